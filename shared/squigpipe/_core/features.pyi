import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int16s, Int64s

def fill_log_dwells_and_sds(
    starts: Int64s, ends: Int64s, means: Floats, sds: Floats, sampled: int, out: Float32s
) -> None:
    """Write each position's log dwell to `out[0]`, and its log standard deviation to `out[1]`.

    Both rows are centred on their mean over the first `sampled` positions.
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

def mark_listed_positions(positions: Int64s, deltas: bytes, shift: int, out: Float32s) -> bool:
    """Set `out` to 1 for each position that a `kd` or `ki` tag lists, after adding `shift`.

    A listed position that is missing from the rising `positions` marks the one before it.
    Return False if `deltas` is not a row of numbers that each end in a comma.
    """

def label_ends_and_junctions(
    positions: Int64s, longest_gap: int, reach: int, out: Float32s
) -> None:
    """Label each of a read's positions by the read end or splice junction near it.

    The positions must ascend. A gap of more than `longest_gap` positions is an intron. The label is
    0 if no end or intron is within `reach`. Near the read's lowest position it runs from 1 to
    `reach`, and near its highest from `reach + 1` to `2 * reach`. Near an intron it is higher
    still, and is the same for reads that have the same intron.
    """
