"""The plan for setting a pore model beside reads whose boundaries stay as they are."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.names import counted
from squigpipe.base.report import Message, Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.refinement import model_checks
from squigpipe.refinement.fit import Refiner
from squigpipe.refinement.guide import Guide, first_guides
from squigpipe.refinement.scaling import fit_scaling, follows_poorly
from squigpipe.transforms.scale import is_for_standardised_model, model_scaling
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import Floats, Measured

_ENOUGH_POSITIONS = 50_000  # more than a model is judged by, so that both strands turn up
_ENOUGH_TO_FIT = 100  # positions; with fewer, a fitted scale can be a tenth off
_WRONG_OFFSET = 0.6  # of the best offset's correlation; one base off still gives more


class ModelPlan(NamedTuple):
    """How a pore model applies to the reads of a run."""

    model: PoreModel
    fingerprint: str
    is_standardised: bool
    # The place of a position's base within its k-mer, counted from the 5' end. It is None where
    # the positions are k-mers already, as f5c's are.
    offset: int | None
    follows_tags: bool  # a read that was refined with this model has its own offset
    correlation: float  # of the first reads' levels with the model
    is_poor: bool  # it is clearly for another chemistry, or the offset that was given is wrong
    messages: tuple[Message, ...]

    def offset_on(self, minus: bool) -> int:
        leftmost = orientation.leftmost_offset(self.model.kmer, minus)
        return leftmost if self.offset is None else self.offset

    def offset_of(self, alignment: SignalAlignment, report: Report) -> int:
        refined = refinement_of(alignment)
        if refined and refined.model == self.fingerprint and refined.offset != self.offset:
            if self.follows_tags and refined.offset < self.model.kmer:
                return refined.offset
            report.note(codes.OFFSET_OVERRULED)
        return self.offset_on(alignment.strand == "-")

    def scaling_of(
        self, alignment: SignalAlignment, levels: Measured, expected: Floats, report: Report
    ) -> tuple[float, float]:
        """The read's shift and scale: by its tags if they are for this model, and else fitted."""
        known = ~np.isnan(expected)
        if not known.all():
            levels, expected = levels.rows(known), expected[known]
        scaling, refined = model_scaling(alignment), refinement_of(alignment)
        if scaling and (
            refined.model != self.fingerprint
            if refined
            else self.is_standardised != is_for_standardised_model(scaling)
        ):
            report.note(codes.REFITTED)
            scaling = None
        if not scaling:
            scaling = fit_scaling(levels.means, levels.sds, expected)
            if len(expected) < _ENOUGH_TO_FIT:
                report.note(codes.SHORT_FIT)
        if self.is_poor or follows_poorly(levels.means, expected):
            report.note(codes.POOR_FIT)
        return scaling


def _in_plain_words(offset: int | None) -> str:
    meaning = "whole k-mers" if offset is None else f"base {offset} of their k-mers, from 0"
    return f", if positions are taken as {meaning}"


def plan_model(
    guides: Iterable[Guide],
    model: PoreModel,
    sequences: Sequences,
    asked: int | Literal["auto"] | None = "auto",
    describe: Callable[[int | None], str] = _in_plain_words,
) -> ModelPlan:
    """How the model fits the first reads best. `describe` words an offset that it had to choose."""
    first = first_guides(guides, _ENOUGH_POSITIONS)
    messages: tuple[Message, ...] = ()
    if stated := _stated_by_tags(model, first):
        model, best = stated
        offset = best if asked == "auto" else asked
        score, is_poor = model_checks.offset_correlation(model, offset, first), False
    else:
        few = first_guides(first, model_checks.POSITIONS_TO_CHECK)
        model, messages = model_checks.directed(model, few)
        offsets = _offsets(model, first, sequences)
        scores = {x: model_checks.offset_correlation(model, x, first) for x in offsets}
        offset = max(scores, key=scores.__getitem__) if asked == "auto" else asked
        score = scores[offset]
        is_poor = score < _WRONG_OFFSET * max(scores.values())
        is_poor |= model_checks.is_for_other_chemistry(Refiner(model), few)
        if asked == "auto":
            found = f"the levels of the first {counted(len(first), 'read')} correlate {score:.2f}"
            messages += (Message(f"{found} with the model{describe(offset)}"),)
    return ModelPlan(
        model, model.fingerprint, model.is_standardised, offset, asked == "auto", score, is_poor,
        messages,
    )  # fmt: skip


def _stated_by_tags(model: PoreModel, guides: list[Guide]) -> tuple[PoreModel, int] | None:
    """The model's direction and offset, if all the reads were refined alike and with it."""
    stated = {refinement_of(guide.alignment) for guide in guides}
    if len(stated) == 1 and (how := stated.pop()):
        named = model.with_fingerprint(how.model)
        if named and how.offset < model.kmer:
            return named, how.offset
    return None


def _offsets(model: PoreModel, guides: list[Guide], sequences: Sequences) -> list[int | None]:
    """On one strand alone, k-mer positions tie with an offset. The first listed wins a tie."""
    alignments = [guide.alignment for guide in guides]
    has_f5c_tags = any(model_scaling(x) and not refinement_of(x) for x in alignments)
    counts_kmers = all(sequences.kmer_length(x) > 1 for x in alignments)
    bases = range(model.kmer)
    return [None, *bases] if has_f5c_tags or counts_kmers else [*bases, None]
