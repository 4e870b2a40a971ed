"""Here the lowest 16-bit number stands for a level or mean that is not known."""

import numpy as np
from numpy.typing import NDArray

def number_kmers(letters: bytes, kmer: int, out: NDArray[np.int32]) -> None:
    """The number of the k-mer at each place; -1 if it has any letter but A, C, G, T and U."""

def look_up_levels(
    letters: bytes, kmer: int, centre: int, table: NDArray[np.int16], out: NDArray[np.int16]
) -> None:
    """The level of the k-mer at each place.

    Unknown letters are tried as A, C, G and T, and the mean is taken. Only a run of them over
    `centre` makes the level unknown, since a lone position of any level would rob its neighbours.
    """

def raw_means(
    raw: NDArray[np.int16],
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    out: NDArray[np.int16],
) -> None:
    """The rounded mean of each interval."""

def correlate_lags(
    means: NDArray[np.int16],
    least: int,
    most: int,
    step: int,
    levels: NDArray[np.int16],
    out: NDArray[np.float64],
) -> None:
    """For each lag, the correlation of `means[i]` with `levels[i * step + lag]`.

    A mean counts as at least `least` and at most `most`.
    """

def match_scale(
    means: NDArray[np.int16],
    levels: NDArray[np.int16],
    shift: float,
    scale: float,
    tolerance: float,
) -> tuple[float, float]:
    """A better shift and scale for `mean = shift + scale * level`.

    It matches the centre and spread of the pairs that now lie within `tolerance`, in the levels'
    unit. If those have no spread, shift and scale stay.
    """

def correlate(
    means: NDArray[np.int16],
    levels: NDArray[np.int16],
    shift: float,
    scale: float,
    tolerance: float,
) -> float:
    """The correlation of the known pairs, with no mean counting as more than `tolerance` off."""
