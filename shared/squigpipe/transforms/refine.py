"""Fitting one read's boundaries to a pore model. docs/refinement.md gives the method.

Each read is fitted from its own data alone, so the result does not depend on its neighbours,
on shards or on cores.
"""

import math
from typing import NamedTuple

import numpy as np

from squigpipe._core import fit_boundaries as kernel
from squigpipe._core.guide_bounds import keep_apart
from squigpipe._core.match_levels import (
    correlate,
    correlate_lags,
    look_up_levels,
    match_scale,
)
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.report import Report
from squigpipe.transforms.guide import Guide
from squigpipe.transforms.viterbi import (
    LEAST_DWELL,
    UNIT,
    Costs,
    Levels,
    Scaling,
    as_levels,
    best_bounds,
    interval_means,
)
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import Refinement, refined_tags
from squigpipe.values.signal import Floats, Integers, centre_and_spread

_LAGS = 13  # how far a guide is tried from the strongest base; more only adds chance matches
_LAG_PENALTY = 0.2 * np.abs(np.arange(-_LAGS, _LAGS + 1))  # in standard errors
_SAMPLED = 512  # positions to judge a lag or a fit by; more would cost time and change little
_PILOTS, _PILOT_LENGTH = 3, 256  # these scale a read as well as a whole extra pass does
_OUTLIER = UNIT // 2  # a tighter limit would hold the scaling at its first guess
_EXTENSION = 3  # positions fitted beyond the guide's ends; more would take the adapter's signal
_FREE_END = 2  # dwells by which the outer boundaries may move outwards, for the same reason

# Stricter limits would lose noisy reads, and looser ones would pass reads with wrong letters.
_FEWEST_TO_JUDGE = 20
_LEAST_GUIDE_CORRELATION = 0.4
# Unless its guide correlates by this many standard errors, a read must also fit closely.
_BEYOND_CHANCE = 8
_CLOSE_FIT = 0.24 * UNIT  # the median distance from the model; wrong letters give 0.3


class _Problem(NamedTuple):
    """What one pass of the kernel fits."""

    raw: Levels
    bounds: Integers  # to start from
    levels: Levels
    scaling: Scaling
    costs: Costs
    reach: int  # samples by which the first and last boundary may move outwards


class Fit(NamedTuple):
    """A guide's new boundaries."""

    first: int  # the position that they start at
    bounds: Integers
    levels: Levels
    scaling: Scaling
    correlation: float  # of the positions' means with their levels
    is_checked: bool  # False if the read is too short to tell a good fit from chance


