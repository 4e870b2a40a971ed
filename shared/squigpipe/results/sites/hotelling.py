"""How far two samples lie apart at each site: Hotelling's test. docs/sites.md gives the method.

A read's vector at a site has its level, log dwell and log deviation there and at both neighbours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from squigpipe._core.site_stats import describe, sum_by_group, with_neighbours
from squigpipe.formats.tables.tested import TEST_COLUMNS
from squigpipe.results.sites.fraction import modified_fraction
from squigpipe.results.sites.pile import Stack
from squigpipe.results.sites.significance import DIMENSIONS, FEWEST_READS
from squigpipe.values.signal import Floats, Integers

_OWN, _ALL = 3, 9  # features of the site itself, which come first, and with its neighbours'
# In deviations from each sample's median. Less makes noise look like a shift, and more lets one
# stray read hide a true one.
_CLIP, _CLIP_FOR_FRACTION = 3, 8
_MEAN_DISTANCE_TO_SD = 1.25
# How many reads' worth the covariance of the sites around counts, and how far they reach. With
# more weight, noisy sites give false finds; with less, shallow sites can show nothing.
_PRIOR_READS, _PRIOR_REACH = 20, 32
# Two or three replicates give a poor variance, so it is drawn towards that from the reads, by this
# many degrees of freedom. With fewer, chance alone can hide a clear site.
_REPLICATE_PRIOR = 4
_READS_FOR_HALF_WEIGHT = 10  # of a replicate
_VARIANT_REACH = 6  # as far as one base affects the levels
_LEAST_F_FOR_FRACTION = 2  # below this no site is significant, and a fraction would be noise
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
        """By site and read, a few sites at a time. A 1 in a further column marks the replicate."""
        table, depths, numbers, _, groups = self.stack
        assert numbers is not None
        reads = min(int(depths[sites].max()), most_reads)
        step = max(_CELLS_AT_A_TIME // reads, 1)
        for some in np.split(sites, range(step, len(sites), step)):
            out = np.zeros((len(some), reads, _ALL + self.replicates))
            with_neighbours(table, numbers, depths, limits, groups, some, out)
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
    def present(self) -> Integers:
        """How many replicates have reads."""
        return np.asarray(np.count_nonzero(self.counts, axis=1))

    @property
    def weights(self) -> Floats:
        """Deep replicates count about the same, and one with a few reads counts little."""
        return self.counts / (self.counts + _READS_FOR_HALF_WEIGHT)

    @property
    def shares(self) -> Floats:
        return np.asarray(self.weights / self.weights.sum(axis=1, keepdims=True))

    @property
    def mean(self) -> Floats:
        return np.asarray(np.einsum("sr,srf->sf", self.shares, self.means))

    @property
    def variance(self) -> Floats:
        """Of that mean, if one read's is 1."""
        return np.asarray((self.shares**2 / self.counts.clip(1)).sum(axis=1))

    def replicate_scatter(self, directions: Floats) -> Floats:
        """The sum of squares of the replicates' means about their mean, along each direction."""
        along = np.einsum("srf,sf->sr", self.means - self.mean[:, None], directions)
        return np.asarray((self.weights * along**2).sum(axis=1))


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

    is_tested = depths.min(axis=0) >= FEWEST_READS
    for side, found in zip(sides, sums, strict=True):
        is_tested &= np.count_nonzero(found[:, :, _OWN], axis=1) >= min(side.replicates, 2)
    if len(sites := wanted[is_tested[wanted]]):
        covariances, freedom = _covariances(sides, limits, depths)
        means = [_Means.of(found, sites) for found in sums]
        tested, directions = _compare(means[0], means[1], covariances[sites], freedom[sites])
        for name, values in tested.items():
            columns[name][sites] = values
        is_clear = tested["test_distance"] >= _LEAST_F_FOR_FRACTION * tested["test_variance"]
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
    """Between the reads of a replicate, with its degrees of freedom.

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
    differences = sample.mean - control.mean
    directions = _solve(covariances, differences)
    own = _solve(covariances[:, :_OWN, :_OWN], differences[:, :_OWN])
    of_all = (directions * differences).sum(axis=1)
    of_own = (own * differences[:, :_OWN]).sum(axis=1)
    directions /= np.sqrt(of_all.clip(1e-12))[:, None]  # along it, one read's variance is 1
    # What the neighbours add counts half, so that a place peaks at its own site. Three terms and
    # six halves have the mean and variance of `DIMENSIONS` terms of 3/4.
    df = freedom - DIMENSIONS + 1
    columns = {"test_distance": (of_own + of_all) / 2 / 0.75 * df / (DIMENSIONS * freedom)}
    columns["test_variance"], columns["test_df"] = _with_replicates(sample, control, directions, df)
    return {**columns, "dwell_ratio": np.exp(differences[:, 1])}, directions


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0], np.float64)


def _with_replicates(
    sample: _Means, control: _Means, directions: Floats, df: Floats
) -> tuple[Floats, Floats]:
    """The variance of the difference, and its degrees of freedom by Satterthwaite's rule."""
    of_reads, spare = sample.variance + control.variance, sample.present + control.present - 2
    scatter = sample.replicate_scatter(directions) + control.replicate_scatter(directions)
    scatter *= 1 / sample.weights.sum(axis=1) + 1 / control.weights.sum(axis=1)
    of_replicates = (scatter + _REPLICATE_PRIOR * of_reads) / (spare + _REPLICATE_PRIOR)
    variance = np.maximum(of_reads, of_replicates)
    return variance, 1 / (1 / df + np.square(1 - of_reads / variance) / (spare + _REPLICATE_PRIOR))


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
        found.append(np.where(some[:, :, _ALL:].any(axis=2), along, np.nan))
        done += len(some)
    return np.concatenate(found)


def _variant_shares(sums: list[Floats]) -> Floats:
    """The largest share of one sample's reads that differ from the reference at one base nearby."""
    known, differing = np.stack([x[:, :, _OWN + 1 :].sum(axis=1) for x in sums]).transpose(2, 0, 1)
    # One or two reads that end nearby say nothing of a strain.
    shares = np.fmax(*np.where(known >= FEWEST_READS, differing / known.clip(1), np.nan))
    padded = np.pad(shares, _VARIANT_REACH, constant_values=np.nan)
    return np.asarray(np.fmax.reduce(sliding_window_view(padded, 2 * _VARIANT_REACH + 1), axis=1))
