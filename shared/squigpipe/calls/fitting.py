"""Fit a classifier to labelled examples. docs/calls.md has the method.

An example is a window: one read's signal around a base. Its evidence is the vector of measurements
that the classifier sees. Its context is what is known without the signal, such as the sequence.
"""

from typing import Any, NamedTuple

import numpy as np

from squigpipe.calls.likelihood import (
    T_DEGREES_OF_FREEDOM,
    WindowEvidence,
    regression_predictors,
)
from squigpipe.calls.windows import Windows
from squigpipe.values.modification import Classifier, Distribution, Regression
from squigpipe.values.signal import Float32s, Floats, Integers
from squigpipe.values.targets import Marks

# Each sample needs this many decoys (examples far from any modifiable base) to show how the two
# flow cells differ.
MIN_DECOYS_TO_COMPARE = 20
# Training estimates how far the modification shifts the levels, then refits the boundaries between
# positions to the shifted levels. It repeats these two steps this many times.
_LEVEL_SHIFT_ROUNDS = 5
# The ridge penalty that shrinks the effects of the nearby sequence towards 0. It pulls as hard as
# this many examples with no effect would.
_CONTEXT_RIDGE_PENALTY = 15
# The ridge penalty that shrinks a known site's own offset from the other sites towards 0. It pulls
# as hard as this many examples with no offset would.
_SITE_RIDGE_PENALTY = 5
# All the reads of one site together weigh less than this many examples, as they share a sequence.
_MAX_SITE_WEIGHT = 10
# When the level shift is estimated, outliers count less. An example counts half if its levels lie
# at this mean squared distance from those expected of a modified base.
_HALF_WEIGHT_SQUARED_ERROR = 0.1
# The classifier uses at most this many of an example's measurements (levels, dwells and so on).
_MAX_MEASUREMENTS_USED = 32
# The classifier uses a measurement only if its effect size is at least this share of the largest.
_MIN_RELATIVE_EFFECT_SIZE = 0.03
# Each sample's covariance is blended with the average covariance of both samples. The two count
# equally when the sample has this many examples per measurement. With fewer, the average dominates.
_PRIOR_EXAMPLES_PER_MEASUREMENT = 10
# This share of each variance is added to the covariance's diagonal, as measurements can be
# collinear.
_COVARIANCE_RIDGE_SHARE = 0.1


class LabelledWindows(NamedTuple):
    """Training examples, each labelled as treated or control, and as target or decoy.

    A target is a base that may be modified. A decoy is the same kind of base, far from any target.
    """

    windows: Windows
    is_treated: Marks
    is_decoy: Marks  # true for a decoy, where the samples should differ only by flow cell
    sites: Integers  # the index of each example's site, from 0
    known_site_count: int  # the number of sites that get their own regression terms; 0 for a motif

    def subset(self, mask: Marks) -> "LabelledWindows":
        windows = self.windows.subset(np.flatnonzero(mask))
        labels = self.is_treated[mask], self.is_decoy[mask], self.sites[mask]
        return LabelledWindows(windows, *labels, self.known_site_count)

    @property
    def known_site_indices(self) -> Integers | None:
        """Return the index of each example's site, or None when training for a motif."""
        return self.sites if self.known_site_count else None


class _TreatedOrControlExamples:
    """The training examples of the treated sample or of the control, prepared for regression."""

    def __init__(self, examples: LabelledWindows) -> None:
        self.examples = examples
        self.is_target = ~examples.is_decoy
        self._context = regression_predictors(examples.windows, not examples.known_site_count)
        depths = np.bincount(examples.sites)[examples.sites]
        self._depth_weights = self.is_target / (1 + depths / _MAX_SITE_WEIGHT)

    def regress_on_context(self, values: Floats, weights: Floats) -> tuple[Regression, Floats]:
        """Regress the values on each example's nearby sequence. Return the fit and predictions."""
        context = self._context
        sites = self.examples.known_site_indices
        count = self.examples.known_site_count
        weighted = context.T * (weights * self._depth_weights)
        general: Any = np.linalg.solve(
            weighted @ context + _CONTEXT_RIDGE_PENALTY * np.eye(len(weighted)), weighted @ values
        )
        by_site = np.zeros((count, values.shape[1]))
        if sites is not None:
            np.add.at(by_site, sites, (values - context @ general) * weights[:, None])
            by_site /= np.bincount(sites, weights, count)[:, None] + _SITE_RIDGE_PENALTY
        regression = Regression(general, by_site)
        return regression, regression.predict(context, sites)

    def fit_level_shift(self) -> Regression:
        """Return a regression for how far this sample's levels lie from the pore model's.

        Refinement hides much of the shift by moving boundaries. So the boundaries are refitted to
        the shifted levels several times, and each round uncovers more.
        """
        windows = self.examples.windows
        distances: Any = windows.level_errors
        weights = np.ones(len(distances))
        for _ in range(_LEVEL_SHIFT_ROUNDS):
            regression, shift = self.regress_on_context(
                distances.clip(-2, 2).astype(np.float64), weights
            )
            distances = (
                windows.refit_boundaries_to_levels(windows.expected + shift)[0] - windows.expected
            )
            weights = 1 / (
                1 + np.square(distances - shift).mean(axis=1) / _HALF_WEIGHT_SQUARED_ERROR
            )
            weights /= weights.mean()
        return regression

    def evidence(self, shift: Regression) -> Floats:
        examples = self.examples
        sites = examples.known_site_indices
        return WindowEvidence(examples.windows, self._context, sites, shift).relative()

    def fit_t_distribution(
        self, evidence: Floats, diagonal_loading: Floats
    ) -> tuple[Regression, Floats]:
        """Fit a t distribution to the measurements by reweighting. Return mean and covariance."""
        weights = np.ones(len(evidence))
        columns = evidence.shape[1]
        for _ in range(3):
            regression, means = self.regress_on_context(evidence, weights)
            deviations = evidence - means
            weighted = deviations.T * (weights * self.is_target)
            covariance = weighted @ deviations / self.is_target.sum() + np.diag(diagonal_loading)
            squared_distances = np.square(deviations @ _whitening_matrix(covariance).T).sum(axis=1)
            weights = (T_DEGREES_OF_FREEDOM + columns) / (T_DEGREES_OF_FREEDOM + squared_distances)
        return regression, covariance

    def predict_at_targets(self, regression: Regression) -> Floats:
        """Return the regression's predictions for only the bases that may be modified."""
        return regression.predict(self._context, self.examples.known_site_indices)[self.is_target]


