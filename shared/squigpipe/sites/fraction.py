"""Estimate the fraction of a sample's reads that are modified, by comparison with the control."""

import numpy as np

from squigpipe._core.site_stats import fit_shifted_t_mixtures
from squigpipe.values.signal import Floats

# The number of rounds of expectation maximisation. Further rounds would cost time, and would change
# the fraction only in its second decimal or beyond.
_EM_ROUNDS = 20
# The control's variance is shrunk towards a prior value, which weighs as much as this many reads.
_PRIOR_WEIGHT_IN_READS = 10


def modified_fraction(sample: Floats, control: Floats) -> Floats:
    """Return the estimated fraction of modified reads at each site.

    Both arguments have a row for each site, padded with NaN. A row holds the reads' projections on
    the direction that separates the two samples. The sample is fitted as a mixture of the control's
    distribution and a shifted copy of it.
    """
    is_read = ~np.isnan(sample)
    sample_depth = is_read.sum(axis=1, keepdims=True)
    control_depth = np.count_nonzero(~np.isnan(control), axis=1)[:, None]
    centre = np.nanmean(control, axis=1, keepdims=True)
    squares = np.nansum(np.square(control - centre), axis=1, keepdims=True)
    width = np.sqrt(
        (squares + _PRIOR_WEIGHT_IN_READS * 0.5) / (control_depth - 1 + _PRIOR_WEIGHT_IN_READS)
    )
    z_scores = np.nan_to_num((sample - centre) / width)

    # Start from the mixture that has the sample's mean and variance.
    mean = (z_scores.sum(axis=1, keepdims=True) / sample_depth).clip(1e-6)
    excess = np.square(z_scores).sum(axis=1, keepdims=True) / sample_depth - mean**2 - 1
    fraction = (mean**2 / (mean**2 + excess.clip(0))).clip(0.02, 0.98)
    fractions = fraction[:, 0].copy()
    shifts = (mean / fraction)[:, 0].copy()
    fit_shifted_t_mixtures(z_scores, sample_depth[:, 0].copy(), _EM_ROUNDS, fractions, shifts)
    return np.asarray(fractions)
