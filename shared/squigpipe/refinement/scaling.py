"""Scaling a read's levels to a pore model without moving its boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.match_levels import improve_shift_and_scale
from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.refinement.viterbi import LEVEL_UNITS_PER_SD, Levels
from squigpipe.values.signal import Floats, Integers, centre_and_spread

_MIN_POSITIONS_TO_FIT = 3
_MIN_POSITIONS_TO_JUDGE_FIT = 30  # with fewer positions, a read can seem to fit poorly by chance
# Medians and ranks use at most this many positions. More would cost time and add little.
_MAX_POSITIONS_FOR_MEDIANS = 1000
_MAX_FITTED_POSITIONS = 1 << 15  # the most that `improve_shift_and_scale` accepts
# Scaling ignores levels over this many standard deviations from the model. A tighter limit would
# keep the scale at its first guess.
_OUTLIER_SDS = 3
# A read that correlates less than this with a model fits it poorly. With the right model, even
# coarse move tables reach twice this value.
POOR_CORRELATION = 0.3


def fit_scaling(levels: Floats, sds: Floats, expected: Floats) -> tuple[float, float]:
    """Return the shift and scale for which `levels` is about `scale * expected + shift`.

    The fit matches centre and spread, without the outliers. A regression would flatten the slope,
    because coarse boundaries give some positions a neighbour's level. Positions that blend two
    levels would flatten it too, so only the half with the lower standard deviations is used.
    """
    if len(levels) >= 2 * _MIN_POSITIONS_TO_JUDGE_FIT:
        steady = sds <= centre_and_spread(_subsample(sds))[0]
        steady_levels = levels.compress(steady)
        steady_expected = expected.compress(steady)
        if _can_fit_line(steady_levels, steady_expected):
            levels, expected = steady_levels, steady_expected
    if not _can_fit_line(levels, expected):
        raise Skipped(codes.UNFITTABLE)
    read_levels, centre, unit = _as_kernel_levels(_subsample(levels, _MAX_FITTED_POSITIONS))
    model_levels, model_centre, model_unit = _as_kernel_levels(
        _subsample(expected, _MAX_FITTED_POSITIONS)
    )
    shift = 0.0
    scale = 1.0
    for _ in range(3):
        shift, spread = centre_and_spread(
            _subsample(read_levels) - scale * _subsample(model_levels)
        )
        tolerance = _OUTLIER_SDS * spread / scale
        shift, scale = improve_shift_and_scale(read_levels, model_levels, shift, scale, tolerance)
    scale *= unit / model_unit
    return centre + shift * unit - scale * model_centre, scale


def _as_kernel_levels(values: Floats) -> tuple[Levels, float, float]:
    """Return standardised 16-bit levels, with the centre and unit that convert them back."""
    centre, spread = centre_and_spread(_subsample(values))
    unit = (spread or float(values.std()) or 1.0) / LEVEL_UNITS_PER_SD
    levels = np.rint((values - centre) / unit).clip(-32767, 32767).astype(np.int16)
    return levels, centre, unit


def _subsample(values: NDArray[Any], max_count: int = _MAX_POSITIONS_FOR_MEDIANS) -> NDArray[Any]:
    return values[:: 1 + len(values) // max_count]


def _can_fit_line(levels: Floats, expected: Floats) -> bool:
    """True if there are enough positions to fit, and neither array is constant."""
    return len(levels) >= _MIN_POSITIONS_TO_FIT and all(
        (x != x[0]).any() for x in (levels, expected)
    )


def rank_correlation(levels: Floats, expected: Floats) -> float:
    """Return Spearman's correlation, which resists outliers. Neither array may contain NaN."""
    if not _can_fit_line(levels, expected):
        return 0.0
    return float(np.corrcoef(_ranks(levels), _ranks(expected))[0, 1])


def _ranks(values: Floats) -> Integers:
    """Return, for each value, the number of values below it."""
    order = values.argsort()
    ranks = np.empty(len(values), np.int64)
    # Searching for the values in sorted order is much faster than in their own order.
    ranks[order] = values[order].searchsorted(values[order])
    return ranks


def fits_model_poorly(levels: Floats, expected: Floats) -> bool:
    """True if the read has enough levels to check, and they correlate poorly with the model."""
    if len(levels) < _MIN_POSITIONS_TO_JUDGE_FIT:
        return False
    levels, expected = _subsample(levels), _subsample(expected)
    # Ranking is slow, so it is skipped if Pearson's correlation is clearly good, as it usually is.
    x, y = levels - levels.mean(), expected - expected.mean()
    if x @ y > 1.5 * POOR_CORRELATION * np.sqrt((x @ x) * (y @ y)):
        return False
    return rank_correlation(levels, expected) < POOR_CORRELATION
