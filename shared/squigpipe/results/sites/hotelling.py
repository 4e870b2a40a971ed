"""How far two samples lie apart at each site: Hotelling's test. docs/sites.md gives the method.

A read's vector at a site has its level, log dwell and log deviation there and at both neighbours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from squigpipe._core.site_stats import describe, with_neighbours
from squigpipe.results.sites.fraction import modified_fraction
from squigpipe.results.sites.pile import Stack, sorted_rows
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
_REPLICATE_PRIOR = 4  # degrees of freedom added to theirs, or three a side could show nothing
_VARIANT_REACH = 6  # as far as one base affects the levels
_LEAST_F_FOR_FRACTION = 2  # below this no site is significant, and a fraction would be noise
_CELLS_AT_A_TIME = 1 << 14  # reads times sites, so that their vectors stay in the cache
MARGIN = _PRIOR_REACH + 1  # sites beyond a window that its results depend on


class _Side(NamedTuple):
    """The sample or the control."""

    stack: Stack
    replicates: int
    medians: Floats  # by site and feature
    distances: Floats  # from those, summed over the reads

    @classmethod
    def of(cls, stack: Stack, sorted_levels: NDArray[np.float32], replicates: int) -> "_Side":
        found = np.empty((_OWN, 3, len(stack.depths)))
        for feature, out in enumerate(found):
            rows = sorted_rows(stack, feature) if feature else sorted_levels
            describe(rows, stack.depths, out)
        return cls(stack, replicates, np.nan_to_num(found[:, 0].T), found[:, 2].T)

    def vectors(self, sites: Integers, centres: Floats, reach: Floats) -> Iterator[Floats]:
        """By site and read, a few sites at a time. A 1 in a further column marks the replicate."""
        table, depths, numbers, _, groups = self.stack
        assert numbers is not None
        limits = np.stack((self.medians - reach, self.medians + reach, centres), axis=2)
        # Where the other side has no read, this one's values would pass for a difference.
        limits = np.ascontiguousarray(np.nan_to_num(limits))
        step = max(_CELLS_AT_A_TIME // table.shape[1], 1)
        for some in np.split(sites, range(step, len(sites), step)):
            out = np.empty((len(some), depths[some].max(), _ALL + self.replicates))
            with_neighbours(table, numbers, depths, limits, groups, some, out)
            yield out


class _Moments(NamedTuple):
    """Of one side, by site."""

    counts: Floats  # by replicate
    means: Floats  # by replicate and feature; 0 without reads
    scatter: Floats  # the sums of products about each replicate's mean

    @classmethod
    def of(cls, vectors: Iterator[Floats]) -> "_Moments":
        products = np.concatenate([x.transpose(0, 2, 1) @ x for x in vectors])
        counts, sums = products.diagonal(0, 1, 2)[:, _ALL:], products[:, _ALL:, :_ALL]
        means = sums / np.maximum(counts, 1)[:, :, None]
        return cls(counts, means, products[:, :_ALL, :_ALL] - means.transpose(0, 2, 1) @ sums)

    @property
    def present(self) -> Integers:
        """How many replicates have reads."""
        return np.asarray(np.count_nonzero(self.counts, axis=1))

    @property
    def mean(self) -> Floats:
        """Each replicate counts the same, whatever its depth."""
        return np.asarray(self.means.sum(axis=1) / self.present[:, None])

    @property
    def variance(self) -> Floats:
        """Of that mean, if one read's is 1."""
        of_each = (self.counts > 0) / np.maximum(self.counts, 1)
        return np.asarray(of_each.sum(axis=1) / self.present**2)

    def replicate_scatter(self, directions: Floats) -> Floats:
        """The sum of squares of the replicates' means about their mean, along each direction."""
        along = np.einsum("srf,sf->sr", self.means - self.mean[:, None], directions)
        return np.asarray(np.square(along * (self.counts > 0)).sum(axis=1))


def tested_columns(
    stacks: list[Stack],
    sorted_levels: list[NDArray[np.float32]],
    replicates: tuple[int, int],
    wanted: Integers,
) -> dict[str, Floats]:
    """For the wanted sites of a sample's and a control's stacks; NaN where there is no test."""
    names = "dwell_ratio", "fraction", "test_distance", "test_variance", "test_df"
    columns = {name: np.full(len(stacks[0].depths), np.nan) for name in names}
    depths = np.stack([stack.depths for stack in stacks])
    if (depths.min(axis=0)[wanted] >= FEWEST_READS).any():
        sides = list(map(_Side.of, stacks, sorted_levels, replicates))
        for name, (sites, values) in _test(sides, depths, wanted).items():
            columns[name][sites] = values
    columns["variant"] = _variant_shares(stacks)
    return {name: values[wanted] for name, values in columns.items()}


