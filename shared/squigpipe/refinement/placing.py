"""Deciding how a pore model lines up with reads whose boundaries are not being refined."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.names import counted
from squigpipe.base.report import Message, Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.refinement import model_checks
from squigpipe.refinement.fit import Refiner
from squigpipe.refinement.guide import GuideAlignment, take_first_guides
from squigpipe.refinement.scaling import fit_scaling, fits_model_poorly
from squigpipe.transforms.scale import is_for_standardised_model, shift_and_scale_from_tags
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import Floats, MeasuredPositions

# The offset is chosen from the first reads, up to this many positions. That is more than the
# model checks use, so that both strands are likely to be included.
_POSITIONS_TO_CHOOSE_OFFSET = 50_000
_MIN_POSITIONS_FOR_GOOD_SCALE = 100  # a scale fitted to fewer positions can be 10% off
# An offset counts as wrong if its correlation is under this fraction of the best offset's.
# An offset that is only one base off stays above this.
_MIN_SHARE_OF_BEST_CORRELATION = 0.6


class ModelPlan(NamedTuple):
    """How a pore model applies to the reads of a run."""

    model: PoreModel
    fingerprint: str
    is_standardised: bool
    # The index of a position's base in its k-mer, counted from the 5' end. It is None if a position
    # stands for a whole k-mer, as in f5c's output.
    offset: int | None
    prefers_tag_offset: bool  # if True, a read refined with this model uses its own `ko` tag
    correlation: float  # between the first reads' levels and the model
    is_poor: bool  # True if the model is for another chemistry, or the requested offset is wrong
    messages: tuple[Message, ...]

    def offset_on_strand(self, minus: bool) -> int:
        """Return the index of a position's base in its k-mer, for reads on this strand."""
        leftmost = orientation.leftmost_base_index(self.model.kmer, minus)
        return leftmost if self.offset is None else self.offset

    def offset_of(self, alignment: SignalAlignment, report: Report) -> int:
        """Return the k-mer offset for one read, and report if its own `ko` tag is overruled."""
        refined = refinement_of(alignment)
        if refined and refined.model == self.fingerprint and refined.offset != self.offset:
            if self.prefers_tag_offset and refined.offset < self.model.kmer:
                return refined.offset
            report.note(codes.OFFSET_OVERRULED)
        return self.offset_on_strand(alignment.strand == "-")

    def scaling_of(
        self,
        alignment: SignalAlignment,
        levels: MeasuredPositions,
        expected: Floats,
        report: Report,
    ) -> tuple[float, float]:
        """Return the read's shift and scale: from its tags if they suit this model, else fitted."""
        known = ~np.isnan(expected)
        if not known.all():
            levels, expected = levels.rows(known), expected[known]
        scaling = shift_and_scale_from_tags(alignment)
        refined = refinement_of(alignment)
        if scaling:
            if refined:
                is_for_other_model = refined.model != self.fingerprint
            else:
                is_for_other_model = self.is_standardised != is_for_standardised_model(scaling)
            if is_for_other_model:
                report.note(codes.REFITTED)
                scaling = None
        if not scaling:
            scaling = fit_scaling(levels.means, levels.sds, expected)
            if len(expected) < _MIN_POSITIONS_FOR_GOOD_SCALE:
                report.note(codes.SHORT_FIT)
        if self.is_poor or fits_model_poorly(levels.means, expected):
            report.note(codes.POOR_FIT)
        return scaling


def _describe_offset(offset: int | None) -> str:
    meaning = "whole k-mers" if offset is None else f"base {offset} of their k-mers, from 0"
    return f", if positions are taken as {meaning}"


def plan_model(
    guides: Iterable[GuideAlignment],
    model: PoreModel,
    sequences: Sequences,
    asked: int | Literal["auto"] | None = "auto",
    describe: Callable[[int | None], str] = _describe_offset,
) -> ModelPlan:
    """Choose the model's direction and k-mer offset from the first reads.

    `asked` is the offset that the user requested, or "auto" to choose the best. `describe` puts a
    chosen offset into words for the message that reports it.
    """
    first = take_first_guides(guides, _POSITIONS_TO_CHOOSE_OFFSET)
    messages: tuple[Message, ...] = ()
    if stated := _model_and_offset_from_tags(model, first):
        model, best = stated
        offset = best if asked == "auto" else asked
        score = model_checks.correlation_at_offset(model, offset, first)
        is_poor = False
    else:
        checked_guides = take_first_guides(first, model_checks.POSITIONS_TO_CHECK)
        model, messages = model_checks.orient_model(model, checked_guides)
        offsets = _candidate_offsets(model, first, sequences)
        scores = {x: model_checks.correlation_at_offset(model, x, first) for x in offsets}
        offset = max(scores, key=scores.__getitem__) if asked == "auto" else asked
        score = scores[offset]
        is_poor = score < _MIN_SHARE_OF_BEST_CORRELATION * max(scores.values())
        is_poor |= model_checks.is_for_other_chemistry(Refiner(model), checked_guides)
        if asked == "auto":
            reads = counted(len(first), "read")
            text = f"the levels of the first {reads} correlate {score:.2f} with the model"
            messages += (Message(text + describe(offset)),)
    return ModelPlan(
        model=model,
        fingerprint=model.fingerprint,
        is_standardised=model.is_standardised,
        offset=offset,
        prefers_tag_offset=asked == "auto",
        correlation=score,
        is_poor=is_poor,
        messages=messages,
    )


def _model_and_offset_from_tags(
    model: PoreModel, guides: list[GuideAlignment]
) -> tuple[PoreModel, int] | None:
    """Return the model and the k-mer offset that the reads' tags say they were refined with.

    The model's k-mers are reversed if the tags name the reversed model.

    Return None unless all the reads were refined with this model and at the same offset.
    """
    stated = {refinement_of(guide.alignment) for guide in guides}
    if len(stated) == 1 and (refinement := stated.pop()):
        named = model.oriented_to_fingerprint(refinement.model)
        if named and refinement.offset < model.kmer:
            return named, refinement.offset
    return None


def _candidate_offsets(
    model: PoreModel, guides: list[GuideAlignment], sequences: Sequences
) -> list[int | None]:
    """Return the offsets to try, with the one that should win a tie first.

    None means that a position stands for a whole k-mer. If all reads are on one strand, None gives
    the same k-mers as one of the numeric offsets, so the two tie.
    """
    alignments = [guide.alignment for guide in guides]
    has_f5c_tags = any(shift_and_scale_from_tags(x) and not refinement_of(x) for x in alignments)
    counts_kmers = all(sequences.kmer_length(x) > 1 for x in alignments)
    bases = range(model.kmer)
    return [None, *bases] if has_f5c_tags or counts_kmers else [*bases, None]
