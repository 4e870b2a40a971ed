"""Fit each part of a caller on some examples and judge it on the others.

The held-out ratios calibrate the caller, decide whether it gets a network, and give its scores.
"""

from typing import NamedTuple

import numpy as np

from squigpipe.base.errors import SquigpipeError
from squigpipe.calls.calibration import Labels, estimate_unmodified_share, fit_calibration
from squigpipe.calls.examples import Examples, hashed_keys
from squigpipe.calls.fitting import (
    LabelledWindows,
    fit_classifier,
    without_flow_cell_differences,
)
from squigpipe.calls.likelihood import WindowScorer, allowing_for_lone_bases
from squigpipe.calls.lone_bases import fit_lone_base, is_dense_motif
from squigpipe.calls.network import fit_network, network_inputs, summed_networks
from squigpipe.calls.scores import MAX_DECOY_AUC, decoy_auc
from squigpipe.values.modification import Classifier, caller_input_sizes
from squigpipe.values.signal import Float32s, Floats, Integers
from squigpipe.values.targets import Marks

_FOLDS = 5
# Whole blocks of this many reference positions are held out. Nearby examples share raw samples, so
# they should be in the same fold.
_FOLD_BLOCK_BASES = 50
# The network's output is tried at these strengths. With few examples, a part of it does best.
_NETWORK_STRENGTHS = (0.25, 0.5, 1)
# The network is kept if it lowers the held-out log loss by this many standard errors. The examples
# of one read or site are alike, so the true error is larger than the one computed.
_MIN_NETWORK_GAIN = 3


class ValidatedClassifier(NamedTuple):
    """A calibrated classifier, and each example's log likelihood ratio when it was held out."""

    classifier: Classifier
    ratios: Floats
    labels: Labels  # what the calibration took the examples to be


def assign_folds(examples: Examples, labelled: LabelledWindows) -> tuple[Integers, bool]:
    """Return each example's fold, and whether the folds are split by read.

    For a motif, the folds are split by blocks of the reference if there are enough blocks.
    Otherwise, and for known sites, they are split by read.
    """
    blocks = examples.contigs + (examples.windows.positions // _FOLD_BLOCK_BASES).astype(np.uint64)
    for by_read, keys in (False, blocks), (True, examples.reads):
        # Folds are assigned round-robin, so that even a few blocks or reads fill every fold.
        folds = np.unique(hashed_keys(keys), return_inverse=True)[1] % _FOLDS
        if (by_read or not labelled.known_site_count) and _can_hold_out(labelled, folds):
            return folds, by_read
    raise SquigpipeError("too few reads to hold any out; give each sample more")


def _can_hold_out(labelled: LabelledWindows, folds: Integers) -> bool:
    """True if each sample has modifiable bases in at least two folds."""
    sides = (~labelled.is_decoy & (labelled.is_treated == side) for side in (False, True))
    return all(len(np.unique(folds[side])) > 1 for side in sides)


def fit_and_validate(examples: LabelledWindows, folds: Integers, k: int) -> ValidatedClassifier:
    """Return a classifier fitted to all the examples. `k` is the pore model's k-mer length."""
    ratios = np.empty(len(folds))
    evidence = np.empty((len(folds), caller_input_sizes(k)[2]), np.float32)
    for fold in np.unique(folds):
        is_held_out = folds == fold
        held_out = examples.subset(is_held_out)
        scorer = WindowScorer(fit_classifier(examples, ~is_held_out))
        measured = scorer.measure(held_out.windows, held_out.known_site_indices)
        unmodified, modified = scorer.linear_likelihoods(measured)
        ratios[is_held_out] = modified - unmodified
        evidence[is_held_out] = measured.absolute()
    is_target = ~examples.is_decoy
    share = estimate_unmodified_share(ratios[is_target], examples.is_treated[is_target])
    labels = Labels(examples.is_treated, share)
    linear = _calibrated(fit_classifier(examples, folds >= 0), ratios, labels, is_target)
    classifier, ratios, _ = _with_network_if_better(linear, examples, evidence, folds)
    if is_dense_motif(examples):
        lone_base = fit_lone_base(examples, classifier)
        classifier = classifier._replace(lone_base=lone_base)
        ratios = allowing_for_lone_bases(ratios, examples.windows, lone_base)
    return ValidatedClassifier(classifier, ratios, labels)


def _calibrated(
    classifier: Classifier, ratios: Floats, labels: Labels, is_target: Marks
) -> ValidatedClassifier:
    """Return the classifier and its held-out ratios, rescaled to be as sure as they are right."""
    slope, intercept = fit_calibration(ratios[is_target], labels.subset(is_target))
    rescaled = classifier._replace(
        slope=slope * classifier.slope,
        intercept=slope * classifier.intercept + intercept,
        network=classifier.network and summed_networks([classifier.network], slope),
    )
    return ValidatedClassifier(rescaled, slope * ratios + intercept, labels)


def _with_network_if_better(
    linear: ValidatedClassifier, examples: LabelledWindows, evidence: Float32s, folds: Integers
) -> ValidatedClassifier:
    """Return the classifier with the mean of a network for each fold, or unchanged.

    Only a network can use basecalls, so with those it is always kept.
    """
    is_target = ~examples.is_decoy
    weights = _balancing_weights(examples)
    inputs = network_inputs(examples.windows, evidence)
    corrected = network_inputs(examples.windows, without_flow_cell_differences(examples, evidence))
    outputs = np.empty(len(folds))
    networks = []
    for fold in np.unique(folds).tolist():
        used = is_target & (folds != fold)
        network = fit_network(
            corrected[used], linear.ratios[used], linear.labels.subset(used), weights[used], fold
        )
        outputs[folds == fold] = network.predict(inputs[folds == fold])
        networks.append(network)

    def losses(candidate: ValidatedClassifier) -> Floats:
        return (weights * linear.labels.log_losses(candidate.ratios))[is_target]

    candidates = (
        _calibrated(
            linear.classifier._replace(network=summed_networks(networks, strength / len(networks))),
            linear.ratios + strength * outputs,
            linear.labels,
            is_target,
        )
        for strength in _NETWORK_STRENGTHS
    )
    best = min(candidates, key=lambda candidate: float(losses(candidate).sum()))
    if examples.windows.qualities.size:
        return best
    gains = losses(linear) - losses(best)
    is_better = gains.mean() > _MIN_NETWORK_GAIN * gains.std() / len(gains) ** 0.5
    before, after = (decoy_auc(examples, each.ratios) or 0 for each in (linear, best))
    has_learned_flow_cells = after > max(before, MAX_DECOY_AUC)
    return best if is_better and not has_learned_flow_cells else linear


def _balancing_weights(examples: LabelledWindows) -> Floats:
    """Return weights that make the samples count equally, at each site and over all.

    Otherwise the network would learn from the sequence which sample is deeper there.
    """
    side = examples.is_treated.astype(np.int64)
    depths = np.zeros((2, examples.sites.max() + 1))
    np.add.at(depths, (side, examples.sites), 1)
    shared_depths = np.maximum(depths.min(axis=0), 1)
    weights: Floats = shared_depths[examples.sites] / depths[side, examples.sites]
    weights[examples.is_decoy] = 0
    weights /= np.bincount(side, weights)[side]
    return weights
