"""No value may be NaN."""

import numpy as np
from numpy.typing import NDArray

def median(values: NDArray[np.float64], of_distances: bool = False) -> float:
    """The median, or that of the distances from it, in a fraction of the time that NumPy takes."""

def inlier_moments(
    levels: NDArray[np.float64],
    expected: NDArray[np.float64],
    shift: float,
    scale: float,
    deviations: float,
    mad_to_sd: float,
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The mean and standard deviation of the levels, and of the expected ones, without outliers.

    An outlier's residual from `scale * expected + shift` lies over `deviations` from the median.
    """
