"""Fitting one read's boundaries to a pore model. docs/refinement.md gives the method.

Each read is fitted from its own data alone, so the result does not depend on other reads, or on the
number of shards or threads.
"""

import math
from typing import NamedTuple

import numpy as np

from squigpipe._core import fit_boundaries as kernel
from squigpipe._core.guide_bounds import downsample, enforce_min_dwell, extend
from squigpipe._core.match_levels import (
    best_position_offset,
    correlate,
    improve_shift_and_scale,
    look_up_levels,
    match_quantiles,
    median_error_exceeds,
)
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.report import Report
from squigpipe.refinement.guide import GuideAlignment
from squigpipe.refinement.viterbi import (
    LEVEL_UNITS_PER_SD,
    MIN_DWELL,
    Levels,
    Scaling,
    ViterbiCosts,
    best_fitting_boundaries,
    mean_raw_per_position,
    model_to_kernel_levels,
)
from squigpipe.values.alignment import SignalAlignment, Tags
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import Refinement, tags_after_refinement
from squigpipe.values.signal import Floats, Integers, centre_and_spread

# The input may be shifted against the model by up to this many positions. Trying larger shifts
# would only add accidental matches.
_MAX_POSITION_SHIFT = 13
# The lag is the number of positions by which the input alignment is shifted against the model. A
# lag's score is lowered by this many standard errors for each position of shift, because in a short
# read a large lag can correlate best by chance.
_POSITION_SHIFT_PENALTY = 0.2
# About this many positions are sampled to find a read's lag and rough scaling, and twice as many to
# score its fit. More would cost time and change little.
_POSITIONS_FOR_ESTIMATES = 512
# A read's scaling is estimated from trial fits of a few short parts of the read. That works
# as well as an extra pass over the whole read.
_MAX_TRIAL_FITS = 3
_TRIAL_FIT_POSITIONS = 256
_POSITIONS_PER_FURTHER_TRIAL_FIT = 1024
# A trial fit of a slow read, such as RNA, takes only every nth sample. It keeps at least this many
# samples per position on average, which are enough for a scaling.
_DOWNSAMPLED_DWELL = 7
# A read is slow if its mean dwell is at least this. DNA has about 9 to 13 samples per base.
_MIN_DWELL_TO_DOWNSAMPLE = 21
_DOWNSAMPLED_COSTS = ViterbiCosts.for_dwell(_DOWNSAMPLED_DWELL)
# Scaling ignores means that are over half a standard deviation from the model. A tighter limit
# would keep the scaling at its first guess.
_OUTLIER_LEVEL_ERROR = LEVEL_UNITS_PER_SD // 2
# Positions fitted beyond each end of the input alignment. More would take in the adapter's signal.
_POSITIONS_FITTED_PAST_ENDS = 3
# The first and last boundary may move outwards by this many mean dwells, but not into the adapter.
_MAX_END_EXTENSION_DWELLS = 2

# These limits decide whether a read's signal matches its sequence. Stricter limits would lose
# noisy reads, and looser ones would pass reads with the wrong sequence.
_MIN_POSITIONS_TO_CORRELATE = 20
_MIN_UNREFINED_CORRELATION = 0.4
# If the correlation of a read's unrefined levels with the model has a z-score below this, the read
# must also fit the model closely after refinement.
_CONVINCING_Z_SCORE = 8
# A close fit has at most this median distance from the model. A wrong sequence gives 0.3 SD.
_CLOSE_FIT_MEDIAN_ERROR = 0.24 * LEVEL_UNITS_PER_SD
# A wrong sequence of a hundred bases can reach this correlation by chance, and then fits better
# than usual. So an unconvincing read below it must fit more closely. Less would lose true reads.
_CHANCE_CORRELATION = 0.56
_VERY_CLOSE_FIT_MEDIAN_ERROR = 0.215 * LEVEL_UNITS_PER_SD


