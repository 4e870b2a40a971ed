"""Judging a pore model by reads: its direction, its chemistry, and its offset."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from squigpipe._core.fit_boundaries import ANY_LEVEL
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, SquigpipeError
from squigpipe.base.report import Message, Tally
from squigpipe.refinement.fit import Refiner, standardised
from squigpipe.refinement.guide import Guide
from squigpipe.refinement.scaling import rank_correlation
from squigpipe.refinement.viterbi import interval_means
from squigpipe.values import orientation
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.signal import Floats

POSITIONS_TO_CHECK = 10_000  # positions; more would delay the first output
# Chance must not turn a model round: it takes this many positions, and a tenth less misfit.
_MIN_TO_TURN, _CLEARLY_CLOSER = 200, 0.9
_FIT_OF_WRONG_LETTERS = 0.8  # the correlation that refinement can force on any signal

_FLANK = 2  # bases beside the k-mer, which affect a level where boundaries are coarse
_POOR_SHARE = 0.85  # midway between the right model's and another chemistry's
_MIN_EXPLAINED = 0.25  # where even the yardstick explains less, the fault is not the model's
_MIN_CONTEXTS = 300  # with fewer, the yardstick learns each one by heart
_MIN_IN_READ = 20  # positions, to standardise a read by


def fit_correlations(refiner: Refiner, guides: Sequence[Guide]) -> Floats:
    """How well each read follows the model once refined; NaN if it cannot be."""
    found = np.full(len(guides), np.nan)
    for number, guide in enumerate(guides):
        with suppress(Skipped):
            found[number] = refiner.fit(guide).correlation
    return found


def directed(model: PoreModel, guides: Sequence[Guide]) -> tuple[PoreModel, tuple[Message, ...]]:
    """The model as it is, or turned round with a remark, if RNA fits that clearly better."""
    rna_positions = sum(guide.positions for guide in guides if guide.alignment.rna)
    if model.states_direction or rna_positions < _MIN_TO_TURN:
        return model, ()
    turned, weights = model.turned_round(), [guide.positions for guide in guides]
    fits = [fit_correlations(Refiner(each), guides) for each in (model, turned)]
    fit, turned_fit = np.average(np.nan_to_num(fits, nan=_FIT_OF_WRONG_LETTERS), 1, weights)
    if 1 - turned_fit >= _CLEARLY_CLOSER * (1 - fit):
        return model, ()
    why = (
        f"the model was turned round, as its k-mers seem to run from 3' to 5': refined levels "
        f"correlate {turned_fit:.3f} with it that way, and {fit:.3f} as it is"
    )
    return turned, (Message(why),)


def offset_correlation(model: PoreModel, offset: int | None, guides: Sequence[Guide]) -> float:
    """How well the guides' own levels follow the model. None stands for f5c's positions."""
    total = 0.0
    for guide in guides:
        leftmost = orientation.leftmost_offset(model.kmer, guide.kmers.minus)
        numbers = guide.kmer_numbers(model.kmer, leftmost if offset is None else offset)
        means, expected = interval_means(guide.raw, guide.bounds), model.means[numbers]
        known = (means != ANY_LEVEL) & ~np.isnan(expected)
        total += rank_correlation(means[known].astype(float), expected[known]) * guide.positions
    return total / sum(guide.positions for guide in guides)


def is_for_other_chemistry(refiner: Refiner, guides: Sequence[Guide]) -> bool:
    """Does the model explain the levels much worse than a yardstick that is fitted to them?

    A correlation alone cannot tell: an R9 model follows R10 move tables at 0.60, and the right one
    follows coarse R9 move tables at 0.67. The yardstick has one term for each base around the
    position. Coarse boundaries hurt both alike. The right model explains as much as the
    yardstick, and another chemistry's about three quarters.
    """
    model, reads = refiner.model, []
    for guide in guides:
        with suppress(Skipped):
            lag = refiner.lag(guide)
            offset = refiner.strongest + (lag if guide.alignment.rna else -lag)
            means = interval_means(guide.raw, guide.bounds[: POSITIONS_TO_CHECK + 1])
            kept = np.flatnonzero(means != ANY_LEVEL)
            sequence = guide.bases_around(offset + _FLANK, model.kmer + 2 * _FLANK)[kept]
            # The k-mers on either side take up what a coarse boundary lets in.
            kmers = sliding_window_view(guide.kmer_numbers(model.kmer, offset, margin=1), 3)[kept]
            if len(kept) >= _MIN_IN_READ:
                reads.append((sequence, model.means[kmers], standardised(means)[kept]))
    if not reads:
        return False
    sequence, expected, levels = map(np.concatenate, zip(*reads, strict=True))
    known = ~np.isnan(expected).any(axis=1)
    sequence, expected, levels = sequence[known], expected[known], levels[known]
    if len({row.tobytes() for row in sequence[: 20 * _MIN_CONTEXTS]}) < _MIN_CONTEXTS:
        return False
    by_base = np.concatenate([sequence == base for base in b"ACG"], axis=1)
    yardstick = _explained(by_base.astype(float), levels)
    return yardstick > _MIN_EXPLAINED and _explained(expected, levels) < _POOR_SHARE * yardstick


def _explained(terms: Floats, levels: Floats) -> float:
    """The adjusted R squared of a regression of the levels on the terms."""
    terms, levels = terms - terms.mean(axis=0), levels - levels.mean()
    weights = np.linalg.lstsq(terms.T @ terms, terms.T @ levels, rcond=None)[0]
    left = float(np.square(levels - terms @ weights).sum()) / int(len(levels) - terms.shape[1] - 1)
    return 1 - left / float(levels.var())


def check_most_fitted(tally: Tally, tolerated: int = 0) -> None:
    """Fail if most reads could not be fitted, since the few that could are then suspect."""
    failed = tally.counts.get(codes.NOT_FITTED, 0)
    if failed > max(tally.converted, tolerated):
        count = f"{failed} of {failed + tally.converted} reads"
        raise SquigpipeError(f"{count} cannot be fitted to the model; {codes.NOT_FITTED.hint}")
