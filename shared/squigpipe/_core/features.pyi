import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int16s, Int64s

def fill_log_dwells_and_sds(
    starts: Int64s, ends: Int64s, means: Floats, sds: Floats, out: Float32s
) -> None:
    """Write each position's log dwell to `out[0]`, and its log standard deviation to `out[1]`.

    Both rows are centred on their mean over the read.
    """

def measure_call_windows(
    samples: Int16s,
    offset: float,
    scale: float,
    backwards: bool,
    starts: Int64s,
    ends: Int64s,
    kmers: Int64s,
    sequence: NDArray[np.uint8],
    levels: Float32s,
    k: int,
    low: int,
    reach: int,
    unit: float,
    limit: int,
    rows: Int64s,
    out: Float32s,
    dwells: NDArray[np.int32],
) -> tuple[int, bytearray]:
    """Measure a window of positions around each of `rows`, for calling modified bases.

    The read has a row for each position with signal. `starts` and `ends` give the row's samples,
    and `kmers` the index of its k-mer in `sequence`, whose bases are coded 0 to 3. A window starts
    at row `rows[i] + low`, and has as many positions as `dwells` has columns.

    A window is dropped if it lacks a position or a model level, or averages under two samples per
    position. The kept windows move to the front of `rows`. Return their number, and their samples
    as the 16-bit values `(x + offset) * scale * unit`, clipped to `limit`.

    A row of `out` gets, in order: the window's expected levels, the measured minus the expected
    levels, the log dwells of the rows within `reach`, the log standard deviations, the read's
    noise, and the read's geometric mean dwell. The differences and logarithms are in units of their
    spread in the read.
    """
