"""How far two samples lie apart at each site: Hotelling's test. docs/sites.md gives the method.

A read's vector at a site has its level, log dwell and log deviation there and at both neighbours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from squigpipe._core.site_stats import describe, sum_by_group, with_neighbours
from squigpipe.formats.tables.tested import TEST_COLUMNS
from squigpipe.sites.fraction import modified_fraction
from squigpipe.sites.level_store import Stack
from squigpipe.sites.read_levels import KMER_REACH
from squigpipe.sites.significance import DIMENSIONS, MIN_READS
from squigpipe.values.signal import Floats, Integers

_OWN, _ALL = 3, 9  # features of the site itself, which come first, and with its neighbours'
# Modifications change levels most, and dwells have the heavier tails. So the terms are taken in
# this order: the site's level, the neighbours' levels, the site's dwell and deviation, and the
# neighbours'. The weighted sum varies about as much as `DIMENSIONS` equal terms do.
_ORDER = np.array([0, 3, 6, 1, 2, 4, 5, 7, 8])
_WEIGHTS = np.array([1, 0.7, 0.7, 0.6, 0.6, 0.35, 0.35, 0.35, 0.35])
# In deviations from each sample's median. Less makes noise look like a shift, and more lets one
# stray read hide a true one.
_CLIP, _CLIP_FOR_FRACTION = 3, 8
_MEAN_DISTANCE_TO_SD = 1.25
# How many reads' worth the covariance of the sites around counts, and how far they reach. With
# more weight, noisy sites give false finds; with less, shallow sites can show nothing.
_PRIOR_READS, _PRIOR_REACH = 20, 32
# Two or three replicates give a poor variance, so it is drawn towards 0 by this many degrees of
# freedom. With fewer, chance alone can hide a clear site.
_REPLICATE_PRIOR = 4
_MIN_F_FOR_FRACTION = 2  # below this no site is significant, and a fraction would be noise
# Of each side. Means come from all reads, but more than these would cost time and add little.
_READS_FOR_SPREAD, _READS_FOR_FRACTION = 48, 1000
_CELLS_AT_A_TIME = 1 << 14  # reads times sites, so that their vectors stay in the cache
MARGIN = _PRIOR_REACH + 1  # sites beyond a window that its results depend on


class _Side(NamedTuple):
    """The sample or the control."""

    stack: Stack
    replicates: int
    medians: Floats  # by site and feature, of the first reads
    distances: Floats  # from those, summed over the same reads

    @classmethod
    def of(cls, stack: Stack, replicates: int) -> "_Side":
        first_reads = stack.table[:, :_READS_FOR_SPREAD, :_OWN].transpose(2, 0, 1).copy()
        first_reads.sort()
        found = np.empty((_OWN, 3, len(stack.depths)))
        for rows, out in zip(first_reads, found, strict=True):
            describe(rows, stack.depths.clip(max=_READS_FOR_SPREAD), out)
        return cls(stack, replicates, found[:, 0].T, found[:, 2].T)

    def limits(self, centres: Floats, reach: Floats) -> Floats:
        """For the kernels. Where only one side has reads they are 0, or those would differ."""
        limits = np.stack((self.medians - reach, self.medians + reach, centres), axis=2)
        return np.ascontiguousarray(np.where(np.isnan(centres)[:, :, None], 0, limits))

    def sums(self, limits: Floats) -> Floats:
        table, depths, numbers, _, groups = self.stack
        assert numbers is not None
        sums = np.zeros((len(depths), self.replicates, _OWN + 3))
        sum_by_group(table, numbers, depths, limits, groups, sums)
        return sums

    def vectors(self, sites: Integers, limits: Floats, most_reads: int) -> Iterator[Floats]:
        """By site and read, a few sites at a time. A 1 in a further column marks a used slot."""
        table, depths, numbers, _, _ = self.stack
        assert numbers is not None
        reads = min(int(depths[sites].max()), most_reads)
        step = max(_CELLS_AT_A_TIME // reads, 1)
        for some in np.split(sites, range(step, len(sites), step)):
            out = np.zeros((len(some), reads, _ALL + 1))
            with_neighbours(table, numbers, depths, limits, some, out)
            yield out


class _Means(NamedTuple):
    """One side's mean vectors, by site and replicate; 0 without reads."""

    counts: Floats
    means: Floats

    @classmethod
    def of(cls, sums: Floats, sites: Integers) -> "_Means":
        counts = sums[sites, :, _OWN]
        # A read that lacks a neighbour counts as halfway between the two samples there.
        parts = [
            sums[at, :, :_OWN] / np.maximum(sums[at, :, _OWN], counts).clip(1)[:, :, None]
            for at in (sites, sites - 1, sites + 1)
        ]
        return cls(counts, np.concatenate(parts, axis=2) * (counts > 0)[:, :, None])

    @property
    def depths(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1))

    @property
    def shares(self) -> Floats:
        """Each replicate's share of the reads."""
        return self.counts / self.depths[:, None]

    def scatter(self, directions: Floats) -> Floats:
        """Return Cochran's Q of the replicates' means, along each site's direction."""
        along = np.einsum("srf,sf->sr", self.means, directions)
        mean = (self.shares * along).sum(axis=1, keepdims=True)
        return np.asarray((self.counts * np.square(along - mean)).sum(axis=1))


