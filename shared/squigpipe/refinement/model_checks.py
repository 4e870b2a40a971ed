"""Checking a pore model against reads: its direction, its chemistry, and its offset."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from squigpipe._core.fit_boundaries import ANY_LEVEL
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, SquigpipeError
from squigpipe.base.report import Message, Tally
from squigpipe.refinement.fit import Refiner, standardised_levels
from squigpipe.refinement.guide import GuideAlignment
from squigpipe.refinement.scaling import rank_correlation
from squigpipe.refinement.viterbi import mean_raw_per_position
from squigpipe.values import orientation
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.signal import Floats

# A model is checked on the first reads, up to this many positions. More would delay the output.
POSITIONS_TO_CHECK = 10_000
# A model's k-mers are reversed only on clear evidence: there must be this many RNA positions, and
# reversing must cut the misfit (1 - correlation) to under this fraction.
_MIN_POSITIONS_TO_ORIENT = 200
_MISFIT_RATIO_TO_REVERSE = 0.9
# Refinement can reach this correlation even with the wrong sequence.
_WRONG_SEQUENCE_CORRELATION = 0.8

# The chemistry check compares a model with a baseline: a regression of the levels on single bases.
# The baseline includes this many bases on each side of the k-mer, since coarse boundaries let
# those affect a level.
_BASELINE_FLANK_BASES = 2
# A model must explain this fraction of the variance that the baseline explains. The value is
# midway between those of the right model and of another chemistry's model.
_MIN_FRACTION_OF_BASELINE = 0.85
# If even the baseline explains less of the variance than this, the reads are too noisy to check.
_MIN_BASELINE_R_SQUARED = 0.25
# With fewer distinct sequence contexts than this, the baseline would overfit.
_MIN_CONTEXTS_FOR_BASELINE = 300
_MIN_POSITIONS_PER_READ = 20  # a shorter read cannot be standardised reliably


def refined_correlations(refiner: Refiner, guides: Sequence[GuideAlignment]) -> Floats:
    """Return each read's correlation with the model after refinement; NaN if it does not fit."""
    correlations = np.full(len(guides), np.nan)
    for number, guide in enumerate(guides):
        with suppress(Skipped):
            correlations[number] = refiner.fit(guide).correlation
    return correlations


def orient_model(
    model: PoreModel, guides: Sequence[GuideAlignment]
) -> tuple[PoreModel, tuple[Message, ...]]:
    """Return the model, with its k-mers reversed if RNA reads clearly fit better that way.

    Also return a message if the model was reversed.
    """
    rna_positions = sum(guide.position_count for guide in guides if guide.alignment.rna)
    if model.is_direction_known or rna_positions < _MIN_POSITIONS_TO_ORIENT:
        return model, ()
    turned = model.with_reversed_kmers()
    weights = [guide.position_count for guide in guides]
    by_read = [refined_correlations(Refiner(each), guides) for each in (model, turned)]
    fit, turned_fit = np.average(
        np.nan_to_num(by_read, nan=_WRONG_SEQUENCE_CORRELATION), axis=1, weights=weights
    )
    if 1 - turned_fit >= _MISFIT_RATIO_TO_REVERSE * (1 - fit):
        return model, ()
    explanation = (
        f"the model was turned round, as its k-mers seem to run from 3' to 5': refined levels "
        f"correlate {turned_fit:.3f} with it that way, and {fit:.3f} as it is"
    )
    return turned, (Message(explanation),)


def correlation_at_offset(
    model: PoreModel, offset: int | None, guides: Sequence[GuideAlignment]
) -> float:
    """Return the rank correlation of the unrefined levels with the model, at this k-mer offset.

    An offset of None means that a position stands for a whole k-mer, as in f5c's output.
    """
    total = 0.0
    for guide in guides:
        leftmost = orientation.leftmost_base_index(model.kmer, guide.kmers.minus)
        numbers = guide.kmer_numbers(model.kmer, leftmost if offset is None else offset)
        means = mean_raw_per_position(guide.raw, guide.bounds)
        expected = model.means[numbers]
        known = (means != ANY_LEVEL) & ~np.isnan(expected)
        correlation = rank_correlation(means[known].astype(float), expected[known])
        total += correlation * guide.position_count
    return total / sum(guide.position_count for guide in guides)


def is_for_other_chemistry(refiner: Refiner, guides: Sequence[GuideAlignment]) -> bool:
    """True if the model explains the levels much worse than a baseline fitted to the same reads.

    A correlation alone cannot tell: an R9 model follows R10 move tables at 0.60, and the right
    model follows coarse R9 move tables at 0.67. The baseline is a regression with one term for each
    base around the position. Coarse boundaries hurt the model and the baseline alike. The right
    model explains as much variance as the baseline, and another chemistry's model about three
    quarters.
    """
    model = refiner.model
    reads = []
    for guide in guides:
        if guide.is_made_from_basecall:
            continue  # It was made with this model, which another chemistry would not allow.
        with suppress(Skipped):
            lag = refiner.best_position_shift(guide)
            offset = refiner.strongest_base_index + (lag if guide.alignment.rna else -lag)
            means = mean_raw_per_position(guide.raw, guide.bounds[: POSITIONS_TO_CHECK + 1])
            kept = np.flatnonzero(means != ANY_LEVEL)
            sequence = guide.bases_around(
                offset + _BASELINE_FLANK_BASES, model.kmer + 2 * _BASELINE_FLANK_BASES
            )[kept]
            # The k-mers on either side are included, since coarse boundaries mix in their levels.
            kmers = sliding_window_view(guide.kmer_numbers(model.kmer, offset, margin=1), 3)[kept]
            if len(kept) >= _MIN_POSITIONS_PER_READ:
                reads.append((sequence, model.means[kmers], standardised_levels(means)[kept]))
    if not reads:
        return False
    sequence, expected, levels = map(np.concatenate, zip(*reads, strict=True))
    known = ~np.isnan(expected).any(axis=1)
    sequence, expected, levels = sequence[known], expected[known], levels[known]
    if (
        len({row.tobytes() for row in sequence[: 20 * _MIN_CONTEXTS_FOR_BASELINE]})
        < _MIN_CONTEXTS_FOR_BASELINE
    ):
        return False
    by_base = np.concatenate([sequence == base for base in b"ACG"], axis=1)
    baseline = _adjusted_r_squared(by_base.astype(float), levels)
    return (
        baseline > _MIN_BASELINE_R_SQUARED
        and _adjusted_r_squared(expected, levels) < _MIN_FRACTION_OF_BASELINE * baseline
    )


def _adjusted_r_squared(terms: Floats, levels: Floats) -> float:
    """Return the adjusted R squared of a linear regression of the levels on the terms."""
    terms = terms - terms.mean(axis=0)
    levels = levels - levels.mean()
    weights = np.linalg.lstsq(terms.T @ terms, terms.T @ levels, rcond=None)[0]
    degrees = int(len(levels) - terms.shape[1] - 1)
    residual_variance = float(np.square(levels - terms @ weights).sum()) / degrees
    return 1 - residual_variance / float(levels.var())


def check_most_reads_fitted(tally: Tally, tolerated: int = 0) -> None:
    """Raise if most reads could not be fitted, since the few that could are then suspect.

    Nothing is raised if no more than `tolerated` reads failed.
    """
    failed = tally.counts.get(codes.NOT_FITTED, 0)
    if failed > max(tally.converted, tolerated):
        count = f"{failed} of {failed + tally.converted} reads"
        raise SquigpipeError(f"{count} cannot be fitted to the model; {codes.NOT_FITTED.hint}")
