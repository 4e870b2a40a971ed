"""Hotelling's test of how far two samples lie apart at each site. docs/sites.md has the method.

A read's vector at a site has nine features: the level, log dwell and log standard deviation, at the
site and at its two neighbours.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from squigpipe._core.hotelling_sums import (
    add_scatter_matrices,
    project_read_vectors,
    solve_by_cholesky,
    sum_reads_by_group,
)
from squigpipe._core.site_stats import row_statistics
from squigpipe.formats.tables.tested import TEST_COLUMNS
from squigpipe.sites.fraction import modified_fraction
from squigpipe.sites.read_levels import BASE_EFFECT_RADIUS
from squigpipe.sites.significance import MIN_READS_TO_TEST, NUMERATOR_DF
from squigpipe.sites.stacks import ReadStack
from squigpipe.values.signal import Floats, Integers

_FEATURES_PER_SITE = 3  # The features of the site itself come first in a read's vector.
_VECTOR_LENGTH = 9  # The whole vector also has the features of both neighbours.
# Hotelling's distance is split into one term per feature, and the terms are weighted.
# Modifications change levels most, and dwells have the heavier tails. So the order is: the site's
# level, the neighbours' levels, the site's dwell and deviation, and then the neighbours'.
# The weighted sum varies about as much as a sum of `NUMERATOR_DF` equal terms.
_FEATURE_ORDER = np.array([0, 3, 6, 1, 2, 4, 5, 7, 8])
_ORDERED_FEATURE_WEIGHTS = np.array([1, 0.7, 0.7, 0.6, 0.6, 0.35, 0.35, 0.35, 0.35])
# Features are clipped at this many standard deviations from their sample's median. A lower limit
# makes noise look like a shift, and a higher one lets a single outlier hide a true shift.
_CLIP_SDS = 3
_CLIP_SDS_FOR_FRACTION = 8
# A normal distribution's standard deviation is this many times its mean absolute deviation.
_MEAN_ABS_DEVIATION_TO_SD = 1.25
# Each site's covariance is averaged with a prior, the covariance of the surrounding sites. The
# prior counts as this many reads. A higher number gives false positives at noisy sites, and a lower
# one misses differences at shallow sites.
_PRIOR_WEIGHT_IN_READS = 20
_PRIOR_RADIUS_SITES = 32  # The sites this far to each side contribute to a site's prior covariance.
# Two or three replicates estimate their variance poorly, so it is shrunk towards 0 by this many
# degrees of freedom. With fewer, chance alone can hide a clear site.
_REPLICATE_PRIOR_DF = 4
# Below this F statistic no site is significant, and its modified fraction would be noise.
_MIN_F_FOR_FRACTION = 2
# Means come from all reads, but medians and covariances from at most this many per sample.
# More reads would cost time and add little.
_MAX_READS_FOR_COVARIANCE = 48
_MAX_READS_FOR_FRACTION = 1000  # The modified fraction is fitted to at most this many per sample.
# The test's results for a reference interval depend on this many sites beyond each of its ends.
TEST_MARGIN_SITES = _PRIOR_RADIUS_SITES + 1


class _SampleOrControlReads(NamedTuple):
    """The reads of the sample or of the control, with their median and spread at each site."""

    stack: ReadStack
    replicates: int
    # Indexed by site and feature; taken over the first `_MAX_READS_FOR_COVARIANCE` reads.
    medians: Floats
    distances: Floats  # the sum of those reads' absolute distances from the median

    @classmethod
    def from_stack(cls, stack: ReadStack, replicates: int) -> "_SampleOrControlReads":
        first_reads = (
            stack.values[:, :_MAX_READS_FOR_COVARIANCE, :_FEATURES_PER_SITE]
            .transpose(2, 0, 1)
            .copy()
        )
        first_reads.sort()
        statistics = np.empty((_FEATURES_PER_SITE, 3, len(stack.depths)))
        for rows, out in zip(first_reads, statistics, strict=True):
            row_statistics(rows, stack.depths.clip(max=_MAX_READS_FOR_COVARIANCE), out)
        return cls(stack, replicates, statistics[:, 0].T, statistics[:, 2].T)

    def clipping_limits(self, centres: Floats, reach: Floats) -> Floats:
        """Return the lower and upper clipping bound and the centre, for each site and feature.

        The bounds lie `reach` below and above this sample's median. The centre is halfway between
        the two samples' medians. All three are 0 where one sample has no reads, so that such a site
        shows no difference.
        """
        limits = np.stack((self.medians - reach, self.medians + reach, centres), axis=2)
        return np.ascontiguousarray(np.where(np.isnan(centres)[:, :, None], 0, limits))

    def clipped_sums(self, limits: Floats) -> Floats:
        """Return the sums of the clipped features, for each site and replicate.

        Three counts follow the sums: all reads, the reads for which mismatches are known, and the
        reads that differ from the reference.
        """
        values, depths, read_indices, _, groups = self.stack
        assert read_indices is not None
        sums = np.zeros((len(depths), self.replicates, _FEATURES_PER_SITE + 3))
        sum_reads_by_group(values, read_indices, depths, limits, groups, sums)
        return sums

    def add_scatter_matrices_to(self, sites: Integers, limits: Floats, out: Floats) -> None:
        """Add the scatter matrix of the first reads' feature vectors to `out`, for some sites."""
        values, depths, read_indices, _, _ = self.stack
        assert read_indices is not None
        add_scatter_matrices(
            values, read_indices, depths, limits, sites, _MAX_READS_FOR_COVARIANCE, out
        )

    def projections(self, sites: Integers, limits: Floats, directions: Floats) -> Floats:
        """Return each read's projection on its site's direction, with NaN for unused slots."""
        values, depths, read_indices, _, _ = self.stack
        assert read_indices is not None
        out = np.full((len(sites), min(depths[sites].max(), _MAX_READS_FOR_FRACTION)), np.nan)
        project_read_vectors(values, read_indices, depths, limits, sites, directions, out)
        return out


