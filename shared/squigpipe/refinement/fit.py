"""Fitting one read's boundaries to a pore model. docs/refinement.md gives the method.

Each read is fitted from its own data alone, so the result does not depend on its neighbours,
on shards or on cores.
"""

import math
from typing import NamedTuple

import numpy as np

from squigpipe._core import fit_boundaries as kernel
from squigpipe._core.guide_bounds import extend, keep_apart
from squigpipe._core.match_levels import (
    are_most_beyond,
    best_lag,
    correlate,
    look_up_levels,
    match_quantiles,
    match_scale,
)
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.report import Report
from squigpipe.refinement.guide import Guide
from squigpipe.refinement.viterbi import (
    MIN_DWELL,
    UNIT,
    Costs,
    Levels,
    Scaling,
    as_levels,
    best_bounds,
    interval_means,
)
from squigpipe.values.alignment import SignalAlignment, Tags
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import Refinement, refined_tags
from squigpipe.values.signal import Floats, Integers, centre_and_spread

_LAGS = 13  # how far a guide is tried from the strongest base; more only adds chance matches
_LAG_PENALTY = 0.2  # standard errors a step, since chance can favour a far lag in a short read
_SAMPLED = 512  # positions to judge a lag or a fit by; more would cost time and change little
_PILOTS, _PILOT_LENGTH = 3, 256  # these scale a read as well as a whole extra pass does
_OUTLIER = UNIT // 2  # a tighter limit would hold the scaling at its first guess
_EXTENSION = 3  # positions fitted beyond the guide's ends; more would take the adapter's signal
_FREE_END = 2  # dwells by which the outer boundaries may move outwards, for the same reason

# Stricter limits would lose noisy reads, and looser ones would pass reads with wrong letters.
_MIN_TO_JUDGE = 20
_MIN_GUIDE_CORRELATION = 0.4
# Unless its guide correlates by this many standard errors, a read must also fit closely.
_BEYOND_CHANCE = 8
_CLOSE_FIT = 0.24 * UNIT  # the median distance from the model; wrong letters give 0.3


