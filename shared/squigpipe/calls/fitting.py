"""Fitting a classifier to labelled windows, and calibrating it. See docs/calls.md."""

from typing import Any, NamedTuple

import numpy as np

from squigpipe.calls.likelihood import TAILS, context_of, evidence_of
from squigpipe.calls.windows import Windows
from squigpipe.values.modification import Classifier, Distribution, Regression
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import Marks

MIN_DECOYS = 20  # of each sample, to tell how the flow cells differ
_ROUNDS = 5  # of learning the shift and fitting boundaries to it, in turn
_RIDGE = 15  # examples' worth of belief that the context has no effect
_SITE_RIDGE = 5  # the same, that a known site is like the others
_DEPTH = 10  # reads of one site count as no more than this many, as they share a context
_STRAY = 0.1  # the mean squared distance from the shifted levels that halves an example's weight
_MAX_CHOSEN, _MIN_EFFECT = 32, 0.03  # columns of the evidence; the effect is against the best's
_POOLING = 10  # examples for each column, below which the two covariances are mostly their mean
_EVENING = 0.1  # of each variance, added since columns can be nearly the same


class Labelled(NamedTuple):
    """Windows to learn from."""

    windows: Windows
    is_treated: Marks
    is_decoy: Marks  # it shows only how the flow cells differ
    sites: Integers  # numbered from 0
    known_sites: int  # how many there are, if each gets terms of its own; for a motif, 0

    def rows(self, which: Marks) -> "Labelled":
        windows = self.windows.rows(np.flatnonzero(which))
        labels = self.is_treated[which], self.is_decoy[which], self.sites[which]
        return Labelled(windows, *labels, self.known_sites)

    @property
    def own_terms(self) -> Integers | None:
        return self.sites if self.known_sites else None


class _Sample:
    """The examples of one sample, ready for regressions."""

    def __init__(self, examples: Labelled) -> None:
        self.examples, self.is_target = examples, ~examples.is_decoy
        self._context = context_of(examples.windows, not examples.known_sites)
        self._shares = self.is_target / (1 + np.bincount(examples.sites)[examples.sites] / _DEPTH)

    def regress(self, values: Floats, weights: Floats) -> tuple[Regression, Floats]:
        """The regression of the values, and what it predicts for each example."""
        context, sites, count = self._context, self.examples.own_terms, self.examples.known_sites
        weighted = context.T * (weights * self._shares)
        general: Any = np.linalg.solve(
            weighted @ context + _RIDGE * np.eye(len(weighted)), weighted @ values
        )
        by_site = np.zeros((count, values.shape[1]))
        if sites is not None:
            np.add.at(by_site, sites, (values - context @ general) * weights[:, None])
            by_site /= np.bincount(sites, weights, count)[:, None] + _SITE_RIDGE
        regression = Regression(general, by_site)
        return regression, regression.predict(context, sites)

    def shift(self) -> Regression:
        """How the levels differ from the pore model's.

        Refinement has hidden much of that, by moving boundaries. Each round uncovers more.
        """
        windows = self.examples.windows
        distances = windows.features[:, : windows.expected.shape[1]] * windows.noise[:, None]
        weights = np.ones(len(distances))
        for _ in range(_ROUNDS):
            regression, shift = self.regress(distances.clip(-2, 2).astype(np.float64), weights)
            distances = windows.refitted(windows.expected + shift)[0] - windows.expected
            weights = 1 / (1 + np.square(distances - shift).mean(axis=1) / _STRAY)
            weights /= weights.mean()
        return regression

    def evidence(self, shift: Regression) -> Floats:
        examples = self.examples
        return evidence_of(examples.windows, shift.predict(self._context, examples.own_terms))

    def spread(self, evidence: Floats, evening: Floats) -> tuple[Regression, Floats]:
        """The mean and covariance of a t distribution, by reweighting."""
        weights, columns = np.ones(len(evidence)), evidence.shape[1]
        for _ in range(3):
            regression, means = self.regress(evidence, weights)
            deviations = evidence - means
            weighted = deviations.T * (weights * self.is_target)
            covariance = weighted @ deviations / self.is_target.sum() + np.diag(evening)
            lengths = np.square(deviations @ _whitening(covariance).T).sum(axis=1)
            weights = (TAILS + columns) / (TAILS + lengths)
        return regression, covariance

    def predict(self, regression: Regression) -> Floats:
        """For the targets alone."""
        return regression.predict(self._context, self.examples.own_terms)[self.is_target]


