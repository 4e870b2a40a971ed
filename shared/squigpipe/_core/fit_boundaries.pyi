import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Float32s, Floats, Int16s, Int64s

LEVEL_LIMIT: int  # levels and scaled samples lie within this distance of zero
ANY_LEVEL: int  # the level of a position whose k-mer is unknown; it fits every sample equally
GAIN_FRACTION_BITS: (
    int  # the number of fractional bits in `gain`, the factor that scales raw samples
)
ENTRY_WIDTH: int  # a local alignment can start at this many first positions
MAX_BEAM: int
MAX_PENALTY: int  # the highest allowed penalty for a short dwell
# The Viterbi implementations that this processor can run, slowest first. All give the same result.
KERNELS: list[str]

def fit_workspace_bytes(samples: int, positions: int) -> int:
    """Return the bytes of scratch memory that `fit_boundaries` needs for a read of this size."""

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
    """Fill `bounds` with the lowest-cost boundaries near `guide`, a rough first alignment.

    `guide` and `bounds` are indices into `raw`, and share their first and last value. `costs` is a
    `ViterbiCosts` from refinement/viterbi.py. viterbi.h describes the other arguments.
    """

def local_workspace_bytes(blocks: int) -> int:
    """Return the size of the workspace that `align_locally` needs for this many blocks."""

def align_locally(
    blocks: Int16s,
    centre: int,
    gain: int,
    levels: Int16s,
    correlation: int,
    costs: tuple[int, ...],
    workspace: NDArray[np.uint8],
    bounds: Int64s,
    kernel: int,
) -> tuple[int, int, int]:
    """Find the levels that match some of the blocks best. local.c has the method.

    Return the first position, the position after the last, and the gain over the null model. All
    are 0 if nothing gains. `bounds[first : stop + 1]` gets the block at which each of those
    positions starts, and then the last one's end. `costs` are the fields of `SqLocalCosts`.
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
    """Fit each window's boundaries to its `new` levels, and score the improvement.

    A window is the few positions around a base that may be modified, from `measure_call_windows`.

    Levels are multiplied by `unit` to compare them with samples. A row of `out` gets each
    position's mean, divided by `unit`. Its last value is the error with the given `dwells` and
    `old` levels, minus the error after the fit. The error is the sum over the samples of
    min(distance from the level / `cap`, 1) squared. The workspace must be sized for twice the
    number of samples.
    """
