"""The plan of a refinement: which model, and which way round."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import fault
from squigpipe.base.limits import DEFAULT_KMER
from squigpipe.base.report import Remark, Report
from squigpipe.refinement import learning
from squigpipe.refinement import model_checks as judge
from squigpipe.refinement.fit import Refiner
from squigpipe.refinement.guide import Guide, first_guides
from squigpipe.refinement.sources import Sources
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel

_TOLERATED_IN_A_SHARD = 20  # reads that do not fit, since a small shard may have only such


class RefinePlan(NamedTuple):
    """How every read of a run is refined."""

    refiner: Refiner
    remarks: tuple[Remark, ...]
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
        how = Remark(f"no model was given, so one was learned from the first {learned.summary}")
        remarks = *learned.remarks, how, *learned.gaps
        return RefinePlan(Refiner(learned.refiner.model, offset), remarks)
    first = first_guides(guides, judge.ENOUGH_TO_JUDGE)
    model, remarks = judge.directed(model, first)
    refiner = Refiner(model, offset)
    if judge.is_for_other_chemistry(refiner, first):
        raise fault(codes.OTHER_CHEMISTRY)
    most_fit = np.isnan(judge.fit_correlations(refiner, first)).mean() <= 0.5
    return RefinePlan(refiner, remarks, _TOLERATED_IN_A_SHARD if most_fit else 0)
