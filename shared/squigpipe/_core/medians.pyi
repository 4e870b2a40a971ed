import numpy as np
from numpy.typing import NDArray

def median_and_mad(
    signal: NDArray[np.int16],
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    offset: float,
    scale: float,
    medians: NDArray[np.float64],
    mads: NDArray[np.float64],
) -> None:
    """As `levels.mean_and_sd`."""

def median(values: NDArray[np.float64]) -> float:
    """What `np.median` gives for values without NaN, in a fraction of its time."""
