"""Here the lowest 16-bit number stands for a level or mean that is not known."""

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.arrays import Int16s, Int64s

def number_kmers(sequence: bytes, kmer: int, out: NDArray[np.int32]) -> None:
    """The number of the k-mer at each place; -1 if it has any letter but A, C, G, T and U."""

def look_up_levels(sequence: bytes, kmer: int, centre: int, table: Int16s, out: Int16s) -> None:
    """The level of the k-mer at each place.

    Unknown letters are tried as A, C, G and T, and the mean is taken. Only a run of them over
    `centre` makes the level unknown, since a lone position of any level would rob its neighbours.
    """

def raw_means(raw: Int16s, starts: Int64s, ends: Int64s, out: Int16s) -> None:
    """The rounded mean of each interval."""

def best_lag(
    raw: Int16s, bounds: Int64s, step: int, levels: Int16s, penalty: float
) -> tuple[int, float, int]:
    """How far ahead the intervals' means follow the levels best; that correlation; and how many
    of the intervals have a known level.

    `levels` has as many more at each end as a lag can be. Each step of a lag counts `penalty`
    standard errors against it. Only every `step`th interval is used, with outliers held in.
    """

def match_quantiles(
    raw: Int16s, bounds: Int64s, step: int, levels: Int16s
) -> tuple[int, tuple[float, float] | None]:
    """How many of every `step`th level are known; and a shift and scale, unless nothing varies.

    They match the quantiles of those levels, but for 5% at each end, to those of the intervals'
    middle samples.
    """

def match_scale(
    means: Int16s, levels: Int16s, shift: float, scale: float, *tolerances: float
) -> tuple[float, float]:
    """A better shift and scale for `mean = shift + scale * level`.

    For each tolerance in turn, it matches the centre and spread of the pairs that lie within it,
    in the levels' unit. If those have no spread, shift and scale stay.
    """

def correlate(means: Int16s, levels: Int16s, shift: float, scale: float, tolerance: float) -> float:
    """The correlation of the known pairs, with no mean counting as more than `tolerance` off."""

def are_most_beyond(
    means: Int16s, levels: Int16s, shift: float, scale: float, tolerance: float
) -> bool:
    """Do half or more of the scaled means lie further than `tolerance` from their known levels?"""
