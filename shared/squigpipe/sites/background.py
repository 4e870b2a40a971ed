"""The background: the variance that two runs have at every site, beyond that of their reads.

Deep sites show it best, so they weigh more. But the deepest RNAs of a library, rRNA and tRNA, are
also the most modified. So each stretch of the reference gives an estimate of its own, and those
that lie far above the rest are left out.
"""

from array import array
from typing import NamedTuple

import numpy as np

from squigpipe.sites.significance import DIMENSIONS
from squigpipe.values.signal import Float32s, Floats, Integers

# Variances here are shares of the variance between reads.
USUAL_VARIANCE = 0.02  # as between two flow cells
DIFFERS_EVERYWHERE = 5 * USUAL_VARIANCE
STRETCH = 512  # positions; short enough for a tRNA gene to dominate its stretch of a genome
_STANDARD_ERRORS = 3  # by which a stretch must exceed the limit, so that chance leaves none out
_LIMIT_FACTOR = 3  # unmodified stretches of one experiment lie within this factor of each other
_MIN_SHARE_KEPT = 0.2  # of the sites; if fewer are near the usual variance, the runs differ more
_MIN_SITES_TO_NAME = 50  # one or two modifications can fill a shorter stretch


class Background(NamedTuple):
    """The estimate, and what was left out of it."""

    variance: float
    differing_contigs: list[str]  # with a stretch that differs nearly everywhere, the worst first


class BackgroundEstimator:
    """Takes the tested sites, and keeps four numbers for each stretch."""

    def __init__(self) -> None:
        self._stretches = array("f")
        self._contigs: list[str] = []

    def add(
        self, contig: str, stretches: Integers, distances: Floats, variances: Floats, df: Floats
    ) -> None:
        """Add all the sites of some stretches. `stretches` has a number for each site's."""
        # The median of the F distribution, by Wilson and Hilferty. Hotelling's correction for an
        # estimated covariance is taken back, since most of ours comes from the sites around.
        medians = ((1 - 2 / (9 * DIMENSIONS)) / (1 - 2 / (9 * df))) ** 3
        medians *= df / (df + DIMENSIONS - 1)
        excesses = distances / medians - variances
        weights = 1 / np.square(variances + USUAL_VARIANCE)

        order = np.lexsort((excesses, stretches))
        _, firsts, sites = np.unique(stretches[order], return_index=True, return_counts=True)
        excesses = excesses[order]
        weights = weights[order]
        totals = np.add.reduceat(weights, firsts)
        running = np.cumsum(weights)
        estimates = excesses[running.searchsorted(running[firsts + sites - 1] - totals / 2)]
        spreads = weights * (variances[order] + np.repeat(estimates.clip(0), sites))
        errors = np.sqrt(np.add.reduceat(np.square(spreads), firsts)) / totals
        lower_bounds = estimates - _STANDARD_ERRORS * errors
        rows = np.column_stack((estimates, lower_bounds, totals, sites))
        self._stretches.frombytes(rows.astype(np.float32).tobytes())
        self._contigs += [contig] * len(rows)

    def finish(self) -> Background:
        """Start from the quietest stretches, and take in others while they are near the result."""
        if not self._contigs:
            return Background(0, [])
        table = np.frombuffer(self._stretches, np.float32).reshape(-1, 4)
        estimates, lower_bounds, weights, sites = table.T
        limit = max(USUAL_VARIANCE, _quantile(lower_bounds, sites, _MIN_SHARE_KEPT))
        while True:
            is_kept = lower_bounds <= limit
            variance = max(_quantile(estimates[is_kept], weights[is_kept], 0.5), 0)
            wider_limit = _LIMIT_FACTOR * variance + USUAL_VARIANCE
            if wider_limit <= limit:
                break
            limit = wider_limit
        is_named = (lower_bounds > max(limit, DIFFERS_EVERYWHERE)) & (sites >= _MIN_SITES_TO_NAME)
        worst_first = sorted(np.flatnonzero(is_named).tolist(), key=lambda x: -lower_bounds[x])
        return Background(variance, list(dict.fromkeys(self._contigs[x] for x in worst_first)))


def _quantile(values: Float32s, weights: Float32s, share: float) -> float:
    order = values.argsort(kind="stable")
    running = np.cumsum(weights[order], dtype=np.float64)
    return float(values[order[running.searchsorted(share * running[-1])]])
