"""The plan of a refinement: which model, and which way round."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.limits import DEFAULT_KMER
from squigpipe.base.report import Message, Report
from squigpipe.refinement import learning, model_checks
from squigpipe.refinement.fit import Refiner
from squigpipe.refinement.guide import Guide, first_guides
from squigpipe.refinement.sources import Sources
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel

_TOLERATED_IN_A_SHARD = 20  # reads that do not fit, since a small shard may have only such


class RefinePlan(NamedTuple):
    """How every read of a run is refined."""

    refiner: Refiner
    messages: tuple[Message, ...]
    tolerated_in_shard: int = 0

    def refine(
        self, sources: Sources, alignment: SignalAlignment, report: Report
    ) -> SignalAlignment:
        guide = sources.guide(alignment, report)
        return self.refiner.refine(guide, sources.sequences.difference_tags(alignment), report)


def plan_refinement(
    guides: Iterable[Guide], model: PoreModel | None, offset: int | None
) -> RefinePlan:
    """Without a model, one is learned. Raises RecordError for one of another chemistry."""
    if model is None:
        learned = learning.plan_learning(guides, DEFAULT_KMER, None)
        how = Message(f"no model was given, so one was learned from the first {learned.summary}")
        messages = *learned.messages, how, *learned.gaps
        return RefinePlan(Refiner(learned.refiner.model, offset), messages)
    first = first_guides(guides, model_checks.POSITIONS_TO_CHECK)
    model, messages = model_checks.directed(model, first)
    refiner = Refiner(model, offset)
    if model_checks.is_for_other_chemistry(refiner, first):
        raise record_error(codes.OTHER_CHEMISTRY)
    most_fit = np.isnan(model_checks.fit_correlations(refiner, first)).mean() <= 0.5
    return RefinePlan(refiner, messages, _TOLERATED_IN_A_SHARD if most_fit else 0)
