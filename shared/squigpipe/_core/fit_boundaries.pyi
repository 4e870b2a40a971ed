import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Int16s, Int64s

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
    stretch: int = 0,
) -> None:
    """Fill `bounds` with the cheapest boundaries near the guide. viterbi.h defines the rest.

    Both count along `raw`, and have the same ends.
    `costs` is a `Costs` of transforms/viterbi.py.
    With a `stretch`, every so many positions are a problem of their own.
    """
