"""Estimate the background: the variance between two runs that their reads do not explain.

Deep sites show the background best, so they weigh more. But the deepest RNAs of a library, rRNA and
tRNA, are also the most modified. So each stretch, a fixed-size bin of the reference, gives an
estimate of its own, and estimates far above the rest are left out.
"""

from array import array
from typing import NamedTuple

import numpy as np

from squigpipe.sites.significance import NUMERATOR_DF
from squigpipe.values.signal import Float32s, Floats, Integers

# Every variance in this module is given in units of the variance between reads.
USUAL_BETWEEN_RUN_VARIANCE = 0.02  # the typical background variance between two flow cells
# Above this background variance, two samples are said to differ nearly everywhere.
DIFFERS_EVERYWHERE_VARIANCE = 5 * USUAL_BETWEEN_RUN_VARIANCE
# The variance between runs is estimated in stretches (bins) of this many reference positions. Bins
# are small so that, in a genome, a tRNA gene supplies most of the sites in its bin.
BACKGROUND_BIN_LENGTH = 512
# A bin of the reference is left out as an outlier only if its variance between runs lies this many
# standard errors above the cutoff that `BackgroundEstimator.finish` works out.
_OUTLIER_STANDARD_ERRORS = 3
# In one experiment, the variances between runs of unmodified bins of the reference lie within this
# factor of each other.
_MAX_UNMODIFIED_VARIANCE_RATIO = 3
# At least this share of the sites is used for the estimate, however much the runs differ.
_MIN_SHARE_OF_SITES_KEPT = 0.2
# A warning that most sites of a bin differ needs at least this many sites in the bin. In a bin with
# fewer, one or two modifications could make most of them differ.
_MIN_SITES_FOR_WARNING = 50


class Background(NamedTuple):
    """The variance between two runs that reads do not explain, and contigs with outlier regions."""

    variance: float
    # Contigs that have a region in which most sites differ. The most different comes first.
    differing_contigs: list[str]


class BackgroundEstimator:
    """Estimates the variance between runs, keeping only a summary for each bin of the reference."""

    def __init__(self) -> None:
        # Four numbers per bin of the reference: the variance between the runs there, a lower
        # confidence bound of that, the sum of its sites' weights, and its number of sites.
        self._bin_summaries = array("f")
        self._contigs: list[str] = []

    def add(
        self, contig: str, stretches: Integers, distances: Floats, variances: Floats, df: Floats
    ) -> None:
        """Add all the sites of some bins of the reference. `stretches` gives each site's bin."""
        # Wilson and Hilferty's approximation to the median of the F distribution.
        medians = ((1 - 2 / (9 * NUMERATOR_DF)) / (1 - 2 / (9 * df))) ** 3
        # Undo Hotelling's correction for an estimated covariance, because most of each site's
        # covariance is borrowed from the surrounding sites.
        medians *= df / (df + NUMERATOR_DF - 1)
        excesses = distances / medians - variances
        weights = 1 / np.square(variances + USUAL_BETWEEN_RUN_VARIANCE)

        order = np.lexsort((excesses, stretches))
        _, firsts, site_counts = np.unique(stretches[order], return_index=True, return_counts=True)
        excesses = excesses[order]
        weights = weights[order]
        total_weights = np.add.reduceat(weights, firsts)
        cumulative_weights = np.cumsum(weights)
        # A site's excess is the variance that the sampling of reads does not explain. The estimate
        # for each bin of the reference is the weighted median of its sites' excesses.
        half_weights = cumulative_weights[firsts + site_counts - 1] - total_weights / 2
        estimates = excesses[cumulative_weights.searchsorted(half_weights)]
        spreads = weights * (variances[order] + np.repeat(estimates.clip(0), site_counts))
        errors = np.sqrt(np.add.reduceat(np.square(spreads), firsts)) / total_weights
        lower_bounds = estimates - _OUTLIER_STANDARD_ERRORS * errors
        rows = np.column_stack((estimates, lower_bounds, total_weights, site_counts))
        self._bin_summaries.frombytes(rows.astype(np.float32).tobytes())
        self._contigs += [contig] * len(rows)

    def finish(self) -> Background:
        """Return the variance between runs, over all bins of the reference that are not outliers.

        The estimate starts from the bins that differ least, and takes in further bins as
        long as they are near the result so far.
        """
        if not self._contigs:
            return Background(0, [])
        table = np.frombuffer(self._bin_summaries, np.float32).reshape(-1, 4)
        estimates, lower_bounds, weights, sites = table.T
        limit = max(
            USUAL_BETWEEN_RUN_VARIANCE,
            _weighted_quantile(lower_bounds, sites, _MIN_SHARE_OF_SITES_KEPT),
        )
        while True:
            is_kept = lower_bounds <= limit
            variance = max(_weighted_quantile(estimates[is_kept], weights[is_kept], 0.5), 0)
            wider_limit = _MAX_UNMODIFIED_VARIANCE_RATIO * variance + USUAL_BETWEEN_RUN_VARIANCE
            if wider_limit <= limit:
                break
            limit = wider_limit
        is_named = (lower_bounds > max(limit, DIFFERS_EVERYWHERE_VARIANCE)) & (
            sites >= _MIN_SITES_FOR_WARNING
        )
        worst_first = sorted(np.flatnonzero(is_named).tolist(), key=lambda x: -lower_bounds[x])
        return Background(variance, list(dict.fromkeys(self._contigs[x] for x in worst_first)))


def _weighted_quantile(values: Float32s, weights: Float32s, share: float) -> float:
    order = values.argsort(kind="stable")
    running = np.cumsum(weights[order], dtype=np.float64)
    return float(values[order[running.searchsorted(share * running[-1])]])
