"""Train a caller on the reads of a treated sample and a control."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from squigpipe.base.errors import SquigpipeError
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.calls.cross_validation import assign_folds, fit_and_validate
from squigpipe.calls.examples import Examples, Sample, SamplePiece, training_examples
from squigpipe.calls.fitting import LabelledWindows
from squigpipe.calls.known_sites import (
    check_limit_on_examples,
    covered_examples,
    restrict_to_trained_sites,
)
from squigpipe.calls.marking import (
    MarkedRead,
    WantedBases,
    check_known_site_contigs,
    describe_obstacles,
)
from squigpipe.calls.refined_read import RefinedRead, StandardisedModel
from squigpipe.calls.scores import held_out_scores, score_messages
from squigpipe.formats.auxiliary.modification_file import (
    modification_model_json,
    parse_modification_model,
)
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.learning import no_usable_read_error
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.transforms.normalisation import SAMPLE_AND_CONTROL, Normalisation, NormalisationCheck
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import Modification, warn_if_code_mismatches_base
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.regions import Regions
from squigpipe.values.targets import KnownSites, Motif, Targets

_CONTROL_AND_TREATED_NAMES = ("control", "treated sample")
_MIN_EXAMPLES = 10  # Each sample needs this many examples for training.


class TrainingOptions(NamedTuple):
    """What to learn, and from which parts of the reads."""

    targets: Targets
    code: str = ""
    regions: Regions | None = None
    basecalls: bool = False  # whether to learn from qualities, mismatches and indels too


class _PieceOfRead(NamedTuple):
    """Some of a read's examples, with what must be alike in all the reads."""

    read_id: str
    normalisation: Normalisation
    basecall_model: str | None  # None unless the basecalls are used
    piece: SamplePiece


def train(
    control: Feed,
    treated: Feed,
    sources: SignalAndSequences,
    pore_model: PoreModel,
    options: TrainingOptions,
) -> Modification:
    """Return a trained caller, and add its cross-validation scores to `treated.report`."""
    report = treated.report
    targets = options.targets
    model = StandardisedModel(pore_model)
    normalisations = NormalisationCheck()
    basecall_models: set[str] = set()

    def pieces_of(alignment: SignalAlignment, report: Report) -> Iterator[_PieceOfRead]:
        read = RefinedRead(model, sources, alignment, report)
        basecall_model = read.basecall_model() if options.basecalls else None
        marked = MarkedRead(read, targets, options.basecalls)
        normalisation = Normalisation.of(alignment)
        for piece in training_examples(marked, WantedBases(options.regions)):
            yield _PieceOfRead(alignment.read_id, normalisation, basecall_model, piece)

    def add_piece(sample: Sample, of_read: _PieceOfRead) -> None:
        normalisations.check(of_read.normalisation, of_read.read_id)
        if of_read.basecall_model is not None:
            basecall_models.add(of_read.basecall_model)
        sample.add(of_read.piece)

    check_known_site_contigs(targets, sources, report)
    samples = [Sample(targets), Sample(targets)]
    feeds = control, treated
    for sample, feed, name in zip(samples, feeds, SAMPLE_AND_CONTROL[::-1], strict=True):
        before = report.tally.converted
        feed.run(pieces_of, partial(add_piece, sample))
        report.tally.sums[name] = report.tally.converted - before
    if not (report.tally.converted or report.tally.left_out or report.tally.unconverted_counts()):
        raise no_usable_read_error(report)
    examples, labelled = _select_and_label_examples(samples, targets, report)
    control_reads = examples.reads[~labelled.is_treated]
    treated_reads = examples.reads[labelled.is_treated]
    if np.intersect1d(control_reads, treated_reads).size:
        report.warn("some reads are in both the treated sample and the control")

    folds, by_read = assign_folds(examples, labelled)
    validated = fit_and_validate(labelled, folds, pore_model.kmer)
    classifier = validated.classifier
    scores = held_out_scores(labelled, validated.ratios, validated.labels.unmodified_share)
    report.add_messages(score_messages(scores, isinstance(targets, Motif), by_read))
    if classifier.lone_base:
        report.warn(
            "most examples had modified neighbours, so a lone modified base is called less surely "
            "than these scores say, and can be missed"
        )
    if isinstance(targets, KnownSites):
        targets, classifier = restrict_to_trained_sites(
            targets, validated, examples, labelled, samples, report
        )
    _report_basecall_models(basecall_models, report)
    warn_if_code_mismatches_base(options.code, targets.bases, report)
    refinement = normalisations.first and normalisations.first.refinement
    assert refinement
    trained = Modification(
        code=options.code,
        targets=targets,
        refinement=refinement,
        kmer=pore_model.kmer,
        classifier=classifier,
        scores=scores,
        basecall_models=tuple(sorted(basecall_models)),
    )
    # Round the numbers as saving does, so that the caller and its saved file give the same calls.
    return parse_modification_model(modification_model_json(trained))


def _select_and_label_examples(
    samples: list[Sample], targets: Targets, report: Report
) -> tuple[Examples, LabelledWindows]:
    """Return the sampled examples and their labels, without known sites that have too few reads."""
    # The four groups are the control's modifiable bases, its decoys (bases far from those), and
    # then the same two for the treated sample.
    groups = [x.take_examples() for sample in samples for x in (sample.targets, sample.decoys)]
    counts = [len(group.sites) if group else 0 for group in groups]
    for name, sample, count in zip(_CONTROL_AND_TREATED_NAMES, samples, counts[::2], strict=True):
        if count < _MIN_EXAMPLES:
            where = f"the motif {targets}" if isinstance(targets, Motif) else "the known sites"
            problem = f"the {name} has {counted(count, 'example')} of {where}, too few to train on"
            raise SquigpipeError(f"{problem}; {_why_examples_are_few(sample, report)}")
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
    check_limit_on_examples(samples, report)
    is_covered = covered_examples(labelled, samples)
    examples = examples.subset(np.flatnonzero(is_covered))
    return examples, labelled.subset(is_covered)._replace(known_site_count=len(keys))


def _why_examples_are_few(sample: Sample, report: Report) -> str:
    reasons = [report.describe(*item) for item in report.tally.unconverted_counts().items()]
    if obstacles := sample.obstacle_counts():
        reasons.append(describe_obstacles(obstacles))
    return "; ".join(reasons) or "check the contigs, strands and regions, or add reads"


def _report_basecall_models(names: set[str], report: Report) -> None:
    """Say which basecalling model the caller is tied to. `names` has "" for an unnamed one."""
    named = " and ".join(map(printable, sorted(names - {""})))
    if len(names - {""}) > 1:
        report.warn(
            f"the reads were basecalled by {named}, so the caller may have learned how those "
            "differ (basecall both samples with one model)"
        )
    elif named:
        report.add_message(f"the caller is for reads basecalled by {named}")
    if "" in names:
        report.add_message("some reads do not name their basecalling model")
