"""Judging from the first reads whether a pore model can refine them, and which way round."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.report import Report
from squigpipe.transforms.guide import Guide
from squigpipe.transforms.refine import Refiner, interval_means
from squigpipe.values.chemistry import is_for_other_chemistry
from squigpipe.values.pore_model import PoreModel

ENOUGH_TO_CHECK = 10_000  # positions
_FEWEST_TO_TURN = 200
_CLEARLY_CLOSER = 0.9
_FIT_OF_WRONG_LETTERS = 0.8
_FLANK = 2


def checked_refiner(
    model: PoreModel, offset: int | None, guides: Sequence[Guide], report: Report
) -> Refiner:
    """The refiner for these reads. Raises RecordError if the model is for another chemistry."""
    refiner = directed_refiner(model, offset, guides, report)
    reads = []
    for guide in guides:
        with suppress(Skipped):
            width, lag = model.kmer + 2 * _FLANK, refiner.lag(guide)
            offset_in_guide = refiner.strongest + _FLANK + (lag if guide.alignment.rna else -lag)
            letters = guide.kmer_letters(width, offset_in_guide).replace(b"U", b"T")
            rows = sliding_window_view(np.frombuffer(letters, np.uint8), width)
            bounds = guide.bounds[: ENOUGH_TO_CHECK + 1]
            kept = np.flatnonzero(np.diff(bounds))
            means = interval_means(guide.raw, bounds)[kept].astype(np.float64)
            reads.append(((rows[::-1] if guide.alignment.rna else rows)[kept], means))
    if is_for_other_chemistry(refiner.model, reads):
        raise fault(codes.OTHER_CHEMISTRY)
    return refiner


def directed_refiner(
    model: PoreModel, offset: int | None, guides: Sequence[Guide], report: Report
) -> Refiner:
    """The refiner with the model as it is, or turned round if RNA fits that clearly better."""
    refiner = Refiner(model, offset)
    rna = [guide for guide in guides if guide.alignment.rna]
    if model.states_direction or sum(guide.positions for guide in rna) < _FEWEST_TO_TURN:
        return refiner
    turned = Refiner(model.turned_round(), offset)
    fit, turned_fit = _mean_fit(refiner, guides), _mean_fit(turned, guides)
    if 1 - turned_fit >= _CLEARLY_CLOSER * (1 - fit):
        return refiner
    report.remark(
        f"the model was turned round, as its k-mers seem to run from 3' to 5': refined levels "
        f"correlate {turned_fit:.3f} with it that way, and {fit:.3f} as it is"
    )
    return turned


def _mean_fit(refiner: Refiner, guides: Sequence[Guide]) -> float:
    fits = np.full(len(guides), _FIT_OF_WRONG_LETTERS)
    for number, guide in enumerate(guides):
        with suppress(Skipped):
            fits[number] = refiner.fit(guide).correlation
    return float(np.average(fits, weights=[guide.positions for guide in guides]))
