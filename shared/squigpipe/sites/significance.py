"""Turn the sites' test statistics into p-values and q-values, in constant memory.

The difference between two samples at a site has two sources of variance: the sampling of reads, and
the background that separates any two runs.
"""

import numpy as np

from squigpipe.values.signal import Floats, Integers

MIN_READS_TO_TEST = 3  # A site is tested only if each sample has this many reads there.
# The numerator's degrees of freedom in the F test. An even number gives the tail a closed form.
NUMERATOR_DF = 8
# The test treats the variance between runs as an estimate with this many degrees of freedom,
# because some k-mers differ between runs far more than others. A lower number tolerates more such
# k-mers, but misses true sites at high depth.
_BETWEEN_RUN_VARIANCE_DF = 7
# P-values are rounded to four significant digits, which gives 9000 values for each power of ten.
_P_VALUES_PER_DECADE = 9000
_P_VALUE_DECADES = 300  # The smallest p-value is 1e-300.


def p_values(
    distances: Floats,
    read_variances: Floats,
    df: Floats,
    run_variance: float,
    other_variances: Floats | float = 0,
) -> Floats:
    """Return each site's p-value from an F test with Satterthwaite's degrees of freedom.

    `other_variances` is the variance between replicates. It is not used to compute the degrees of
    freedom, because it could raise them and so lower a p-value.
    """
    run_shares = run_variance / (read_variances + run_variance)
    half_df = 0.5 / (1 / df + np.square(run_shares) / _BETWEEN_RUN_VARIANCE_DF)
    total = read_variances + run_variance + other_variances
    x = half_df / (half_df + NUMERATOR_DF / 2 * distances / total)
    term = np.ones(len(x))
    series = np.ones(len(x))
    for step in range(1, NUMERATOR_DF // 2):
        term = term * (half_df + step - 1) / step * (1 - x)
        series += term
    return np.asarray(np.exp(half_df * np.log(x) + np.log(series)).clip(10.0**-_P_VALUE_DECADES, 1))


def p_value_grid_ranks(p: Floats) -> Integers:
    """Round each p-value to four significant digits, and return its rank.

    The rank is its index among all possible rounded p-values, in ascending order. It does not
    depend on the other p-values in `p`.
    """
    powers = np.floor(np.log10(p)).astype(np.int64)
    digits = np.rint(p / 10.0**powers * 1000).astype(np.int64)
    return np.asarray(((powers + _P_VALUE_DECADES) * _P_VALUES_PER_DECADE + digits - 1000).clip(0))


def p_values_of_grid_ranks(ranks: Integers) -> Floats:
    """Return the four-digit p-value of each rank. This is the inverse of `p_value_grid_ranks`."""
    powers, digits = np.divmod(ranks, _P_VALUES_PER_DECADE)
    return np.asarray((digits + 1000) / 1000 * 10.0 ** (powers - _P_VALUE_DECADES))


class QValues:
    """Benjamini-Hochberg q-values, computed from a histogram of the rounded p-values."""

    def __init__(self) -> None:
        self._counts = np.zeros(_P_VALUE_DECADES * _P_VALUES_PER_DECADE + 1, np.int64)
        self._ranks = np.empty(0, np.int64)
        self._q = np.empty(0)

    def add_p_value_ranks(self, ranks: Integers) -> None:
        np.add.at(self._counts, ranks, 1)

    def compute(self, tests: int) -> None:
        """Compute the q-values. `tests` may be larger than the number of p-values added."""
        self._ranks = np.flatnonzero(self._counts)
        q = p_values_of_grid_ranks(self._ranks) * tests / np.cumsum(self._counts[self._ranks])
        self._q = np.minimum.accumulate(q[::-1])[::-1].clip(max=1)

    def of_ranks(self, ranks: Integers) -> Floats:
        return self._q[self._ranks.searchsorted(ranks)]

    def count_significant(self, max_q: float) -> int:
        """Return how many of the added p-values have a q-value of at most `max_q`."""
        return int(self._counts[self._ranks[self._q <= max_q]].sum())
