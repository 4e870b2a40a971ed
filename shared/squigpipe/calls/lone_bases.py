"""Learn what one modified base does by itself, from reads in which its neighbours are modified too.

With a dense motif such as A:0, the classifier learns how several modified bases look together. By
that measure, a single one among unmodified neighbours would look surely unmodified.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from squigpipe.calls.fitting import LabelledWindows
from squigpipe.calls.likelihood import lone_base_ratios, regression_predictors
from squigpipe.values.modification import (
    NETWORK_RADIUS,
    WINDOW_PADDING_POSITIONS,
    Classifier,
    LoneBase,
)

# A motif is dense if over this share of its bases have another within NETWORK_RADIUS. In random
# sequence that holds for 90% of A:0, and for 33% of CG:0.
_MIN_SHARE_WITH_NEIGHBOURS = 2 / 3
_SLOPES = np.linspace(1, 0, 21)


def is_dense_motif(examples: LabelledWindows) -> bool:
    """True if most of the bases that may be modified have another one close by."""
    if examples.known_site_count:
        return False
    windows = examples.windows
    near = windows.marks[~examples.is_decoy, windows.columns_near_base(NETWORK_RADIUS)]
    return bool(np.mean(near.sum(axis=1) > 1) > _MIN_SHARE_WITH_NEIGHBOURS)


def fit_lone_base(examples: LabelledWindows, classifier: Classifier) -> LoneBase:
    """Return the shift of a lone base, taking the shifts of neighbouring bases to add up."""
    is_target = ~examples.is_decoy
    treated = examples.subset(is_target & examples.is_treated).windows
    shifts = classifier.shift.predict(regression_predictors(treated, is_motif=True), None)
    distances = treated.refit_boundaries_to_levels(treated.expected + shifts)[0] - treated.expected
    # Each position's distance is regressed on which bases of its k-mer are modified. The intercept
    # takes up the average shift, which the scaling of a fully modified read has removed.
    k = treated.expected.shape[1] - 2 * WINDOW_PADDING_POSITIONS
    is_modified = sliding_window_view(treated.marks, k, axis=1).reshape(-1, k)
    terms = np.column_stack((is_modified, np.ones(len(is_modified)))).astype(np.float64)
    by_index_in_kmer = np.linalg.lstsq(terms, distances.ravel().clip(-2, 2), rcond=None)[0][:k]
    # Along a window, its base moves from the end of the k-mer to the start.
    shift = np.pad(by_index_in_kmer[::-1], WINDOW_PADDING_POSITIONS)

    # No example is a lone base, so only the control can calibrate the ratios. True likelihood
    # ratios have a mean of 1 there, and the slope is the steepest that does not exceed that.
    control = examples.subset(is_target & ~examples.is_treated).windows
    ratios = lone_base_ratios(control, shift).clip(max=100)
    return LoneBase(shift, next(float(x) for x in _SLOPES if np.exp(x * ratios).mean() <= 1))
