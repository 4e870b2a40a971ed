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