def tested_columns(
    stacks: list[Stack], replicates: tuple[int, int], wanted: Integers
) -> dict[str, Floats]:
    """For the wanted sites of a sample's and a control's stacks; NaN where there is no test."""
    sides = list(map(_Side.of, stacks, replicates))
    depths = np.stack([stack.depths for stack in stacks])
    centres = (sides[0].medians + sides[1].medians) / 2
    degrees = (depths.clip(1, _READS_FOR_SPREAD) - 1).sum(axis=0).clip(1)[:, None]
    spreads = (sides[0].distances + sides[1].distances) / degrees * _MEAN_DISTANCE_TO_SD
    limits = [side.limits(centres, _CLIP * spreads) for side in sides]
    sums = list(map(_Side.sums, sides, limits))
    columns = {name: np.full(len(centres), np.nan) for name in TEST_COLUMNS}
    columns["variant"] = _variant_shares(sums)

    is_tested = depths.min(axis=0) >= MIN_READS
    if len(sites := wanted[is_tested[wanted]]):
        covariances, freedom = _covariances(sides, limits, depths)
        pooled = [_Means.of(found.sum(axis=1, keepdims=True), sites) for found in sums]
        tested, directions = _compare(pooled[0], pooled[1], covariances[sites], freedom[sites])
        is_clear = tested["test_distance"] >= _MIN_F_FOR_FRACTION * tested["test_variance"]
        if max(replicates) > 1:
            by_replicate = [_Means.of(found, sites) for found in sums]
            tested["test_variance"] += _variance_of_replicates(by_replicate, directions)
        for name, values in tested.items():
            columns[name][sites] = values
        if is_clear.any():
            clear, wide = sites[is_clear], _CLIP_FOR_FRACTION * spreads
            vectors = (
                x.vectors(clear, x.limits(centres, wide), _READS_FOR_FRACTION) for x in sides
            )
            along = (_along(each, directions[is_clear]) for each in vectors)
            columns["fraction"][clear] = modified_fraction(*along)
    return {name: values[wanted] for name, values in columns.items()}


def _covariances(
    sides: list[_Side], limits: list[Floats], depths: Integers
) -> tuple[Floats, Floats]:
    """Return the covariance between the reads of a sample, and its degrees of freedom.

    Each site's is shrunk towards that of the sites around (empirical Bayes).
    """
    sites = np.flatnonzero(depths.min(axis=0)[1:-1]) + 1
    scatter, degrees = np.zeros((depths.shape[1], _ALL, _ALL)), np.zeros((depths.shape[1], 1, 1))
    for side, own_limits in zip(sides, limits, strict=True):
        vectors = side.vectors(sites, own_limits, _READS_FOR_SPREAD)
        products = np.concatenate([some.transpose(0, 2, 1) @ some for some in vectors])
        counts, sums = products.diagonal(0, 1, 2)[:, _ALL:], products[:, _ALL:, :_ALL]
        means = sums / counts.clip(1)[:, :, None]
        scatter[sites] += products[:, :_ALL, :_ALL] - means.transpose(0, 2, 1) @ sums
        degrees[sites, 0, 0] += (counts - 1).clip(0).sum(axis=1)
    around = _sums_around(scatter) / _sums_around(degrees).clip(1)
    shrunk = (scatter + _PRIOR_READS * around) / (degrees + _PRIOR_READS)
    return shrunk + 1e-9 * np.eye(_ALL), degrees[:, 0, 0] + _PRIOR_READS


