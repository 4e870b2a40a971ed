"""Scaling a read's levels to a pore model where its boundaries stay as they are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.match_levels import match_scale
from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.refinement.viterbi import UNIT, Levels
from squigpipe.values.signal import Floats, Integers, centre_and_spread

_MIN_TO_FIT = 3
_MIN_TO_JUDGE = 30  # positions; with fewer, chance alone can look like a poor fit
_SAMPLED = 1000  # positions for medians and ranks, whose cost grows faster than their use
_MAX_FITTED = 1 << 15  # the kernel's limit
_OUTLIER = 3  # standard deviations; a tighter limit would hold the scale at its first guess
POOR_CORRELATION = 0.3  # the right model follows even coarse move tables at twice this


def fit_scaling(levels: Floats, sds: Floats, expected: Floats) -> tuple[float, float]:
    """Shift and scale such that `levels` is about `scale * expected + shift`.

    It matches centre and spread, without the outliers. A regression would flatten the slope,
    because coarse boundaries give some positions a neighbour's level. So would the positions
    that blend two levels, which is why only the steadier half is used.
    """
    if len(levels) >= 2 * _MIN_TO_JUDGE:
        steady = sds <= centre_and_spread(_sampled(sds))[0]
        half = levels.compress(steady), expected.compress(steady)
        levels, expected = half if _both_vary(*half) else (levels, expected)
    if not _both_vary(levels, expected):
        raise Skipped(codes.UNFITTABLE)
    ours, centre, unit = _in_whole_units(_sampled(levels, _MAX_FITTED))
    theirs, model_centre, model_unit = _in_whole_units(_sampled(expected, _MAX_FITTED))
    shift, scale = 0.0, 1.0
    for _ in range(3):
        shift, spread = centre_and_spread(_sampled(ours) - scale * _sampled(theirs))
        shift, scale = match_scale(ours, theirs, shift, scale, _OUTLIER * spread / scale)
    scale *= unit / model_unit
    return centre + shift * unit - scale * model_centre, scale


def _in_whole_units(values: Floats) -> tuple[Levels, float, float]:
    """Standardised for the kernel, with the value of 0 and the size of 1."""
    centre, spread = centre_and_spread(_sampled(values))
    unit = (spread or float(values.std()) or 1.0) / UNIT
    return np.rint((values - centre) / unit).clip(-32767, 32767).astype(np.int16), centre, unit


def _sampled(values: NDArray[Any], most: int = _SAMPLED) -> NDArray[Any]:
    return values[:: 1 + len(values) // most]


def _both_vary(levels: Floats, expected: Floats) -> bool:
    """Are there enough pairs, and more than one value on each side?"""
    return len(levels) >= _MIN_TO_FIT and all((x != x[0]).any() for x in (levels, expected))


def rank_correlation(levels: Floats, expected: Floats) -> float:
    """Spearman's, which a few wild levels cannot move. Neither may have NaN."""
    if not _both_vary(levels, expected):
        return 0.0
    return float(np.corrcoef(_ranks(levels), _ranks(expected))[0, 1])


def _ranks(values: Floats) -> Integers:
    """How many values lie below each. They are looked up in order, which is much faster."""
    order, ranks = values.argsort(), np.empty(len(values), np.int64)
    ranks[order] = values[order].searchsorted(values[order])
    return ranks


def follows_poorly(levels: Floats, expected: Floats) -> bool:
    if len(levels) < _MIN_TO_JUDGE:
        return False
    levels, expected = _sampled(levels), _sampled(expected)
    # Ranks are slow, and Pearson's correlation shows most reads to be far from poor.
    x, y = levels - levels.mean(), expected - expected.mean()
    if x @ y > 1.5 * POOR_CORRELATION * np.sqrt((x @ x) * (y @ y)):
        return False
    return rank_correlation(levels, expected) < POOR_CORRELATION