class _MeanVectors(NamedTuple):
    """One sample's mean feature vector for each site and replicate. It is 0 without reads."""

    counts: Floats
    means: Floats

    @classmethod
    def from_sums(cls, sums: Floats, sites: Integers) -> "_MeanVectors":
        counts = sums[sites, :, _FEATURES_PER_SITE]
        # If a read has no signal at a neighbouring site, its features there count as 0, which is
        # halfway between the two samples' medians.
        parts = []
        for rows in (sites, sites - 1, sites + 1):
            reads = np.maximum(sums[rows, :, _FEATURES_PER_SITE], counts).clip(1)
            parts.append(sums[rows, :, :_FEATURES_PER_SITE] / reads[:, :, None])
        return cls(counts, np.concatenate(parts, axis=2) * (counts > 0)[:, :, None])

    @property
    def depths(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1))

    @property
    def replicate_shares(self) -> Floats:
        """Return each replicate's share of the reads at each site."""
        return self.counts / self.depths[:, None]

    def cochrans_q(self, directions: Floats) -> Floats:
        """Return how much the replicates' means disagree at each site, as Cochran's Q.

        The means are first projected on the site's row of `directions`.
        """
        projected = np.einsum("srf,sf->sr", self.means, directions)
        mean = (self.replicate_shares * projected).sum(axis=1, keepdims=True)
        return np.asarray((self.counts * np.square(projected - mean)).sum(axis=1))


def hotelling_columns(
    stacks: list[ReadStack], replicates: tuple[int, int], wanted: Integers
) -> dict[str, Floats]:
    """Return the test's columns at the wanted sites, with NaN where a site has too few reads.

    `stacks` holds the reads of the sample and then the reads of the control.
    """
    sides = list(map(_SampleOrControlReads.from_stack, stacks, replicates))
    depths = np.stack([stack.depths for stack in stacks])
    centres = (sides[0].medians + sides[1].medians) / 2
    degrees = (depths.clip(1, _MAX_READS_FOR_COVARIANCE) - 1).sum(axis=0).clip(1)[:, None]
    spreads = (sides[0].distances + sides[1].distances) / degrees * _MEAN_ABS_DEVIATION_TO_SD
    limits = [side.clipping_limits(centres, _CLIP_SDS * spreads) for side in sides]
    sums = list(map(_SampleOrControlReads.clipped_sums, sides, limits))
    columns = {name: np.full(len(centres), np.nan) for name in TEST_COLUMNS}
    columns["variant"] = _max_mismatch_share_nearby(sums)

    is_tested = depths.min(axis=0) >= MIN_READS_TO_TEST
    sites = wanted[is_tested[wanted]]
    if len(sites):
        covariances, covariance_df = _shrunk_covariances(sides, limits, depths)
        pooled = [
            _MeanVectors.from_sums(side_sums.sum(axis=1, keepdims=True), sites)
            for side_sums in sums
        ]
        tested, directions = _statistics_and_directions(
            pooled[0], pooled[1], covariances[sites], covariance_df[sites]
        )
        is_clear = tested["test_distance"] >= _MIN_F_FOR_FRACTION * tested["test_variance"]
        if max(replicates) > 1:
            by_replicate = [_MeanVectors.from_sums(side_sums, sites) for side_sums in sums]
            tested["test_variance"] += _variance_of_replicates(by_replicate, directions)
        for name, values in tested.items():
            columns[name][sites] = values
        if is_clear.any():
            clear_sites = sites[is_clear]
            projected = []
            for side in sides:
                wide_limits = side.clipping_limits(centres, _CLIP_SDS_FOR_FRACTION * spreads)
                clear_directions = np.ascontiguousarray(directions[is_clear])
                projected.append(side.projections(clear_sites, wide_limits, clear_directions))
            columns["fraction"][clear_sites] = modified_fraction(*projected)
    return {name: values[wanted] for name, values in columns.items()}