class _Problem:
    """What the kernel fits: some levels, and a guide's boundaries from `start` on.

    Where the read has more samples, a position of any level stands before and after. That lets the
    outer boundaries move.
    """

    def __init__(self, guide: Guide, start: int, padded: Levels) -> None:
        """`padded` has a spare level at each end."""
        self.raw, self.dwell, self.levels = guide.raw, guide.usual_dwell(), padded[1:-1]
        self._costs, wider = Costs.for_dwell(self.dwell), np.empty(len(padded) + 1, np.int64)
        self.bounds = wider[1:-1]
        # Half the room at each end is left over, for the samples that belong to no position.
        limits = guide.bounds.item(0) // 2, (guide.bounds.item(-1) + len(self.raw)) // 2
        extend(guide.bounds, start, round(self.dwell), *limits, self.bounds)
        first, last, reach = wider.item(1), wider.item(-2), int(_FREE_END * self.dwell)
        if last - first < MIN_DWELL * len(self.levels):
            raise Skipped(codes.NOT_FITTED)
        keep_apart(self.bounds, MIN_DWELL)
        wider[0], wider[-1] = outer = max(first - reach, 0), min(last + reach, len(self.raw))
        padded[0] = padded[-1] = kernel.ANY_LEVEL
        before, after = first - outer[0] >= MIN_DWELL, outer[1] - last >= MIN_DWELL
        self._wider = wider[1 - before : len(padded) + after]
        self._padded = padded[1 - before : len(padded) - 1 + after]
        self._inner = slice(before, before + len(self.bounds))

    def solve(self, scaling: Scaling) -> Integers:
        return best_bounds(self.raw, self._wider, self._padded, scaling, self._costs)[self._inner]

    def first_scaling(self) -> Scaling:
        """Match the quantiles of the positions' middle samples to those of their levels."""
        step = -(-len(self.levels) // _SAMPLED)
        known, scaling = match_quantiles(self.raw, self.bounds, step, self.levels)
        # A few positions of a long read say less than its other samples do.
        is_short = len(self.raw) < 3 * _MIN_TO_JUDGE * self.dwell
        if scaling and (known >= _MIN_TO_JUDGE or is_short):
            return Scaling(*scaling)
        centre, spread = centre_and_spread(self.raw)
        if not spread:
            raise Skipped(codes.NOT_FITTED)
        return Scaling(centre, spread / UNIT)

    def pilot_scaling(self, rough: Scaling) -> Scaling:
        """A better scaling, from fitting a few stretches."""
        raw, count = self.raw, len(self.levels)
        if count <= _PILOTS * _PILOT_LENGTH:
            return _matched(interval_means(raw, self.solve(rough)), self.levels, rough)
        means, levels = [], []
        for number in range(_PILOTS):
            start = count * (2 * number + 1) // (2 * _PILOTS) - _PILOT_LENGTH // 2
            guide = self.bounds[start : start + _PILOT_LENGTH + 1]
            levels.append(self.levels[start : start + _PILOT_LENGTH])
            fitted = best_bounds(raw, guide, levels[-1], rough, self._costs)
            means.append(interval_means(raw, fitted))
        return _matched(np.concatenate(means), np.concatenate(levels), rough)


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
            raise record_error(codes.FLAT_MODEL)
        self.model, self.strongest = model, model.strongest_base
        self._how = Refinement(model.fingerprint, self.strongest if offset is None else offset)
        self._table = as_levels((model.means - self._centre) / self._spread)

    def refine(self, guide: Guide, differences: Tags, report: Report) -> SignalAlignment:
        """Return the refined alignment, with these tags too. Raises Skipped if it does not fit."""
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
        lag, evidence = _judged_lag(guide, around)
        is_checked = evidence > 0
        first, stop = max(lag - _EXTENSION, 0), min(count + lag + _EXTENSION, count)
        problem = _Problem(guide, first - lag, around[_LAGS + first - 1 : _LAGS + stop + 1])
        scaling = problem.first_scaling()
        if is_checked:
            scaling = problem.pilot_scaling(scaling)
        bounds, levels = problem.solve(scaling), problem.levels
        step = -(-len(levels) // (2 * _SAMPLED))
        means, sampled = interval_means(raw, bounds, step), levels[::step]
        better = _matched(means, sampled, scaling)
        correlation = correlate(means, sampled, *better, 4 * _OUTLIER)
        if 0 < evidence < _BEYOND_CHANCE and are_most_beyond(means, sampled, *better, _CLOSE_FIT):
            raise Skipped(codes.NOT_FITTED)
        return Fit(
            first, bounds, levels, better if is_checked else scaling, correlation, is_checked
        )

    def lag(self, guide: Guide) -> int:
        """How many positions ahead the guide's intervals belong. Raises Skipped if nowhere."""
        return _judged_lag(guide, self._levels(guide))[0]

    def _levels(self, guide: Guide) -> Levels:
        """In signal order, with `_LAGS` more at each end."""
        levels = np.empty(guide.positions + 2 * _LAGS, np.int16)
        sequence = guide.kmers.text(self.model.kmer, self.strongest, _LAGS)
        look_up_levels(sequence, self.model.kmer, self.strongest, self._table, levels)
        return levels[::-1].copy() if guide.alignment.rna else levels


def standardised(means: Levels) -> Floats:
    """By median and MAD, and cut off at three deviations; 0 for an interval without samples."""
    is_known = means != kernel.ANY_LEVEL
    if not is_known.any():
        return np.zeros(len(means))
    centre, spread = centre_and_spread(means[is_known])
    return np.where(is_known, (means - centre) / (spread or 1), 0).clip(-3, 3)


def _judged_lag(guide: Guide, levels: Levels) -> tuple[int, float]:
    """How many positions ahead the guide's intervals belong, and the evidence for that.

    The evidence is in standard errors, and 0 for a read that is too short to judge.

    This is also the test that signal and letters belong together, made before any fitting could
    bend one to the other.
    """
    step = -(-guide.positions // _SAMPLED)
    lag, correlation, known = best_lag(guide.raw, guide.bounds, step, levels, _LAG_PENALTY)
    if known < _MIN_TO_JUDGE:
        if guide.positions >= 2 * _MIN_TO_JUDGE:
            raise Skipped(codes.NOT_FITTED)
        return 0, 0.0
    if correlation < _MIN_GUIDE_CORRELATION:
        raise Skipped(codes.NOT_FITTED)
    return lag, correlation * math.sqrt(known)


def _matched(means: Levels, levels: Levels, rough: Scaling) -> Scaling:
    """A better scaling, from the means that are no outliers."""
    return Scaling(*match_scale(means, levels, *rough, 2 * _OUTLIER, _OUTLIER))
