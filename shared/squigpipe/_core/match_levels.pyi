"""Here the lowest 16-bit number stands for a level or mean that is not known."""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Int16s, Int64s

def number_kmers(letters: bytes, kmer: int, out: NDArray[np.int32]) -> None:
    """The number of the k-mer at each place; -1 if it has any letter but A, C, G, T and U."""

def look_up_levels(letters: bytes, kmer: int, centre: int, table: Int16s, out: Int16s) -> None:
    """The level of the k-mer at each place.

    Unknown letters are tried as A, C, G and T, and the mean is taken. Only a run of them over
    `centre` makes the level unknown, since a lone position of any level would rob its neighbours.
    """

def raw_means(raw: Int16s, starts: Int64s, ends: Int64s, out: Int16s) -> None:
    """The rounded mean of each interval."""

def count_known(levels: Int16s) -> int: ...
def correlate_lags(raw: Int16s, bounds: Int64s, step: int, levels: Int16s) -> list[float]:
    """For each lag, the correlation of the mean of interval i with `levels[i + lag]`.

    Only every `step`th interval counts, and no mean as further beyond a quartile than twice the
    interquartile range.
    """

def match_quantiles(
    raw: Int16s, bounds: Int64s, step: int, levels: Int16s
) -> tuple[int, tuple[float, float] | None]:
    """How many of every `step`th level are known; and a shift and scale, unless nothing varies.

    They match the quantiles of those levels, but for 5% at each end, to those of the intervals'
    middle samples.
    """

def match_scale(
    means: Int16s, levels: Int16s, shift: float, scale: float, tolerance: float
) -> tuple[float, float]:
    """A better shift and scale for `mean = shift + scale * level`.

    It matches the centre and spread of the pairs that now lie within `tolerance`, in the levels'
    unit. If those have no spread, shift and scale stay.
    """

def correlate(means: Int16s, levels: Int16s, shift: float, scale: float, tolerance: float) -> float:
    """The correlation of the known pairs, with no mean counting as more than `tolerance` off."""

def are_most_beyond(
    means: Int16s, levels: Int16s, shift: float, scale: float, tolerance: float
) -> bool:
    """Do half or more of the scaled means lie further than `tolerance` from their known levels?"""