class Refiner:
    """Refines reads with one model. Threads can share it."""

    def __init__(self, model: PoreModel, offset: int | None = None) -> None:
        """`offset` is the base of the k-mer that a position marks; by default the strongest."""
        self._centre, self._spread = model.centre_and_spread
        if not self._spread > 0:
            raise fault(codes.FLAT_MODEL)
        self.model, self.strongest = model, model.strongest_base
        self._how = Refinement(model.fingerprint, self.strongest if offset is None else offset)
        self._table = as_levels((model.means - self._centre) / self._spread)

    def refine(self, guide: Guide, differences: str | None, report: Report) -> SignalAlignment:
        """The refined alignment, with this `kd`. Raises Skipped if the read cannot be fitted."""
        fit, signal = self.fit(guide), guide.signal
        if not fit.is_checked:
            report.note(codes.FIT_UNCHECKED)
        # Another base of the k-mer only renames the positions.
        first = fit.first + (self._how.offset - self.strongest) * (-1 if guide.alignment.rna else 1)
        bounds = fit.bounds[max(-first, 0) : max(guide.positions + 1 - first, 0)]
        if len(bounds) < 2:
            raise Skipped(codes.NOT_FITTED)
        alignment = guide.with_bounds(max(first, 0), bounds)
        scale = fit.scaling.scale * signal.scale * UNIT / self._spread
        shift = (fit.scaling.shift + signal.offset) * signal.scale - scale * self._centre
        tags = refined_tags(alignment.tags, self._how, shift, scale, fit.correlation, differences)
        return alignment._replace(tags=tags)

    def fit(self, guide: Guide) -> Fit:
        """Raises Skipped if the signal does not follow the model."""
        count, raw = guide.positions, guide.raw
        around = self._levels(guide)
        lag, evidence = _best_lag(guide, around)
        is_checked = evidence > 0
        first, stop = max(lag - _EXTENSION, 0), min(count + lag + _EXTENSION, count)
        levels = around[_LAGS + first : _LAGS + stop]
        dwell = guide.usual_dwell()
        bounds = _lagged_bounds(guide, first - lag, stop - lag, round(dwell))
        scaling = _first_scaling(raw, bounds, levels, dwell)
        costs, reach = Costs.for_dwell(dwell), int(_FREE_END * dwell)
        problem = _Problem(raw, bounds, levels, scaling, costs, reach)
        if is_checked:
            problem = problem._replace(scaling=self._pilot_scaling(problem))
        bounds, scaling = self._fit_with_free_ends(problem), problem.scaling
        step = -(-len(levels) // (2 * _SAMPLED))
        means = interval_means(raw, bounds, step)
        better = _matched(means, levels[::step], scaling)
        correlation = correlate(means, levels[::step], *better, 4 * _OUTLIER)
        if 0 < evidence < _BEYOND_CHANCE and _distance(means, levels[::step], better) > _CLOSE_FIT:
            raise Skipped(codes.NOT_FITTED)
        return Fit(
            first, bounds, levels, better if is_checked else scaling, correlation, is_checked
        )

    def lag(self, guide: Guide) -> int:
        """How many positions ahead the guide's intervals belong. Raises Skipped if nowhere."""
        return _best_lag(guide, self._levels(guide))[0]

    def _levels(self, guide: Guide) -> Levels:
        """In signal order, with `_LAGS` more at each end."""
        levels = np.empty(guide.positions + 2 * _LAGS, np.int16)
        letters = guide.kmers.text(self.model.kmer, self.strongest, _LAGS)
        look_up_levels(letters, self.model.kmer, self.strongest, self._table, levels)
        return levels[::-1].copy() if guide.alignment.rna else levels

    def _pilot_scaling(self, problem: _Problem) -> Scaling:
        """A better scaling, from fitting a few stretches."""
        raw, levels, count = problem.raw, problem.levels, len(problem.levels)
        if count <= _PILOTS * _PILOT_LENGTH:
            fitted = self._fit_with_free_ends(problem)
            return _matched(interval_means(raw, fitted), levels, problem.scaling)
        middles = (count * (2 * number + 1) // (2 * _PILOTS) for number in range(_PILOTS))
        ranges = ((x - _PILOT_LENGTH // 2, x + _PILOT_LENGTH // 2) for x in middles)
        pilots = [
            problem._replace(bounds=problem.bounds[start : stop + 1], levels=levels[start:stop])
            for start, stop in ranges
        ]
        means = np.concatenate([interval_means(raw, best_bounds(*pilot[:5])) for pilot in pilots])
        return _matched(means, np.concatenate([x.levels for x in pilots]), problem.scaling)

    def _fit_with_free_ends(self, problem: _Problem) -> Integers:
        """Where the read has more samples, a position of any level stands before and after."""
        bounds, levels = problem.bounds, problem.levels
        first, last = int(bounds[0]), int(bounds[-1])
        start, end = max(first - problem.reach, 0), min(last + problem.reach, len(problem.raw))
        before, after = int(first - start >= LEAST_DWELL), int(end - last >= LEAST_DWELL)
        inner = slice(before, before + len(bounds))
        wider = np.empty(len(bounds) + before + after, np.int64)
        wider[0], wider[-1], wider[inner] = start, end, bounds
        padded = np.full(len(wider) - 1, kernel.ANY_LEVEL, np.int16)
        padded[before : before + len(levels)] = levels
        return best_bounds(problem.raw, wider, padded, problem.scaling, problem.costs)[inner]


def standardised(means: Levels) -> Floats:
    """By median and MAD, and cut off at three deviations; 0 for an interval without samples."""
    is_known = means != kernel.ANY_LEVEL
    if not is_known.any():
        return np.zeros(len(means))
    centre, spread = centre_and_spread(means[is_known])
    return np.where(is_known, (means - centre) / (spread or 1), 0).clip(-3, 3)


def _best_lag(guide: Guide, levels: Levels) -> tuple[int, float]:
    """How many positions ahead the guide's intervals belong, and the evidence for that.

    The evidence is in standard errors, and 0 for a read that is too short to judge.

    This is also the test that signal and letters belong together, made before any fitting could
    bend one to the other.
    """
    step = -(-guide.positions // _SAMPLED)
    known = np.count_nonzero(levels[_LAGS:-_LAGS:step] != kernel.ANY_LEVEL)
    if known < _FEWEST_TO_JUDGE:
        if guide.positions >= 2 * _FEWEST_TO_JUDGE:
            raise Skipped(codes.NOT_FITTED)
        return 0, 0.0
    correlations = np.empty(2 * _LAGS + 1)
    means = interval_means(guide.raw, guide.bounds, step)
    correlate_lags(means, *_range_without_spikes(means), step, levels, correlations)
    # Chance can favour a far lag in a short read.
    lag = int((correlations - _LAG_PENALTY / math.sqrt(known)).argmax())
    if correlations[lag] < _LEAST_GUIDE_CORRELATION:
        raise Skipped(codes.NOT_FITTED)
    return lag - _LAGS, float(correlations[lag]) * math.sqrt(known)


def _range_without_spikes(means: Levels) -> tuple[int, int]:
    """Up to twice the interquartile range beyond the quartiles."""
    rising = means[means != kernel.ANY_LEVEL]
    if not (count := len(rising)):
        return 0, 0
    rising.sort()
    at = rising.item
    low, high = at(count // 4), at(3 * count // 4)
    return max(3 * low - 2 * high - 1, at(0)), min(3 * high - 2 * low + 1, at(-1))


def _lagged_bounds(guide: Guide, start: int, stop: int, dwell: int) -> Integers:
    """The guide's boundaries `start` to `stop`, which go on by `dwell` beyond its ends."""
    known, count = guide.bounds, guide.positions
    first, last = known.item(0), known.item(-1)
    # Half the room at each end is left over, for the samples that belong to no position.
    lowest, highest = first // 2, (last + len(guide.raw)) // 2
    before = [max(first + number * dwell, lowest) for number in range(start, 0)]
    after = [min(last + (x + 1) * dwell, highest) for x in range(stop - count)]
    pieces = before, known[max(start, 0) : stop + 1], after
    bounds: Integers = np.concatenate([piece for piece in pieces if len(piece)])
    if bounds[-1] - bounds[0] < LEAST_DWELL * (stop - start):
        raise Skipped(codes.NOT_FITTED)
    keep_apart(bounds, LEAST_DWELL)
    return bounds


def _first_scaling(raw: Levels, bounds: Integers, levels: Levels, dwell: float) -> Scaling:
    """Match the quantiles of the positions' middle samples to those of their levels."""
    step = -(-len(levels) // _SAMPLED)
    is_known = levels[::step] != kernel.ANY_LEVEL
    expected = np.sort(levels[::step][is_known])
    # A few positions of a long read say less than its other samples do.
    if len(expected) >= _FEWEST_TO_JUDGE or len(raw) < 3 * _FEWEST_TO_JUDGE * dwell:
        middles = np.sort(raw[(bounds[:-1:step] + bounds[1::step])[is_known] // 2])
        trimmed = slice(len(expected) // 20, len(expected) - len(expected) // 20)
        middles, expected = middles[trimmed], expected[trimmed]
        if len(expected) and middles[0] < middles[-1] and expected[0] < expected[-1]:
            return Scaling(*match_scale(middles, expected, 0, 1, 1e9))
    centre, spread = centre_and_spread(raw)
    if not spread:
        raise Skipped(codes.NOT_FITTED)
    return Scaling(centre, spread / UNIT)


def _matched(means: Levels, levels: Levels, rough: Scaling) -> Scaling:
    """A better scaling, from the means that are no outliers."""
    closer = match_scale(means, levels, *rough, 2 * _OUTLIER)
    return Scaling(*match_scale(means, levels, *closer, _OUTLIER))


def _distance(means: Levels, levels: Levels, scaling: Scaling) -> float:
    """The median distance of the scaled means from the known levels."""
    distances = np.abs((means - scaling.shift) / scaling.scale - levels)[levels != kernel.ANY_LEVEL]
    return float(np.sort(distances)[len(distances) // 2]) if len(distances) else math.inf
