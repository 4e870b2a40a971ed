import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Floats, Int16s, Int64s

LEVEL_LIMIT: int
ANY_LEVEL: int
GAIN_SHIFT: int
MOST_PENALTY: int
HAS_AVX2: bool

def workspace_size(samples: int, positions: int) -> int: ...
def fit_boundaries(
    raw: Int16s,
    centre: int,
    gain: int,
    levels: Int16s,
    guide: Int64s,
    costs: tuple[int, ...],
    workspace: NDArray[np.uint8],
    bounds: Int64s,
    use_avx2: bool,
) -> None:
    """Fill `bounds` with the cheapest boundaries near the guide. viterbi.h defines the rest.

    Both count along `raw`, and have the same ends.
    `costs` is a `Costs` of transforms/viterbi.py.
    """

def refit_windows(
    samples: Int16s,
    dwells: NDArray[np.int32],
    old: Int16s,
    new: Int16s,
    costs: tuple[int, ...],
    cap: int,
    workspace: NDArray[np.uint8],
    out: Floats,
    use_avx2: bool,
) -> None:
    """Fit each window's boundaries to its `new` levels. The samples are in the levels' unit.

    A row of `out` gets each position's mean, and then the window's gain: how much less the squared
    distances of its samples add up to than with its `dwells` and `old` levels. No distance counts
    as more than `cap`.
    """