def _compare(
    sample: _Means, control: _Means, covariances: Floats, freedom: Floats
) -> tuple[dict[str, Floats], Floats]:
    """Columns of the table, and the direction that tells the two apart best at each site."""
    differences = sample.means[:, 0] - control.means[:, 0]
    terms, directions = _independent_terms(covariances, differences)
    directions /= np.sqrt(terms.sum(axis=1).clip(1e-12))[:, None]  # one read's variance is then 1
    df = freedom - DIMENSIONS + 1
    columns = {
        "test_distance": terms @ _WEIGHTS / _WEIGHTS.sum() * df / freedom,
        "test_variance": 1 / sample.depths + 1 / control.depths,
        "test_df": df,
        "dwell_ratio": np.exp(differences[:, 1]),
    }
    return columns, directions


def _independent_terms(covariances: Floats, differences: Floats) -> tuple[Floats, Floats]:
    """Split Hotelling's distance into what each feature adds to those before it in `_ORDER`.

    Also return the direction that separates the samples best.
    """
    factors = np.linalg.cholesky(covariances[:, _ORDER][:, :, _ORDER])
    solved = differences[:, _ORDER]
    for row in range(_ALL):
        solved[:, row] -= np.einsum("sf,sf->s", factors[:, row, :row], solved[:, :row])
        solved[:, row] /= factors[:, row, row]
    terms = np.square(solved)
    for row in reversed(range(_ALL)):
        solved[:, row] -= np.einsum("sf,sf->s", factors[:, row + 1 :, row], solved[:, row + 1 :])
        solved[:, row] /= factors[:, row, row]
    return terms, solved[:, np.argsort(_ORDER)]


def _variance_of_replicates(sides: list[_Means], directions: Floats) -> Floats:
    """Return what replicates add to the variance of the difference (DerSimonian and Laird).

    It is never negative, so replicates cannot make a site look surer than pooling does.
    It is NaN where a sample has several replicates, and only one of them has reads.
    """
    scatter, degrees, scale, exposure = np.zeros((4, len(directions)))
    for side in sides:
        present = np.count_nonzero(side.counts, axis=1)
        concentration = np.square(side.shares).sum(axis=1)  # 1/2 for two equal replicates
        scatter += side.scatter(directions)
        degrees += present - 1
        scale += side.depths * (1 - concentration)
        exposure += concentration
        if side.counts.shape[1] > 1:
            scale[present == 1] = np.nan
    between_replicates = (scatter - degrees).clip(0) / scale
    return np.asarray(between_replicates * exposure * degrees / (degrees + _REPLICATE_PRIOR))


def _sums_around(values: Floats) -> Floats:
    width = 2 * _PRIOR_REACH + 1
    totals = np.zeros((len(values) + width, *values.shape[1:]))
    totals[_PRIOR_REACH + 1 : -_PRIOR_REACH] = values
    np.cumsum(totals, axis=0, out=totals)
    return np.asarray(totals[width:] - totals[:-width])


def _along(vectors: Iterator[Floats], directions: Floats) -> Floats:
    """Each read's place along its site's direction; NaN for an unused slot."""
    found, done = [], 0
    for some in vectors:
        along = (some[:, :, :_ALL] @ directions[done : done + len(some), :, None])[:, :, 0]
        found.append(np.where(some[:, :, _ALL] > 0, along, np.nan))
        done += len(some)
    return np.concatenate(found)


def _variant_shares(sums: list[Floats]) -> Floats:
    """The largest share of one sample's reads that differ from the reference at one base nearby."""
    known, differing = np.stack([x[:, :, _OWN + 1 :].sum(axis=1) for x in sums]).transpose(2, 0, 1)
    # One or two reads that end nearby say nothing of a strain.
    shares = np.fmax(*np.where(known >= MIN_READS, differing / known.clip(1), np.nan))
    padded = np.pad(shares, KMER_REACH, constant_values=np.nan)
    return np.asarray(np.fmax.reduce(sliding_window_view(padded, 2 * KMER_REACH + 1), axis=1))
