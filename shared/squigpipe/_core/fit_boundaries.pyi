import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int16s, Int64s

LEVEL_LIMIT: int
ANY_LEVEL: int
GAIN_SHIFT: int
MAX_PENALTY: int
KERNELS: list[str]  # those that this processor can run, from the slowest; all give the same result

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
    kernel: int,
) -> None:
    """Fill `bounds` with the cheapest boundaries near the guide. viterbi.h defines the rest.

    Both count along `raw`, and have the same ends.
    `costs` is a `Costs` of refinement/viterbi.py.
    """

def refit_windows(
    samples: Int16s,
    dwells: NDArray[np.int32],
    old: Float32s,
    new: Floats,
    unit: float,
    costs: tuple[int, ...],
    cap: int,
    workspace: NDArray[np.uint8],
    out: Floats,
    kernel: int,
) -> None:
    """Fit each window's boundaries to its `new` levels. The samples have `unit` to a level of 1.

    A row of `out` gets each position's mean, and then the window's gain: how much less the squared
    distances of its samples add up to than with its `dwells` and `old` levels. Distances are in
    units of `cap`, and count as 1 at most. The workspace must be that for twice the samples.
    """
