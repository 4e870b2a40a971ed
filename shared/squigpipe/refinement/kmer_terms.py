"""Estimating a level for every k-mer from measurements of only some k-mers.

A k-mer's level is a sum of terms, one for each of its substrings of 1, 2, 3, ... bases. The terms
are fitted by backfitting, shortest first. Each is an empirical Bayes estimate: the fewer reads
support it, the more it shrinks towards zero. So long substrings gain weight as the data grows.
"""

import numpy as np
from numpy.typing import NDArray

from squigpipe.values.signal import Floats, Integers

# The effects of single bases and of pairs are fitted in this many passes. More passes make no
# visible difference.
_SHORT_SUBSTRING_FIT_PASSES = 3
# The longest substring of a k-mer, in bases, that gets its own effect on the level. Longer ones
# would cost time, and add little to the effect of the whole k-mer.
_MAX_SUBSTRING_BASES = 6
# The error variance of one measured level, as a fraction of the variance of all levels.
_NOISE_VARIANCE_FRACTION = 0.04
# This fraction of the levels' variance belongs to whole k-mers, and is not explained by their
# substrings. Unlike noise, it does not fall with more reads.
_WHOLE_KMER_VARIANCE_FRACTION = 0.01
# Each k-mer's standard deviation is pulled towards that of all k-mers pooled. The pooled value has
# the weight of this many measurements.
_POOLED_SD_PSEUDOCOUNT = 20


class KmerLevelSums:
    """The count, sum and sum of squares of each k-mer's measured levels.

    The levels are integers, so the sums do not depend on the order of the reads.
    """

    def __init__(self, k: int) -> None:
        self.k = k
        self.counts, self.sums, self.squares = np.zeros((3, 4**k), np.int64)

    def add_levels(self, numbers: NDArray[np.int32], levels: NDArray[np.int16]) -> None:
        wide = levels.astype(np.int64)
        np.add.at(self.counts, numbers, 1)
        np.add.at(self.sums, numbers, wide)
        np.add.at(self.squares, numbers, wide * wide)


class _SubstringEffect:
    """The contribution to a k-mer's level of the `length` bases from index `first` on."""

    def __init__(self, k: int, first: int, length: int) -> None:
        self._shape = 4**first, 4**length, 4 ** (k - first - length)
        self._shift = 2 * (k - first - length)
        self._values = np.zeros(4**length)

    def refit(self, numbers: Integers, weights: Floats, residuals: Floats) -> None:
        """Fit this term to what the other terms leave unexplained, and update `residuals`."""
        size = len(self._values)
        cells = numbers >> self._shift & size - 1
        noise = float(weights @ np.square(residuals)) / len(residuals)
        support = np.bincount(cells, weights, size)
        totals = np.bincount(cells, weights * residuals, size) + support * self._values
        seen = support > 0
        # The prior variance of the term's values is their observed variance beyond the noise.
        excess = float((np.square(totals[seen]) / support[seen]).sum()) - noise * seen.sum()
        variance = max(excess, 0) / support.sum()
        values = totals * variance / (support * variance + max(noise, 1e-9))
        residuals -= (values - self._values)[cells]
        self._values = values

    def add_to_levels(self, levels: Floats) -> None:
        levels.reshape(self._shape)[...] += self._values[:, None]


def fit_levels(sums: KmerLevelSums, unit: float, max_term_length: int) -> Floats:
    """Return every k-mer's level, in multiples of `unit`.

    A level is the sum of the effects of the k-mer's substrings of up to `max_term_length` bases.
    """
    k = sums.k
    numbers = np.flatnonzero(sums.counts)
    counts = sums.counts[numbers]
    means = sums.sums[numbers] / counts / unit
    weights = 1 / (_WHOLE_KMER_VARIANCE_FRACTION + _NOISE_VARIANCE_FRACTION / counts)
    centre = float(np.average(means, weights=weights))
    levels = np.full(4**k, centre)
    residuals = means - centre
    terms: list[_SubstringEffect] = []
    for length in range(1, min(max_term_length, k - 1, _MAX_SUBSTRING_BASES) + 1):
        added = [_SubstringEffect(k, first, length) for first in range(k - length + 1)]
        sweeps = _SHORT_SUBSTRING_FIT_PASSES if length < 3 else 1
        for term in added * sweeps + terms + added:
            term.refit(numbers, weights, residuals)
        terms += added
    for term in terms:
        term.add_to_levels(levels)
    if max_term_length >= k:
        noise = _pooled_variance(sums) / unit**2 or _NOISE_VARIANCE_FRACTION
        excess = np.square(residuals) - noise / counts
        kmer_variance = max(float(np.average(excess, weights=weights)), 0)
        levels[numbers] += residuals * kmer_variance / (kmer_variance + noise / counts)
    return levels


def fit_level_sds(sums: KmerLevelSums, unit: float) -> Floats:
    """Return the standard deviation of each k-mer's level between reads.

    A rarely seen k-mer gets nearly the pooled standard deviation of all k-mers.
    """
    pooled = _pooled_variance(sums) or _NOISE_VARIANCE_FRACTION * unit**2
    degrees = np.maximum(sums.counts - 1, 0)
    squares = _squared_deviations(sums) + _POOLED_SD_PSEUDOCOUNT * pooled
    deviations: Floats = np.sqrt(squares / (degrees + _POOLED_SD_PSEUDOCOUNT)) / unit
    return deviations


def _squared_deviations(sums: KmerLevelSums) -> Floats:
    """Return each k-mer's sum of squared deviations from its own mean."""
    scatter: Floats = sums.squares - np.square(sums.sums / 1.0) / np.maximum(sums.counts, 1)
    return scatter.clip(0)


def _pooled_variance(sums: KmerLevelSums) -> float:
    """Return the variance within k-mers, pooled over all; 0 if too few were measured twice."""
    degrees = int(sums.counts.sum()) - np.count_nonzero(sums.counts)
    return float(_squared_deviations(sums).sum() / degrees) if degrees >= 100 else 0.0
