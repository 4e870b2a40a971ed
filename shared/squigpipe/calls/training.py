"""Train a caller on the reads of a treated sample and a control, and cross-validate it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from squigpipe.base.errors import SquigpipeError
from squigpipe.base.names import counted
from squigpipe.base.report import Report
from squigpipe.calls import examples as example_limits
from squigpipe.calls.examples import (
    Examples,
    ExampleSampler,
    hashed_keys,
    site_keys,
    training_examples,
)
from squigpipe.calls.fitting import LabelledWindows, fit_calibration, fit_classifier
from squigpipe.calls.likelihood import WindowScorer
from squigpipe.calls.marking import MarkedRead, TargetMarker
from squigpipe.calls.scores import held_out_scores, score_messages, sites_near_chance
from squigpipe.formats.auxiliary.modification_file import (
    modification_model_json,
    parse_modification_model,
)
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.learning import no_usable_read_error
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.transforms.normalisation import SAMPLE_AND_CONTROL, Normalisation, NormalisationCheck
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import (
    Classifier,
    Distribution,
    Modification,
    Regression,
    warn_if_code_mismatches_base,
)
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import KnownSites, Motif, Targets

_CONTROL_AND_TREATED_NAMES = ("control", "treated sample")
_CROSS_VALIDATION_FOLDS = 5
# Cross-validation holds out whole blocks of this many reference positions. Nearby examples share
# raw samples, so they should be in the same fold.
_FOLD_BLOCK_BASES = 50
_MIN_EXAMPLES = 10  # Each sample needs this many examples for training.
_MIN_READS_PER_SITE = 3  # A known site needs this many reads in each sample to be trained on.
# Training warns if the limit on examples leaves known sites with fewer reads than this.
_CAPPED_DEPTH_WARNING_THRESHOLD = 20

# A read's id and normalisation, whether its training examples are decoys (bases far from any
# modifiable one), and the examples.
_ExampleBatch = tuple[str, Normalisation, bool, Examples]


def train(
    control: Feed,
    treated: Feed,
    sources: SignalAndSequences,
    marker: TargetMarker,
    code: str,
    regions: Regions | None = None,
) -> Modification:
    """Return a trained caller, and add its cross-validation scores to `treated.report`."""
    report = treated.report
    targets = marker.targets
    normalisations = NormalisationCheck()

    def example_batches(alignment: SignalAlignment, report: Report) -> Iterator[_ExampleBatch]:
        read = MarkedRead(marker, sources, alignment, report)
        for is_decoy, examples in training_examples(read, regions):
            yield alignment.read_id, Normalisation.of(alignment), is_decoy, examples

    def add_batch(side: list[ExampleSampler], batch: _ExampleBatch) -> None:
        read_id, normalisation, is_decoy, examples = batch
        normalisations.check(normalisation, read_id)
        side[is_decoy].add(examples)

    # The control and the treated sample each have two samplers: one for bases that may be modified,
    # and one for decoys, which lie far from those.
    samplers = [
        [
            ExampleSampler(example_limits.MAX_TARGET_EXAMPLES),
            ExampleSampler(example_limits.MAX_DECOY_EXAMPLES),
        ]
        for _ in _CONTROL_AND_TREATED_NAMES
    ]
    marker.check_known_site_contigs(sources, report)
    for side, feed, name in zip(
        samplers, (control, treated), SAMPLE_AND_CONTROL[::-1], strict=True
    ):
        before = report.tally.converted
        feed.run(example_batches, partial(add_batch, side))
        report.tally.sums[name] = report.tally.converted - before
    if not (report.tally.converted or report.tally.left_out or report.tally.unconverted_counts()):
        raise no_usable_read_error(report)
    examples, labelled = _select_and_label_examples(samplers, targets, report)
    capped_depths = [target_sampler.capped_depth for target_sampler, _ in samplers]
    is_capped_too_low = any(
        depth and depth < _CAPPED_DEPTH_WARNING_THRESHOLD for depth in capped_depths
    )
    samplers.clear()  # Free the samplers' copies of the training examples.
    control_reads = examples.reads[~labelled.is_treated]
    treated_reads = examples.reads[labelled.is_treated]
    if np.intersect1d(control_reads, treated_reads).size:
        report.warn("some reads are in both the treated sample and the control")

    folds, by_read = _assign_folds(examples, labelled)
    ratios = _held_out_log_lik_ratios(labelled, folds)
    is_target = ~labelled.is_decoy
    slope, intercept = fit_calibration(ratios[is_target], labelled.is_treated[is_target])
    classifier = fit_classifier(labelled, folds >= 0)._replace(slope=slope, intercept=intercept)
    scores = held_out_scores(labelled, ratios, slope, intercept)
    report.add_messages(score_messages(scores, isinstance(targets, Motif), by_read))
    if isinstance(targets, KnownSites):
        targets, classifier = _restrict_to_trained_sites(
            targets, classifier, examples=examples, labelled=labelled, ratios=ratios, report=report
        )
        if is_capped_too_low:
            report.warn("so many sites leave few reads for each; train on a part of them at a time")
    warn_if_code_mismatches_base(code, targets.bases, report)
    refinement = normalisations.first and normalisations.first.refinement
    assert refinement
    trained = Modification(
        code=code,
        targets=targets,
        refinement=refinement,
        kmer=marker.model.kmer,
        classifier=classifier,
        scores=scores,
    )
    # Round the numbers as saving does, so that the caller and its saved file give the same calls.
    return parse_modification_model(modification_model_json(trained))


def _select_and_label_examples(
    samplers: list[list[ExampleSampler]], targets: Targets, report: Report
) -> tuple[Examples, LabelledWindows]:
    """Return the sampled examples and their labels, without known sites that have too few reads."""
    # The four groups are the control's modifiable bases, its decoys (bases far from those), and
    # then the same two for the treated sample.
    groups = [sampler.downsample() for side in samplers for sampler in side]
    counts = [len(group.sites) if group else 0 for group in groups]
    for name, count in zip(_CONTROL_AND_TREATED_NAMES, counts[::2], strict=True):
        if count < _MIN_EXAMPLES:
            where = f"the motif {targets}" if isinstance(targets, Motif) else "the known sites"
            problem = f"the {name} has {counted(count, 'example')} of {where}, too few to train on"
            skips = [report.describe(*item) for item in report.tally.unconverted_counts().items()]
            hint = "; ".join(skips) or "check the contigs, strands and regions, or add reads"
            raise SquigpipeError(f"{problem}; {hint}")
    examples = Examples.joined([group for group in groups if group])
    group_indices = np.repeat(range(4), counts)
    keys, sites = np.unique(examples.sites, return_inverse=True)
    labelled = LabelledWindows(
        windows=examples.windows,
        is_treated=group_indices >= 2,
        is_decoy=group_indices % 2 == 1,
        sites=sites,
        known_site_count=0,
    )
    if isinstance(targets, Motif):
        return examples, labelled
    depths = [np.bincount(sites, labelled.is_treated == side) for side in (False, True)]
    is_covered = np.minimum(depths[0], depths[1])[sites] >= _MIN_READS_PER_SITE
    if not (is_covered & ~labelled.is_decoy).any():
        raise SquigpipeError(
            f"no known site has {_MIN_READS_PER_SITE} reads in both samples; add reads"
        )
    labelled = labelled.subset(is_covered)._replace(known_site_count=len(keys))
    return examples.subset(np.flatnonzero(is_covered)), labelled


def _assign_folds(examples: Examples, labelled: LabelledWindows) -> tuple[Integers, bool]:
    """Return each example's cross-validation fold, and whether the folds are split by read.

    For a motif, the folds are split by blocks of the reference if there are enough blocks.
    Otherwise, and for known sites, they are split by read.
    """
    blocks = examples.contigs + (examples.windows.positions // _FOLD_BLOCK_BASES).astype(np.uint64)
    for by_read, keys in (False, blocks), (True, examples.reads):
        # Folds are assigned round-robin, so that even a few blocks or reads fill every fold.
        folds = np.unique(hashed_keys(keys), return_inverse=True)[1] % _CROSS_VALIDATION_FOLDS
        if (by_read or not labelled.known_site_count) and _can_hold_out(labelled, folds):
            return folds, by_read
    raise SquigpipeError("too few reads to hold any out; give each sample more")


def _can_hold_out(labelled: LabelledWindows, folds: Integers) -> bool:
    """True if each sample has modifiable bases in at least two cross-validation folds."""
    sides = (~labelled.is_decoy & (labelled.is_treated == side) for side in (False, True))
    return all(len(np.unique(folds[side])) > 1 for side in sides)


def _held_out_log_lik_ratios(labelled: LabelledWindows, folds: Integers) -> Floats:
    """Return each example's log likelihood ratio, from a classifier fitted to the other folds."""
    ratios = np.empty(len(folds))
    for fold in np.unique(folds):
        held_out = labelled.subset(folds == fold)
        classifier = fit_classifier(labelled, folds != fold)
        unmodified, modified = WindowScorer(classifier).likelihoods(
            held_out.windows, held_out.known_site_indices
        )
        ratios[folds == fold] = modified - unmodified
    return ratios