class _ViterbiProblem:
    """The input of the Viterbi kernel: expected levels, and their unrefined boundaries.

    If the read has spare samples at an end, a position that fits any level is added there. That
    lets the first and last boundary move.
    """

    def __init__(self, guide: GuideAlignment, start: int, padded_levels: Levels) -> None:
        """Use the unrefined boundaries in `guide` from index `start` on.

        `padded_levels` has a spare level at each end, which is overwritten.
        """
        self.raw = guide.raw
        self.dwell = guide.mean_dwell()
        self.levels = padded_levels[1:-1]
        self._costs = ViterbiCosts.for_dwell(self.dwell)
        padded_count = len(padded_levels)
        padded_bounds = np.empty(padded_count + 1, np.int64)
        self.bounds = padded_bounds[1:-1]

        # Some raw samples may lie before and after the input alignment. Positions that are added at
        # an end may use half of the samples there, and the rest stay unassigned.
        lowest = guide.bounds.item(0) // 2
        highest = (guide.bounds.item(-1) + len(self.raw)) // 2
        extend(guide.bounds, start, round(self.dwell), lowest, highest, self.bounds)
        first, last = self.bounds.item(0), self.bounds.item(-1)
        if last - first < MIN_DWELL * len(self.levels):
            raise Skipped(codes.NOT_FITTED)
        enforce_min_dwell(self.bounds, MIN_DWELL)

        free_samples = int(_MAX_END_EXTENSION_DWELLS * self.dwell)
        padded_bounds[0] = outer_start = max(first - free_samples, 0)
        padded_bounds[-1] = outer_end = min(last + free_samples, len(self.raw))
        padded_levels[0] = padded_levels[-1] = kernel.ANY_LEVEL
        added_before = 1 if first - outer_start >= MIN_DWELL else 0
        added_after = 1 if outer_end - last >= MIN_DWELL else 0
        self._kernel_bounds = padded_bounds[1 - added_before : padded_count + added_after]
        self._kernel_levels = padded_levels[1 - added_before : padded_count - 1 + added_after]
        self._without_padding = slice(added_before, added_before + len(self.bounds))

    def solve(self, scaling: Scaling) -> Integers:
        """Return the boundaries that fit the levels best at this scaling."""
        bounds = best_fitting_boundaries(
            self.raw, self._kernel_bounds, self._kernel_levels, scaling, self._costs
        )
        return bounds[self._without_padding]

    def rough_scaling(self) -> Scaling:
        """Return a rough scaling, by matching the quantiles of the signal and of the levels."""
        step = -(-len(self.levels) // _POSITIONS_FOR_ESTIMATES)
        known, scaling = match_quantiles(self.raw, self.bounds, step, self.levels)
        # If a long signal has few positions with a known level, the median and MAD of all its
        # samples give a more reliable scaling than the quantiles do.
        is_short = len(self.raw) < 3 * _MIN_POSITIONS_TO_CORRELATE * self.dwell
        if scaling and (known >= _MIN_POSITIONS_TO_CORRELATE or is_short):
            return Scaling(*scaling)
        centre, spread = centre_and_spread(self.raw)
        if not spread:
            raise Skipped(codes.NOT_FITTED)
        return Scaling(centre, spread / LEVEL_UNITS_PER_SD)

    def scaling_from_trial_fits(self, rough: Scaling) -> Scaling:
        """Return a better scaling than `rough`, from fitting a few short parts of the read."""
        count = len(self.levels)
        if count <= _TRIAL_FIT_POSITIONS:
            means = self._trial_fit_mean_levels(self._kernel_bounds, self._kernel_levels, rough)
            return _improved_scaling(means, self._kernel_levels, rough)
        parts = []
        levels = []
        trials = min(1 + count // _POSITIONS_PER_FURTHER_TRIAL_FIT, _MAX_TRIAL_FITS)
        for number in range(trials):
            start = count * (2 * number + 1) // (2 * trials) - _TRIAL_FIT_POSITIONS // 2
            guide = self.bounds[start : start + _TRIAL_FIT_POSITIONS + 1]
            levels.append(self.levels[start : start + _TRIAL_FIT_POSITIONS])
            parts.append(self._trial_fit_mean_levels(guide, levels[-1], rough))
        return _improved_scaling(np.concatenate(parts), np.concatenate(levels), rough)

    def _trial_fit_mean_levels(self, guide: Integers, levels: Levels, scaling: Scaling) -> Levels:
        """Fit a part of the read, downsampled if it is slow, and return each position's mean."""
        raw = self.raw
        costs = self._costs
        samples = guide.item(-1) - guide.item(0)
        dwell = min(int(self.dwell), samples // len(levels))
        if dwell >= _MIN_DWELL_TO_DOWNSAMPLE:
            stride = dwell // _DOWNSAMPLED_DWELL
            kept_raw = np.empty(samples // stride, np.int16)
            kept_guide = np.empty_like(guide)
            downsample(raw, guide, stride, kept_raw, kept_guide)
            enforce_min_dwell(kept_guide, MIN_DWELL)
            raw = kept_raw
            guide = kept_guide
            costs = _DOWNSAMPLED_COSTS
        return mean_raw_per_position(
            raw, best_fitting_boundaries(raw, guide, levels, scaling, costs)
        )


class _Agreement(NamedTuple):
    """How well a read's unrefined levels follow the model, at the shift that suits them best."""

    lag: int
    correlation: float
    z_score: float  # the correlation in standard errors, or 0 if the read is too short to check

    def max_median_error(self) -> float | None:
        """Return how closely the refined read must fit the model, or None if it need not."""
        if not 0 < self.z_score < _CONVINCING_Z_SCORE:
            return None
        if self.correlation < _CHANCE_CORRELATION:
            return _VERY_CLOSE_FIT_MEDIAN_ERROR
        return _CLOSE_FIT_MEDIAN_ERROR


class Fit(NamedTuple):
    """The result of fitting one read: its new boundaries, its scaling and the fit's quality."""

    first_position: int  # the index of the input alignment's position that starts at `bounds[0]`
    bounds: Integers
    levels: Levels
    scaling: Scaling
    correlation: float  # between the measured means and the model's levels
    is_checked: bool  # False if the read is too short to tell a good fit from an accidental one


class Refiner:
    """Refines reads with one model. Threads can share it."""

    def __init__(self, model: PoreModel, offset: int | None = None) -> None:
        """`offset` is the index, in its k-mer, of the base that a refined position stands for.

        The default is the base that affects the level most.
        """
        self._centre, self._spread = model.centre_and_spread
        if not self._spread > 0:
            raise record_error(codes.FLAT_MODEL)
        self.model = model
        self.strongest_base_index = model.strongest_base_index
        if offset is None:
            offset = self.strongest_base_index
        self._refinement = Refinement(model.fingerprint, offset)
        self._level_by_kmer = model_to_kernel_levels((model.means - self._centre) / self._spread)

    def refine(
        self, guide: GuideAlignment, difference_tags: Tags, report: Report
    ) -> SignalAlignment:
        """Return the refined alignment, with the tags in `difference_tags` added.

        Raises Skipped if the signal does not follow the model.
        """
        fit = self.fit(guide)
        signal = guide.signal
        if not fit.is_checked:
            report.note(codes.FIT_UNCHECKED)
        # The fit assigns each level to its k-mer's most influential base. Assigning it to the base
        # at the requested offset moves no boundary, and only renumbers the positions.
        direction = -1 if guide.alignment.rna else 1
        first = (
            fit.first_position + (self._refinement.offset - self.strongest_base_index) * direction
        )
        bounds = fit.bounds[max(-first, 0) : max(guide.position_count + 1 - first, 0)]
        if len(bounds) < 2:
            raise Skipped(codes.NOT_FITTED)
        scale = fit.scaling.scale * signal.scale * LEVEL_UNITS_PER_SD / self._spread
        shift = (fit.scaling.shift + signal.offset) * signal.scale - scale * self._centre
        tags = tags_after_refinement(
            guide.alignment.tags, self._refinement, shift, scale, fit.correlation, difference_tags
        )
        return guide.with_bounds(max(first, 0), bounds, tags)

    def fit(self, guide: GuideAlignment) -> Fit:
        """Fit the read's boundaries. Raises Skipped if the signal does not follow the model."""
        count = guide.position_count
        padded_levels = self._padded_model_levels(guide)
        if guide.is_made_from_basecall:
            agreement = _Agreement(lag=0, correlation=1, z_score=math.inf)
        else:
            agreement = _unrefined_agreement(guide, padded_levels)
        lag = agreement.lag
        is_checked = agreement.z_score > 0
        first = max(lag - _POSITIONS_FITTED_PAST_ENDS, 0)
        stop = min(count + lag + _POSITIONS_FITTED_PAST_ENDS, count)
        problem = _ViterbiProblem(
            guide,
            first - lag,
            padded_levels[_MAX_POSITION_SHIFT + first - 1 : _MAX_POSITION_SHIFT + stop + 1],
        )
        scaling = problem.rough_scaling()
        if is_checked:
            scaling = problem.scaling_from_trial_fits(scaling)
        bounds = problem.solve(scaling)
        levels = problem.levels

        step = -(-len(levels) // (2 * _POSITIONS_FOR_ESTIMATES))
        means = mean_raw_per_position(guide.raw, bounds, step)
        expected = levels[::step]
        improved = _improved_scaling(means, expected, scaling)
        correlation = correlate(means, expected, *improved, 4 * _OUTLIER_LEVEL_ERROR)
        max_error = agreement.max_median_error()
        if max_error and median_error_exceeds(means, expected, *improved, max_error):
            raise Skipped(codes.NOT_FITTED)
        if is_checked:
            scaling = improved
        return Fit(first, bounds, levels, scaling, correlation, is_checked)

    def best_position_shift(self, guide: GuideAlignment) -> int:
        """Return the lag: the unrefined interval i best matches the level of position i + lag.

        Raises Skipped if the signal follows the model at no such shift.
        """
        return _unrefined_agreement(guide, self._padded_model_levels(guide)).lag

    def levels_of(self, sequence: bytes) -> Levels:
        """Return the expected level of each base of a sequence, from 5' to 3'; 0 if unknown."""
        before = self.strongest_base_index
        padded = bytes(before) + sequence + bytes(self.model.kmer - 1 - before)
        levels = np.empty(len(sequence), np.int16)
        look_up_levels(padded, self.model.kmer, before, self._level_by_kmer, levels)
        levels[levels == kernel.ANY_LEVEL] = 0
        return levels

    def _padded_model_levels(self, guide: GuideAlignment) -> Levels:
        """Return the expected levels in signal order, `_MAX_POSITION_SHIFT` extra at each end."""
        levels = np.empty(guide.position_count + 2 * _MAX_POSITION_SHIFT, np.int16)
        sequence = guide.kmers.text(self.model.kmer, self.strongest_base_index, _MAX_POSITION_SHIFT)
        look_up_levels(
            sequence, self.model.kmer, self.strongest_base_index, self._level_by_kmer, levels
        )
        return levels[::-1].copy() if guide.alignment.rna else levels


def standardised_levels(means: Levels) -> Floats:
    """Return the means as z-scores by median and MAD, clipped to 3; 0 for an empty interval."""
    is_known = means != kernel.ANY_LEVEL
    if not is_known.any():
        return np.zeros(len(means))
    centre, spread = centre_and_spread(means[is_known])
    return np.where(is_known, (means - centre) / (spread or 1), 0).clip(-3, 3)


def _unrefined_agreement(guide: GuideAlignment, levels: Levels) -> _Agreement:
    """Return the shift, in positions, that best matches the unrefined means to the levels.

    Raises Skipped if the signal does not match the sequence. That is checked here, before fitting,
    because fitting can make any signal resemble any sequence.
    """
    step = -(-guide.position_count // _POSITIONS_FOR_ESTIMATES)
    lag, correlation, known = best_position_offset(
        guide.raw, guide.bounds, step, levels, _POSITION_SHIFT_PENALTY
    )
    if known < _MIN_POSITIONS_TO_CORRELATE:
        if guide.position_count >= 2 * _MIN_POSITIONS_TO_CORRELATE:
            raise Skipped(codes.NOT_FITTED)
        return _Agreement(lag=0, correlation=0, z_score=0)
    if correlation < _MIN_UNREFINED_CORRELATION:
        raise Skipped(codes.NOT_FITTED)
    return _Agreement(lag, correlation, correlation * math.sqrt(known))


def _improved_scaling(means: Levels, levels: Levels, rough: Scaling) -> Scaling:
    """Return a better scaling than `rough`, estimated from the means that are not outliers."""
    return Scaling(
        *improve_shift_and_scale(
            means, levels, *rough, 2 * _OUTLIER_LEVEL_ERROR, _OUTLIER_LEVEL_ERROR
        )
    )
