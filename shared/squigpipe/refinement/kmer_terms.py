"""A level for every k-mer, from measurements of some of them.

A k-mer's level is a sum of terms, one for each of its stretches of 1, 2, 3, ... letters. The terms
are fitted by backfitting, the short ones first. Each is an empirical Bayes estimate, shrunk
towards zero the more the fewer reads support it, so long stretches gain weight as the data grows.
"""

import numpy as np
from numpy.typing import NDArray

from squigpipe.values.signal import Floats, Integers

_SWEEPS = 3  # of backfitting over the shortest terms; more change nothing that shows
_LONGEST_PARTIAL = 6  # longer terms would cost time, and add little to the whole k-mer's own
# In the levels' own variance: how much one measurement errs, and how much a k-mer has of its own,
# which no depth of reads averages out.
_NOISE, _OWN_VARIANCE = 0.04, 0.01


class KmerSums:
    """Counts and sums of whole-numbered levels, which add up the same in any order."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.counts, self.sums, self.squares = np.zeros((3, 4**k), np.int64)

    def add(self, numbers: NDArray[np.int32], levels: NDArray[np.int16]) -> None:
        wide = levels.astype(np.int64)
        np.add.at(self.counts, numbers, 1)
        np.add.at(self.sums, numbers, wide)
        np.add.at(self.squares, numbers, wide * wide)


class _Term:
    """What the letters at some adjacent places of a k-mer add to its level."""

    def __init__(self, k: int, first: int, length: int) -> None:
        self._shape = 4**first, 4**length, 4 ** (k - first - length)
        self._shift = 2 * (k - first - length)
        self._values = np.zeros(4**length)

    def refit(self, numbers: Integers, weights: Floats, residuals: Floats) -> None:
        """Fit it to what the other terms leave, and update `residuals` in place."""
        size = len(self._values)
        cells = numbers >> self._shift & size - 1
        noise = float(weights @ np.square(residuals)) / len(residuals)
        support = np.bincount(cells, weights, size)
        totals = np.bincount(cells, weights * residuals, size) + support * self._values
        seen = support > 0
        # How much the cells vary beyond chance is the prior variance of their values.
        excess = float((np.square(totals[seen]) / support[seen]).sum()) - noise * seen.sum()
        variance = max(excess, 0) / support.sum()
        values = totals * variance / (support * variance + max(noise, 1e-9))
        residuals -= (values - self._values)[cells]
        self._values = values

    def add_to(self, levels: Floats) -> None:
        levels.reshape(self._shape)[...] += self._values[:, None]


def fit_levels(sums: KmerSums, unit: float, longest: int) -> Floats:
    """Every k-mer's level, in multiples of `unit`, from terms of up to `longest` letters."""
    k, numbers = sums.k, np.flatnonzero(sums.counts)
    counts = sums.counts[numbers]
    means = sums.sums[numbers] / counts / unit
    weights = 1 / (_OWN_VARIANCE + _NOISE / counts)
    centre = float(np.average(means, weights=weights))
    levels, residuals = np.full(4**k, centre), means - centre
    terms: list[_Term] = []
    for length in range(1, min(longest, k - 1, _LONGEST_PARTIAL) + 1):
        added = [_Term(k, first, length) for first in range(k - length + 1)]
        for term in added * (_SWEEPS if length < 3 else 1) + terms + added:
            term.refit(numbers, weights, residuals)
        terms += added
    for term in terms:
        term.add_to(levels)
    if longest >= k:
        noise = _pooled_variance(sums) / unit**2 or _NOISE
        own = max(float(np.average(np.square(residuals) - noise / counts, weights=weights)), 0)
        levels[numbers] += residuals * own / (own + noise / counts)
    return levels


def fit_deviations(sums: KmerSums, unit: float) -> Floats:
    """How much each k-mer's level varies between reads. A rare one borrows from the others."""
    borrowed = 20  # measurements
    usual = _pooled_variance(sums) or _NOISE * unit**2
    degrees = np.maximum(sums.counts - 1, 0)
    deviations: Floats = np.sqrt((_scatter(sums) + borrowed * usual) / (degrees + borrowed)) / unit
    return deviations


def _scatter(sums: KmerSums) -> Floats:
    """Each k-mer's sum of squared distances from its own mean."""
    scatter: Floats = sums.squares - np.square(sums.sums / 1.0) / np.maximum(sums.counts, 1)
    return scatter.clip(0)


def _pooled_variance(sums: KmerSums) -> float:
    """The variance between measurements of one k-mer; 0 if too few were measured twice."""
    degrees = int(sums.counts.sum()) - np.count_nonzero(sums.counts)
    return float(_scatter(sums).sum() / degrees) if degrees >= 100 else 0.0