def _whitening(covariance: Floats) -> Floats:
    return np.tril(np.linalg.inv(np.linalg.cholesky(covariance))).astype(np.float64)


def _effects(samples: list[_Sample], evidence: list[Floats]) -> tuple[Floats, Floats]:
    """For each column, how far the samples differ in mean and spread; and its variance."""
    means, variances = [], []
    for sample, values in zip(samples, evidence, strict=True):
        mean, predicted = sample.regress(values, np.ones(len(values)))
        means.append(np.vstack([each.predict(mean) for each in samples]))
        variances.append((values - predicted)[sample.is_target].var(axis=0) + 1e-4)
    differences, variance = means[1] - means[0], (variances[0] + variances[1]) / 2
    # Known sites may each move their own way. A motif's contexts are too many to show that.
    is_motif = not samples[0].examples.known_sites
    apart = differences.mean(axis=0) ** 2 if is_motif else np.square(differences).mean(axis=0)
    return apart / variance + np.log(variances[1] / variances[0]) ** 2 / 2, variance


def _on_one_flow_cell(samples: list[_Sample], evidence: list[Floats]) -> Floats:
    """The treated sample's evidence, less the differences in mean and spread that decoys show."""
    decoys = [values[~sample.is_target] for sample, values in zip(samples, evidence, strict=True)]
    if min(map(len, decoys)) < MIN_DECOYS:
        return evidence[1]
    chance = 1 / len(decoys[0]) + 1 / len(decoys[1])
    control, treated = (values.var(axis=0) + 1e-4 for values in decoys)

    def beyond_chance(differences: Floats, variance: Floats | float) -> Floats:
        """Nothing up to two standard errors, and nearly all of a large one."""
        squares = np.maximum(differences**2, 4 * variance)
        return differences * (1 - 4 * variance / squares)

    offsets = decoys[1].mean(axis=0) - decoys[0].mean(axis=0)
    offsets = beyond_chance(offsets, chance * (control + treated) / 2)
    widening = np.exp(beyond_chance(np.log(treated / control), 2 * chance) / 2)
    _, means = samples[1].regress(evidence[1], np.ones(len(evidence[1])))
    return means - offsets + (evidence[1] - means) / widening


def fit_classifier(examples: Labelled, used: Marks) -> Classifier:
    """It is not calibrated yet. Each sample must have a used example that is no decoy."""
    samples = [_Sample(examples.rows(used & (examples.is_treated == x))) for x in (False, True)]
    shift = samples[1].shift()
    evidence = [sample.evidence(shift) for sample in samples]
    evidence[1] = _on_one_flow_cell(samples, evidence)
    effects, variance = _effects(samples, evidence)
    best = np.argsort(-effects, kind="stable")[:_MAX_CHOSEN]
    chosen = np.sort(best[effects[best] >= _MIN_EFFECT * effects.max()])
    spreads = [
        sample.spread(values[:, chosen], _EVENING * variance[chosen])
        for sample, values in zip(samples, evidence, strict=True)
    ]
    pooled, distributions = (spreads[0][1] + spreads[1][1]) / 2, []
    for sample, (mean, covariance) in zip(samples, spreads, strict=True):
        own = 1 / (1 + _POOLING * len(chosen) / sample.is_target.sum())
        distributions.append(Distribution(mean, _whitening(own * covariance + (1 - own) * pooled)))
    return Classifier(shift, chosen, distributions[0], distributions[1])


def calibration(ratios: Floats, is_treated: Marks) -> tuple[float, float]:
    """The slope and intercept that make held-out ratios the log odds for even priors.

    It is Platt's method, whose softened labels keep the slope finite if no call is wrong.
    """
    counts = np.bincount(is_treated)[is_treated.astype(np.int64)]
    labels = np.where(is_treated, counts + 1, 1) / (counts + 2)
    terms, fitted = np.array([ratios, np.ones(len(ratios))]), np.zeros(2)
    for _ in range(30):
        probabilities = (1 + np.tanh(fitted @ terms / 2)) / 2
        curvature = (
            terms * (probabilities * (1 - probabilities) / counts)
        ) @ terms.T + 1e-6 * np.eye(2)
        fitted += np.linalg.solve(curvature, terms @ ((labels - probabilities) / counts))
    # Ratios that are no better than chance say nothing.
    return (float(fitted[0]), float(fitted[1])) if fitted[0] > 0 else (0.0, 0.0)
