"""The share of a sample's reads that differ from the control."""

import numpy as np

from squigpipe.values.signal import Floats

_ROUNDS = 20  # of expectation maximisation; more cost time, and change the second decimal at most
_TAILS = 6  # degrees of freedom of the t distribution; with normal tails, stray reads would count
_PRIOR = 10  # reads' worth of the spread that the places were scaled to


def modified_fraction(sample: Floats, control: Floats) -> Floats:
    """For each row of reads' places along the direction in which the two differ, with NaN to pad.

    The sample is fitted as a mixture of two parts of one width, of which one is the control.
    """
    is_read, reads = ~np.isnan(sample), np.count_nonzero(~np.isnan(control), axis=1)[:, None]
    centre = np.nanmean(control, axis=1, keepdims=True)
    squares = np.nansum(np.square(control - centre), axis=1, keepdims=True)
    width = np.sqrt((squares + _PRIOR * 0.5) / (reads - 1 + _PRIOR))
    places, count = np.nan_to_num((sample - centre) / width), is_read.sum(axis=1, keepdims=True)

    # It starts where the mixture has the sample's mean and variance.
    mean = (places.sum(axis=1, keepdims=True) / count).clip(1e-6)
    excess = np.square(places).sum(axis=1, keepdims=True) / count - mean**2 - 1
    share = (mean**2 / (mean**2 + excess.clip(0))).clip(0.02, 0.98)
    shift, like_control = mean / share, _density(places)
    for _ in range(_ROUNDS):
        differing = share * _density(places - shift)
        weights = is_read * differing / (differing + (1 - share) * like_control)
        share = weights.sum(axis=1, keepdims=True) / count
        weights /= _TAILS + np.square(places - shift)
        shift = (weights * places).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return np.asarray(share[:, 0])


def _density(distances: Floats) -> Floats:
    return np.asarray((1 + np.square(distances) / _TAILS) ** (-(_TAILS + 1) / 2))