def _shrunk_covariances(
    sides: list[_SampleOrControlReads], limits: list[Floats], depths: Integers
) -> tuple[Floats, Floats]:
    """Return each site's within-sample covariance of the features, and its degrees of freedom.

    Each site's covariance is shrunk towards that of the surrounding sites (empirical Bayes).
    """
    sites = np.flatnonzero(depths.min(axis=0)[1:-1]) + 1
    scatter = np.zeros((depths.shape[1], _VECTOR_LENGTH, _VECTOR_LENGTH))
    degrees = np.zeros((depths.shape[1], 1, 1))
    for side, side_limits in zip(sides, limits, strict=True):
        side.add_scatter_matrices_to(sites, side_limits, scatter)
    degrees[sites, 0, 0] = (depths[:, sites].clip(max=_MAX_READS_FOR_COVARIANCE) - 1).sum(axis=0)
    shrunk = _sliding_sums(scatter)
    shrunk *= _PRIOR_WEIGHT_IN_READS / _sliding_sums(degrees).clip(1)
    shrunk += scatter
    shrunk /= degrees + _PRIOR_WEIGHT_IN_READS
    shrunk += 1e-9 * np.eye(_VECTOR_LENGTH)
    return shrunk, degrees[:, 0, 0] + _PRIOR_WEIGHT_IN_READS


def _statistics_and_directions(
    sample: _MeanVectors, control: _MeanVectors, covariances: Floats, covariance_df: Floats
) -> tuple[dict[str, Floats], Floats]:
    """Return the test's columns, and the direction that best separates the samples at each site."""
    differences = sample.means[:, 0] - control.means[:, 0]
    terms, directions = np.empty((2, *differences.shape))
    solve_by_cholesky(covariances, differences, _FEATURE_ORDER, terms, directions)
    # Scale each direction so that the reads' projections on it have a variance of 1.
    directions /= np.sqrt(terms.sum(axis=1).clip(1e-12))[:, None]
    df = covariance_df - NUMERATOR_DF + 1
    columns = {
        "test_distance": terms
        @ _ORDERED_FEATURE_WEIGHTS
        / _ORDERED_FEATURE_WEIGHTS.sum()
        * df
        / covariance_df,
        "test_variance": 1 / sample.depths + 1 / control.depths,
        "test_df": df,
        "dwell_ratio": np.exp(differences[:, 1]),
    }
    return columns, directions


def _variance_of_replicates(sides: list[_MeanVectors], directions: Floats) -> Floats:
    """Return the variance that disagreement between replicates adds to the samples' difference.

    This is DerSimonian and Laird's estimate. It is never negative, so replicates cannot make a site
    more significant than pooling their reads does. It is NaN where a sample has several replicates
    but only one of them has reads.
    """
    scatter, degrees, scale, exposure = np.zeros((4, len(directions)))
    for side in sides:
        present = np.count_nonzero(side.counts, axis=1)
        concentration = np.square(side.replicate_shares).sum(axis=1)  # 1/n for n equal replicates
        scatter += side.cochrans_q(directions)
        degrees += present - 1
        scale += side.depths * (1 - concentration)
        exposure += concentration
        if side.counts.shape[1] > 1:
            scale[present == 1] = np.nan
    between_replicates = (scatter - degrees).clip(0) / scale
    return np.asarray(between_replicates * exposure * degrees / (degrees + _REPLICATE_PRIOR_DF))


def _sliding_sums(values: Floats) -> Floats:
    """Return, for each site, the sum of the values within `_PRIOR_RADIUS_SITES` sites of it."""
    width = 2 * _PRIOR_RADIUS_SITES + 1
    totals = np.zeros((len(values) + width, *values.shape[1:]))
    totals[_PRIOR_RADIUS_SITES + 1 : -_PRIOR_RADIUS_SITES] = values
    np.cumsum(totals, axis=0, out=totals)
    return np.asarray(totals[width:] - totals[:-width])


def _max_mismatch_share_nearby(sums: list[Floats]) -> Floats:
    """Return the `variant` column, which shows whether the sequence near a site differs.

    The value is the largest share of a sample's reads that differ from the reference at any one
    base within `BASE_EFFECT_RADIUS` of the site.
    """
    counts = np.stack([side[:, :, _FEATURES_PER_SITE + 1 :].sum(axis=1) for side in sums])
    known, differing = counts.transpose(2, 0, 1)
    # Bases with only one or two reads are ignored: so few reads are no evidence of a variant.
    shares = np.fmax(*np.where(known >= MIN_READS_TO_TEST, differing / known.clip(1), np.nan))
    padded = np.pad(shares, BASE_EFFECT_RADIUS, constant_values=np.nan)
    return np.asarray(
        np.fmax.reduce(sliding_window_view(padded, 2 * BASE_EFFECT_RADIUS + 1), axis=1)
    )
