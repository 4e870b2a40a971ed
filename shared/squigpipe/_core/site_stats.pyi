"""Here a table has a row for each site, of which the first `depths[site]` values count."""

import numpy as np
from numpy.typing import NDArray

def deposit(
    items: bytes,
    first: int,
    levels: NDArray[np.float32],
    dwells: NDArray[np.float32],
    counts: NDArray[np.int64],
) -> None:
    """Add each item to the row of its site less `first`. What a row has no room for is counted."""

def describe(
    rows: NDArray[np.float32],
    depths: NDArray[np.int64],
    medians: NDArray[np.float64],
    sds: NDArray[np.float64] | None,
) -> None:
    """The median and population deviation of each sorted row; NaN for an empty one."""

def compare(
    rows: NDArray[np.float32],
    depths: NDArray[np.int64],
    other_rows: NDArray[np.float32],
    other_depths: NDArray[np.int64],
    distances: NDArray[np.float64],
    p_values: NDArray[np.float64],
) -> None:
    """The Kolmogorov-Smirnov distance of each pair of sorted rows, and its exact p-value."""