def _restrict_to_trained_sites(
    requested: KnownSites,
    classifier: Classifier,
    examples: Examples,
    labelled: LabelledWindows,
    ratios: Floats,
    report: Report,
) -> tuple[KnownSites, Classifier]:
    """Return the known sites that had examples, and the classifier cut down to those sites."""
    keys, firsts = np.unique(examples.sites, return_index=True)
    first_row_of_site = dict(zip(keys.tolist(), firsts.tolist(), strict=True))
    bases = examples.windows.bases.astype(str)
    trained_sites = []
    site_indices = []
    for site in requested.sites:
        key = site_keys(site.contig, site.strand == "-", np.array([site.position])).item()
        if key in first_row_of_site:
            trained_sites.append(site._replace(base=str(bases[first_row_of_site[key]])))
            site_indices.append(int(labelled.sites[first_row_of_site[key]]))
    if untrained := sorted({*requested.sites} - {site._replace(base="") for site in trained_sites}):
        report.add_message(
            f"{counted(len(untrained), 'site')} of {len(requested.sites)}, such as {untrained[0]}, "
            f"had fewer than {_MIN_READS_PER_SITE} reads in a sample, and will not be called"
        )
    if weak := [trained_sites[x] for x in sites_near_chance(labelled, ratios, site_indices)]:
        report.warn(
            f"{counted(len(weak), 'site')} of {len(trained_sites)} near chance, such as {weak[0]}"
        )

    def restrict_regression(regression: Regression) -> Regression:
        return regression._replace(by_site=regression.by_site[site_indices])

    def restrict_distribution(distribution: Distribution) -> Distribution:
        return distribution._replace(mean=restrict_regression(distribution.mean))

    return KnownSites(trained_sites), classifier._replace(
        shift=restrict_regression(classifier.shift),
        unmodified=restrict_distribution(classifier.unmodified),
        modified=restrict_distribution(classifier.modified),
    )
