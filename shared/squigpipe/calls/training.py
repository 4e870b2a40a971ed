"""From the reads of a treated sample and a control to a caller, and how good it is."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from squigpipe.base.errors import SquigpipeError
from squigpipe.base.names import counted
from squigpipe.base.report import Report
from squigpipe.calls import examples as drawing
from squigpipe.calls.examples import Draw, Examples, examples_of, scrambled, site_keys
from squigpipe.calls.fitting import Labelled, calibration, fit_classifier
from squigpipe.calls.likelihood import Scorer
from squigpipe.calls.marking import MarkedRead, Marker
from squigpipe.calls.scores import judged, messages_on, sites_near_chance
from squigpipe.formats.auxiliary.modification_file import modification_text, parse_modification
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.learning import no_read_to_learn_from
from squigpipe.refinement.sources import Sources
from squigpipe.transforms.normalisation import SIDES, Normalisation, SameNormalisation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import Classifier, Modification, Regression, warn_of_other_base
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import KnownSites, Motif, Targets

_NAMES = ("control", "treated sample")
_FOLDS = 5
_BLOCK = 50  # positions that are held out together, since near windows share samples
_MIN_EXAMPLES = 10  # of each sample
_MIN_READS = 3  # of each sample at a known site
_ENOUGH_READS = 20  # at a known site, where the draw has had to leave some out

_Piece = tuple[str, Normalisation, bool, Examples]


def train(
    control: Feed, treated: Feed, sources: Sources, marker: Marker, code: str,
    regions: Regions | None = None,
) -> Modification:  # fmt: skip
    """Return the caller. The feeds' report learns how good it is."""
    report, targets, same = treated.report, marker.targets, SameNormalisation()

    def pieces(alignment: SignalAlignment, report: Report) -> Iterator[_Piece]:
        for is_decoy, found in examples_of(MarkedRead(marker, sources, alignment, report), regions):
            yield alignment.read_id, Normalisation.of(alignment), is_decoy, found

    def add(side: list[Draw], piece: _Piece) -> None:
        same.check(piece[1], piece[0])
        side[piece[2]].add(piece[3])

    draws = [[Draw(drawing.MAX_EXAMPLES), Draw(drawing.MAX_DECOYS)] for _ in _NAMES]
    marker.check_contigs(sources, report)
    for side, feed, name in zip(draws, (control, treated), SIDES[::-1], strict=True):
        before = report.tally.converted
        feed.run(pieces, partial(add, side))
        report.tally.sums[name] = report.tally.converted - before
    if not (report.tally.converted or report.tally.left_out or report.tally.not_converted()):
        raise no_read_to_learn_from(report)
    examples, labelled = _labelled(draws, targets, report)
    is_thin = any((side[0].depth or _ENOUGH_READS) < _ENOUGH_READS for side in draws)
    draws.clear()  # frees their copy of the windows
    if np.intersect1d(*(examples.reads[labelled.is_treated == x] for x in (0, 1))).size:
        report.warn("some reads are in both the treated sample and the control")

    folds, by_read = _folds(examples, labelled)
    ratios = _held_out_ratios(labelled, folds)
    is_target = ~labelled.is_decoy
    slope, intercept = calibration(ratios[is_target], labelled.is_treated[is_target])
    classifier = fit_classifier(labelled, folds >= 0)._replace(slope=slope, intercept=intercept)
    scores = judged(labelled, ratios, slope, intercept)
    report.add_messages(messages_on(scores, isinstance(targets, Motif), by_read))
    if isinstance(targets, KnownSites):
        targets, classifier = _for_served_sites(
            targets, classifier, examples, labelled, ratios, report
        )
        if is_thin:
            report.warn("so many sites leave few reads for each; train on a part of them at a time")
    warn_of_other_base(code, targets.bases, report)
    how = same.first and same.first.refinement
    assert how
    trained = Modification(code, targets, how, marker.model.kmer, classifier, scores)
    return parse_modification(modification_text(trained))  # rounded, so it calls as its file does


