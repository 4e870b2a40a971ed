import numpy as np
from numpy.typing import NDArray

def mean_and_sd(
    samples: NDArray[np.int16],
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    offset: float,
    scale: float,
    means: NDArray[np.float64],
    sds: NDArray[np.float64],
) -> None:
    """Fill the last two arrays, with a sample's value taken as (raw + offset) * scale."""
