import numpy as np
from numpy.typing import NDArray

LEVEL_LIMIT: int
ANY_LEVEL: int
GAIN_SHIFT: int
MOST_PENALTY: int
HAS_AVX2: bool

def workspace_size(samples: int, positions: int) -> int: ...
def fit_boundaries(
    raw: NDArray[np.int16],
    centre: int,
    gain: int,
    levels: NDArray[np.int16],
    guide: NDArray[np.int64],
    costs: tuple[int, ...],
    workspace: NDArray[np.uint8],
    bounds: NDArray[np.int64],
    use_avx2: bool,
) -> None:
    """Fill `bounds` with the cheapest boundaries near the guide. viterbi.h defines the rest.

    Both count along `raw`, and have the same ends.
    `costs` is a `Costs` of transforms/refine.py.
    """
