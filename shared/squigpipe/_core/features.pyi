import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int16s, Int64s

def log_features(starts: Int64s, ends: Int64s, means: Floats, sds: Floats, out: Float32s) -> None:
    """Fill two rows: the logarithms of the dwells and of the deviations, each less its mean."""

def cut_windows(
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
    """Measure the window that starts `low` rows from each of `rows`, and is as wide as `dwells`.

    A read's row has a start, an end, and the place of its k-mer among the `sequence`, which are 0
    to 3. A window is left out if it lacks a position or a level, or has under two samples for each
    position. The others move up in `rows`. Returns their number, and their samples as 16-bit
    `(x + offset) * scale * unit`, within `limit`.

    A row of `out` has the window's expected levels, the distances from them, the log dwells within
    `reach`, the log deviations, and the read's noise and usual dwell. Distances and logarithms are
    in units of their spread in the read.
    """
