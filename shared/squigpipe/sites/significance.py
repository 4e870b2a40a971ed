"""From the statistics of all sites to their p-values and q-values, in flat memory.

The variance of a site's difference is that of its reads' means, plus one that any two runs have.
"""

import numpy as np

from squigpipe.values.signal import Floats, Integers

MIN_READS = 3  # on each side, for a site to be tested
DIMENSIONS = 8  # the numerator's degrees of freedom; an even number has a closed form
# Some k-mers differ between runs far more than others. Fewer degrees of freedom allow for more of
# that, and cost true finds at high depth.
_RUN_DF = 7
_DECADES, _PER_DECADE = 300, 9000  # p-values are kept to four digits, down to 1e-300


def p_values(
    distances: Floats,
    read_variances: Floats,
    df: Floats,
    run_variance: float,
    other_variances: Floats | float = 0,
) -> Floats:
    """Return the upper tail of the F distribution, with Satterthwaite's degrees of freedom.

    `other_variances` is what replicates add. It leaves the degrees of freedom alone, or it could
    thin the tail and so lower a p-value.
    """
    run_shares = run_variance / (read_variances + run_variance)
    half_df = 0.5 / (1 / df + np.square(run_shares) / _RUN_DF)
    total = read_variances + run_variance + other_variances
    x = half_df / (half_df + DIMENSIONS / 2 * distances / total)
    term, series = np.ones(len(x)), np.ones(len(x))
    for step in range(1, DIMENSIONS // 2):
        term = term * (half_df + step - 1) / step * (1 - x)
        series += term
    return np.asarray(np.exp(half_df * np.log(x) + np.log(series)).clip(10.0**-_DECADES, 1))


def ranks_of(p: Floats) -> Integers:
    """The place of each p-value among all numbers of four digits, from the smallest."""
    powers = np.floor(np.log10(p)).astype(np.int64)
    digits = np.rint(p / 10.0**powers * 1000).astype(np.int64)
    return np.asarray(((powers + _DECADES) * _PER_DECADE + digits - 1000).clip(0))


def p_at(ranks: Integers) -> Floats:
    powers, digits = np.divmod(ranks, _PER_DECADE)
    return np.asarray((digits + 1000) / 1000 * 10.0 ** (powers - _DECADES))


class QValues:
    """Benjamini and Hochberg's correction, from a count of the finds at each p-value."""

    def __init__(self) -> None:
        self._counts = np.zeros(_DECADES * _PER_DECADE + 1, np.int64)
        self._ranks = np.empty(0, np.int64)
        self._q = np.empty(0)

    def add(self, ranks: Integers) -> None:
        np.add.at(self._counts, ranks, 1)

    def finish(self, tests: int) -> None:
        """Compute the q-values. There may have been more tests than finds were added."""
        self._ranks = np.flatnonzero(self._counts)
        q = p_at(self._ranks) * tests / np.cumsum(self._counts[self._ranks])
        self._q = np.minimum.accumulate(q[::-1])[::-1].clip(max=1)

    def at(self, ranks: Integers) -> Floats:
        return self._q[self._ranks.searchsorted(ranks)]

    def count_up_to(self, max_q: float) -> int:
        return int(self._counts[self._ranks[self._q <= max_q]].sum())