def _whitening_matrix(covariance: Floats) -> Floats:
    """Return the inverse of the covariance's Cholesky factor."""
    return np.tril(np.linalg.inv(np.linalg.cholesky(covariance))).astype(np.float64)


def _effect_sizes_and_variances(
    samples: list[_TreatedOrControlExamples], evidence: list[Floats]
) -> tuple[Floats, Floats]:
    """Return the effect size and the variance of each measurement (column) in `evidence`.

    The effect size measures how far the two samples differ in both mean and spread.
    """
    means = []
    variances = []
    for sample, values in zip(samples, evidence, strict=True):
        mean, predicted = sample.regress_on_context(values, np.ones(len(values)))
        means.append(np.vstack([each.predict_at_targets(mean) for each in samples]))
        variances.append((values - predicted)[sample.is_target].var(axis=0) + 1e-4)
    differences = means[1] - means[0]
    variance = (variances[0] + variances[1]) / 2
    # Each known site may shift in its own direction, so for known sites the differences are squared
    # and then averaged. A motif occurs in too many sequences to estimate a direction for each, so
    # for a motif they are averaged and then squared.
    is_motif = not samples[0].examples.known_site_count
    squared_shift = (
        differences.mean(axis=0) ** 2 if is_motif else np.square(differences).mean(axis=0)
    )
    return squared_shift / variance + np.log(variances[1] / variances[0]) ** 2 / 2, variance


def _flow_cell_corrected_treated(
    samples: list[_TreatedOrControlExamples], evidence: list[Floats]
) -> Floats:
    """Return the treated sample's measurements, corrected for how the flow cells differ.

    The correction removes the differences in mean and spread that the two samples show at decoys,
    which are bases far from any that may be modified.
    """
    decoys = [values[~sample.is_target] for sample, values in zip(samples, evidence, strict=True)]
    if min(map(len, decoys)) < MIN_DECOYS_TO_COMPARE:
        return evidence[1]
    variance_factor = 1 / len(decoys[0]) + 1 / len(decoys[1])
    control, treated = (values.var(axis=0) + 1e-4 for values in decoys)

    def shrink_by_standard_error(differences: Floats, variance: Floats | float) -> Floats:
        """Shrink differences: to 0 within two standard errors, and hardly at all if large."""
        squares = np.maximum(differences**2, 4 * variance)
        return differences * (1 - 4 * variance / squares)

    offsets = decoys[1].mean(axis=0) - decoys[0].mean(axis=0)
    offsets = shrink_by_standard_error(offsets, variance_factor * (control + treated) / 2)
    widening = np.exp(shrink_by_standard_error(np.log(treated / control), 2 * variance_factor) / 2)
    _, means = samples[1].regress_on_context(evidence[1], np.ones(len(evidence[1])))
    return means - offsets + (evidence[1] - means) / widening


def without_flow_cell_differences(examples: LabelledWindows, evidence: Float32s) -> Float32s:
    """Return the evidence of all examples, with that of the treated ones corrected by decoys."""
    sides = [~examples.is_treated, examples.is_treated]
    samples = [_TreatedOrControlExamples(examples.subset(side)) for side in sides]
    corrected = evidence.copy()
    by_side = [evidence[side].astype(np.float64) for side in sides]
    corrected[sides[1]] = _flow_cell_corrected_treated(samples, by_side)
    return corrected


def fit_classifier(examples: LabelledWindows, used: Marks) -> Classifier:
    """Return an uncalibrated classifier, fitted to the examples that `used` marks.

    In each sample, at least one of the used examples must be of a base that may be modified.
    """
    samples = [
        _TreatedOrControlExamples(examples.subset(used & (examples.is_treated == x)))
        for x in (False, True)
    ]
    shift = samples[1].fit_level_shift()
    evidence = [sample.evidence(shift) for sample in samples]
    evidence[1] = _flow_cell_corrected_treated(samples, evidence)
    effects, variance = _effect_sizes_and_variances(samples, evidence)
    best = np.argsort(-effects, kind="stable")[:_MAX_MEASUREMENTS_USED]
    chosen = np.sort(best[effects[best] >= _MIN_RELATIVE_EFFECT_SIZE * effects.max()])
    fits = [
        sample.fit_t_distribution(values[:, chosen], _COVARIANCE_RIDGE_SHARE * variance[chosen])
        for sample, values in zip(samples, evidence, strict=True)
    ]
    (_, control_covariance), (_, treated_covariance) = fits
    pooled = (control_covariance + treated_covariance) / 2
    distributions = []
    for sample, (mean, covariance) in zip(samples, fits, strict=True):
        unpooled_share = 1 / (
            1 + _PRIOR_EXAMPLES_PER_MEASUREMENT * len(chosen) / sample.is_target.sum()
        )
        shrunk = unpooled_share * covariance + (1 - unpooled_share) * pooled
        distributions.append(Distribution(mean, _whitening_matrix(shrunk)))
    return Classifier(shift, chosen, distributions[0], distributions[1])
