import numpy as np
from numpy.typing import NDArray

def scan_levels(
    data: bytes,
    start: int,
    stop: int,
    kmer: int,
    columns: tuple[int, int, int],
    means: NDArray[np.float64],
    deviations: NDArray[np.float64],
) -> tuple[int, int]:
    """Fill the NaN entries of both tables. Returns where it stopped, and how many lines it took.

    `columns` places the k-mer, the level and the deviation; the last may be -1.
    """