def _test(
    sides: list[_Side], depths: Integers, wanted: Integers
) -> dict[str, tuple[Integers, Floats]]:
    """For each column, the sites that have a value, and those."""
    is_shared, degrees = depths.min(axis=0) > 0, np.maximum(depths - 1, 0).sum(axis=0)
    distances = sides[0].distances + sides[1].distances
    spreads = distances / np.maximum(degrees, 1)[:, None] * _MEAN_DISTANCE_TO_SD
    spreads[~is_shared] = np.nan
    centres = np.where(is_shared[:, None], (sides[0].medians + sides[1].medians) / 2, np.nan)
    shared = np.flatnonzero(is_shared[1:-1]) + 1
    moments = [_Moments.of(side.vectors(shared, centres, _CLIP * spreads)) for side in sides]

    scatter, degrees = np.zeros((len(is_shared), _ALL, _ALL)), np.zeros(len(is_shared))
    scatter[shared] = moments[0].scatter + moments[1].scatter
    degrees[shared] = sum(side.counts.sum(axis=1) - side.present for side in moments)
    covariances = _shrunk(scatter, degrees[:, None, None])

    is_tested = np.isin(shared, wanted) & (depths.min(axis=0)[shared] >= FEWEST_READS)
    for side, found in zip(sides, moments, strict=True):
        is_tested &= found.present >= min(side.replicates, 2)
    is_tested &= degrees[shared] > 0
    sites = shared[is_tested]
    sample, control = (_Moments._make(x[is_tested] for x in side) for side in moments)
    differences, covariances = sample.mean - control.mean, covariances[sites] + 1e-9 * np.eye(_ALL)
    directions = np.linalg.solve(covariances, differences[:, :, None])[:, :, 0]
    own = np.linalg.solve(covariances[:, :_OWN, :_OWN], differences[:, :_OWN, None])[:, :, 0]
    of_all, of_own = (
        (directions * differences).sum(axis=1),
        (own * differences[:, :_OWN]).sum(axis=1),
    )
    directions /= np.sqrt(of_all.clip(1e-12))[:, None]  # along it, one read's variance is 1

    # What the neighbours add counts half, so that a place peaks at its own site. Three terms and
    # six halves have the mean and variance of `DIMENSIONS` terms of 3/4.
    freedom = degrees[sites] + _PRIOR_READS
    df = freedom - DIMENSIONS + 1
    distance = (of_own + of_all) / 2 / 0.75 * df / (DIMENSIONS * freedom)
    variance, df = _with_replicates(sample, control, directions, df)

    is_clear = distance >= _LEAST_F_FOR_FRACTION * variance
    fractions = np.empty(0)
    if is_clear.any():
        reach, clear = _CLIP_FOR_FRACTION * spreads, sites[is_clear]
        along = [_along(x.vectors(clear, centres, reach), directions[is_clear]) for x in sides]
        fractions = modified_fraction(*along)
    return {
        "dwell_ratio": (sites, np.exp(differences[:, 1])),
        "fraction": (sites[is_clear], fractions),
        "test_distance": (sites, distance),
        "test_variance": (sites, variance),
        "test_df": (sites, df),
    }


def _with_replicates(
    sample: _Moments, control: _Moments, directions: Floats, df: Floats
) -> tuple[Floats, Floats]:
    """The variance of the difference, and its degrees of freedom by Satterthwaite's rule."""
    of_reads, spare = sample.variance + control.variance, sample.present + control.present - 2
    scatter = sample.replicate_scatter(directions) + control.replicate_scatter(directions)
    of_replicates = scatter / np.maximum(spare, 1) * (1 / sample.present + 1 / control.present)
    variance = np.maximum(of_reads, of_replicates)
    return variance, 1 / (1 / df + np.square(1 - of_reads / variance) / (spare + _REPLICATE_PRIOR))


def _shrunk(scatter: Floats, degrees: Floats) -> Floats:
    """Each site's covariance, shrunk towards that of the sites around (empirical Bayes)."""
    around = _sums_around(scatter) / np.maximum(_sums_around(degrees), 1)
    return np.asarray((scatter + _PRIOR_READS * around) / (degrees + _PRIOR_READS))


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
    width = max(x.shape[1] for x in found)
    padded = (np.pad(x, ((0, 0), (0, width - x.shape[1])), constant_values=np.nan) for x in found)
    return np.concatenate(list(padded))


def _variant_shares(stacks: list[Stack]) -> Floats:
    """The largest share of one sample's reads that differ from the reference at one base nearby."""
    shares = np.full(len(stacks[0].depths) + 2 * _VARIANT_REACH, np.nan)
    inner = shares[_VARIANT_REACH:-_VARIANT_REACH]
    for stack in stacks:
        marks = stack.table[:, :, _OWN]
        differing, known = (marks == 1).sum(axis=1), stack.depths - (marks < 0).sum(axis=1)
        # One or two reads that end nearby say nothing of a strain.
        np.fmax(inner, np.where(known >= FEWEST_READS, differing / known.clip(1), np.nan), inner)
    return np.asarray(np.fmax.reduce(sliding_window_view(shares, 2 * _VARIANT_REACH + 1), axis=1))
