"""Choosing the pore model for a refinement run, and the direction of its k-mers."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.limits import DEFAULT_LEARNED_KMER_LENGTH
from squigpipe.base.report import Message, Report
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement import learning, model_checks
from squigpipe.refinement.fit import Refiner
from squigpipe.refinement.guide import GuideAlignment, take_first_guides
from squigpipe.refinement.guide_maker import GuideMaker
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel

# A shard may have this many reads that do not fit, even if they are its majority. In a small
# shard, that can happen by chance.
_UNFITTED_READS_TOLERATED = 20


class RefinePlan(NamedTuple):
    """The model and settings with which every read of a run is refined."""

    refiner: Refiner
    messages: tuple[Message, ...]
    # A shard does not fail if at most this many of its reads cannot be fitted to the model.
    unfitted_reads_allowed_in_shard: int = 0
    # Aligns the reads that have no move table. It is None if no model was given.
    guide_maker: GuideMaker | None = None

    def refine(
        self, sources: SignalAndSequences, alignment: SignalAlignment, report: Report
    ) -> SignalAlignment:
        guide = sources.guide(alignment, report, self.guide_maker)
        return self.refiner.refine(guide, sources.sequences.difference_tags(alignment), report)


def plan_refinement(
    feed: Feed, sources: SignalAndSequences, model: PoreModel | None, offset: int | None
) -> RefinePlan | None:
    """Return the plan that the feed's first reads give, or None if it has no usable read."""
    maker = GuideMaker(model, is_oriented=False) if model else None
    return feed.plan(
        partial(sources.guide, maker=maker), partial(_plan_from_guides, model=model, offset=offset)
    )


def _plan_from_guides(
    guides: Iterable[GuideAlignment], model: PoreModel | None, offset: int | None
) -> RefinePlan:
    """Check the model on the first reads, or learn a model from them if none is given.

    Raises RecordError if the model is for another chemistry.
    """
    if model is None:
        learned = learning.plan_learning(guides, DEFAULT_LEARNED_KMER_LENGTH, None)
        text = f"no model was given, so one was learned from the first {learned.summary}"
        messages = *learned.messages, Message(text), *learned.few_kmers_warnings
        return RefinePlan(Refiner(learned.refiner.model, offset), messages)
    first = take_first_guides(guides, model_checks.POSITIONS_TO_CHECK)
    model, messages = model_checks.orient_model(model, first)
    refiner = Refiner(model, offset)
    if model_checks.is_for_other_chemistry(refiner, first):
        raise record_error(codes.OTHER_CHEMISTRY)
    failed_fraction = np.isnan(model_checks.refined_correlations(refiner, first)).mean()
    tolerated = _UNFITTED_READS_TOLERATED if failed_fraction <= 0.5 else 0
    return RefinePlan(refiner, messages, tolerated, GuideMaker(model, is_oriented=True))
