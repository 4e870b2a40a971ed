"""From the statistics of all sites to their p-values and q-values, in flat memory.

The variance of a site's difference is that of its reads' means, plus one that any two runs have.
"""

import numpy as np

from squigpipe.values.signal import Floats, Integers

FEWEST_READS = 3  # on each side, for a site to be tested
DIMENSIONS = 8  # the numerator's degrees of freedom; an even number has a closed form
USUAL_RUN_VARIANCE = 0.02  # of one read's, as between two flow cells
# Some k-mers differ between runs far more than others. Fewer degrees of freedom allow for more of
# that, and cost true finds at high depth.
_RUN_DF = 10
_STEPS, _MOST_RUN_VARIANCE = 10_000, 10  # it is found to one part in `_STEPS` of a read's
_DECADES, _PER_DECADE = 300, 9000  # p-values are kept to four digits, down to 1e-300


def p_values(distances: Floats, variances: Floats, df: Floats, run_variance: float) -> Floats:
    """The upper tail of the F distribution."""
    total = variances + run_variance
    half_df = 0.5 / (1 / df + np.square(run_variance / total) / _RUN_DF)
    x = half_df / (half_df + DIMENSIONS / 2 * distances / total)
    term, series = np.ones(len(x)), np.ones(len(x))
    for step in range(1, DIMENSIONS // 2):
        term = term * (half_df + step - 1) / step * (1 - x)
        series += term
    return np.asarray(np.exp(half_df * np.log(x) + np.log(series)).clip(10.0**-_DECADES, 1))


class RunVariance:
    """Finds the variance at which half of the sites have a p-value below one half.

    Deep sites show it best, so they weigh more. Whole numbers make the order of sites no matter.
    """

    def __init__(self) -> None:
        self._weights = np.zeros(_STEPS * _MOST_RUN_VARIANCE + 1, np.int64)

    def add(self, distances: Floats, variances: Floats, df: Floats) -> None:
        median_f = ((1 - 2 / (9 * DIMENSIONS)) / (1 - 2 / (9 * df))) ** 3  # Wilson and Hilferty
        needed = np.rint((distances / median_f - variances) * _STEPS)
        weights = np.ceil(100 / np.square(variances + USUAL_RUN_VARIANCE)).astype(np.int64)
        np.add.at(self._weights, needed.clip(0, len(self._weights) - 1).astype(np.int64), weights)

    def estimate(self) -> float:
        below = np.cumsum(self._weights)
        return int(below.searchsorted(below[-1] / 2)) / _STEPS


def ranks_of(p: Floats) -> Integers:
    """The place of each p-value among all numbers of four digits, from the smallest."""
    powers = np.floor(np.log10(p)).astype(np.int64)
    digits = np.rint(p / 10.0**powers * 1000).astype(np.int64)
    return np.asarray(((powers + _DECADES) * _PER_DECADE + digits - 1000).clip(0))


def p_at(ranks: Integers) -> Floats:
    powers, digits = np.divmod(ranks, _PER_DECADE)
    return np.asarray((digits + 1000) / 1000 * 10.0 ** (powers - _DECADES))


class QValues:
    """Benjamini and Hochberg's correction, from a count of the sites at each p-value."""

    def __init__(self) -> None:
        self._counts = np.zeros(_DECADES * _PER_DECADE + 1, np.int64)
        self._ranks, self._q = np.empty(0, np.int64), np.empty(0)

    def add(self, ranks: Integers) -> None:
        np.add.at(self._counts, ranks, 1)

    def finish(self) -> None:
        self._ranks = np.flatnonzero(self._counts)
        counts = self._counts[self._ranks]
        q = p_at(self._ranks) * counts.sum() / np.cumsum(counts)
        self._q = np.minimum.accumulate(q[::-1])[::-1]

    def at(self, ranks: Integers) -> Floats:
        return self._q[self._ranks.searchsorted(ranks)]
