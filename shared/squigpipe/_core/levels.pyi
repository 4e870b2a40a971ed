import numpy as np
from numpy.typing import NDArray

# Both fill their last two arrays, with a sample's value taken as (raw + offset) * scale.
def mean_and_sd(
    signal: NDArray[np.int16],
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    offset: float,
    scale: float,
    means: NDArray[np.float64],
    sds: NDArray[np.float64],
) -> None: ...
def median_and_mad(
    signal: NDArray[np.int16],
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    offset: float,
    scale: float,
    medians: NDArray[np.float64],
    mads: NDArray[np.float64],
) -> None: ...