def _labelled(
    draws: list[list[Draw]], targets: Targets, report: Report
) -> tuple[Examples, Labelled]:
    """All that was drawn, but for the known sites that either sample barely covers."""
    drawn = [draw.drawn() for side in draws for draw in side]
    counts = [len(found.sites) if found else 0 for found in drawn]
    for name, count in zip(_NAMES, counts[::2], strict=True):
        if count < _MIN_EXAMPLES:
            where = f"the motif {targets}" if isinstance(targets, Motif) else "the known sites"
            problem = f"the {name} has {counted(count, 'example')} of {where}, too few to train on"
            skips = [report.describe(*item) for item in report.tally.not_converted().items()]
            hint = "; ".join(skips) or "check the contigs, strands and regions, or add reads"
            raise SquigpipeError(f"{problem}; {hint}")
    examples, kinds = Examples.joined([x for x in drawn if x]), np.repeat(range(4), counts)
    keys, sites = np.unique(examples.sites, return_inverse=True)
    labelled = Labelled(examples.windows, kinds >= 2, kinds % 2 == 1, sites, 0)
    if isinstance(targets, Motif):
        return examples, labelled
    depths = [np.bincount(sites, labelled.is_treated == side) for side in (False, True)]
    is_covered = np.minimum(depths[0], depths[1])[sites] >= _MIN_READS
    if not (is_covered & ~labelled.is_decoy).any():
        raise SquigpipeError(f"no known site has {_MIN_READS} reads in both samples; add reads")
    labelled = labelled.rows(is_covered)._replace(known_sites=len(keys))
    return examples.rows(np.flatnonzero(is_covered)), labelled


def _folds(examples: Examples, labelled: Labelled) -> tuple[Integers, bool]:
    """Each example's fold, and whether they are of reads. Where it can, a motif's are of places."""
    blocks = examples.contigs + (examples.windows.positions // _BLOCK).astype(np.uint64)
    for by_read, keys in (False, blocks), (True, examples.reads):
        # Dealt in turn, so that a few blocks or reads still fill every fold.
        folds = np.unique(scrambled(keys), return_inverse=True)[1] % _FOLDS
        if (by_read or not labelled.known_sites) and _can_hold_out(labelled, folds):
            return folds, by_read
    raise SquigpipeError("too few reads to hold any out; give each sample more")


def _can_hold_out(labelled: Labelled, folds: Integers) -> bool:
    """Has each sample targets in two folds?"""
    sides = (~labelled.is_decoy & (labelled.is_treated == side) for side in (False, True))
    return all(len(np.unique(folds[side])) > 1 for side in sides)


def _held_out_ratios(labelled: Labelled, folds: Integers) -> Floats:
    """Each example's ratio, by a classifier that has not seen its fold."""
    ratios = np.empty(len(folds))
    for fold in np.unique(folds):
        held = labelled.rows(folds == fold)
        classifier = fit_classifier(labelled, folds != fold)
        plain, modified = Scorer(classifier).likelihoods(held.windows, held.own_terms)
        ratios[folds == fold] = modified - plain
    return ratios


def _for_served_sites(
    asked: KnownSites,
    classifier: Classifier,
    examples: Examples,
    labelled: Labelled,
    ratios: Floats,
    report: Report,
) -> tuple[KnownSites, Classifier]:
    """The sites that had examples, and the classifier with the terms of just those."""
    keys, firsts = np.unique(examples.sites, return_index=True)
    rows = dict(zip(keys.tolist(), firsts.tolist(), strict=True))
    bases, served, numbers = examples.windows.bases.astype(str), [], []
    for site in asked.sites:
        key = site_keys(site.contig, site.strand == "-", np.array([site.position])).item()
        if key in rows:
            served.append(site._replace(base=str(bases[rows[key]])))
            numbers.append(int(labelled.sites[rows[key]]))
    if lacking := sorted({*asked.sites} - {site._replace(base="") for site in served}):
        report.add_message(
            f"{counted(len(lacking), 'site')} of {len(asked.sites)}, such as {lacking[0]}, had "
            f"fewer than {_MIN_READS} reads in a sample, and will not be called"
        )
    if weak := [served[x] for x in sites_near_chance(labelled, ratios, numbers)]:
        report.warn(f"{counted(len(weak), 'site')} of {len(served)} near chance, such as {weak[0]}")

    def served_only(regression: Regression) -> Regression:
        return regression._replace(by_site=regression.by_site[numbers])

    plain, modified = (x._replace(mean=served_only(x.mean)) for x in classifier[2:4])
    shift = served_only(classifier.shift)
    return KnownSites(served), classifier._replace(shift=shift, plain=plain, modified=modified)
