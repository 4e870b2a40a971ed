"""Turn held-out ratios into log odds that are as sure as they are right.

A native sample is seldom modified at every site. Its unmodified bases would pass for wrong calls,
and make every unmodified call look unsure. So their share is estimated, and allowed for.
"""

from typing import NamedTuple

import numpy as np

from squigpipe.values.signal import Floats
from squigpipe.values.targets import Marks

# The shares of the treated sample that are tried as being unmodified.
_UNMODIFIED_SHARES = (0.01, 0.02, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.3, 0.4, 0.5)
# A share other than 0 is used only if it raises the log likelihood of the labels by this much. Two
# or three badly aligned examples can give nearly as much.
_MIN_LOG_LIKELIHOOD_GAIN = 5
_MAX_ROUNDS = 30
_MIN_STEP = 1e-4  # The fit ends when neither the slope nor the intercept moves further.


class Labels(NamedTuple):
    """Which examples are from the treated sample, and what share of those is not modified."""

    is_treated: Marks
    unmodified_share: float = 0.0

    def subset(self, rows: Marks) -> "Labels":
        return self._replace(is_treated=self.is_treated[rows])

    def log_losses(self, ratios: Floats) -> Floats:
        """Return how badly each log likelihood ratio predicts its example's sample."""
        log_odds, _ = self.log_odds_of_treated(ratios)
        losses: Floats = np.logaddexp(0, np.where(self.is_treated, -log_odds, log_odds))
        return losses

    def log_odds_of_treated(self, ratios: Floats) -> tuple[Floats, Floats]:
        """Return the log odds that examples are from the treated sample, and their derivatives."""
        if not self.unmodified_share:
            return ratios, np.ones(len(ratios))
        if_modified = ratios + np.log1p(-self.unmodified_share)
        log_odds = np.logaddexp(if_modified, np.log(self.unmodified_share))
        return log_odds, np.exp(if_modified - log_odds)


def probability_of(log_odds: Floats) -> Floats:
    probabilities: Floats = (1 + np.tanh(log_odds / 2)) / 2
    return probabilities


def estimate_unmodified_share(ratios: Floats, is_treated: Marks) -> float:
    """Return the share of the treated examples whose held-out ratios look like the control's."""
    counts = np.bincount(is_treated)[is_treated.astype(np.int64)]
    weights = len(ratios) / 2 / counts

    def loss(share: float) -> float:
        labels = Labels(is_treated, share)
        slope, intercept = fit_calibration(ratios, labels)
        return float(weights @ labels.log_losses(slope * ratios + intercept))

    losses = {share: loss(share) for share in _UNMODIFIED_SHARES}
    losses[0.0] = loss(0) - _MIN_LOG_LIKELIHOOD_GAIN
    return min(losses, key=losses.__getitem__)


def fit_calibration(ratios: Floats, labels: Labels) -> tuple[float, float]:
    """Return the slope and intercept that turn held-out log likelihood ratios into log odds.

    The odds assume that modified and unmodified bases are equally common. This is Platt scaling:
    the labels are moved slightly away from 0 and 1, which keeps the slope finite even if no call is
    wrong.
    """
    is_treated = labels.is_treated
    counts = np.bincount(is_treated)[is_treated.astype(np.int64)]
    softened = np.where(is_treated, counts + 1, 1) / (counts + 2)
    terms = np.array([ratios, np.ones(len(ratios))])
    fitted = np.zeros(2)
    for _ in range(_MAX_ROUNDS):
        log_odds, derivatives = labels.log_odds_of_treated(fitted @ terms)
        probabilities = probability_of(log_odds)
        weights = probabilities * (1 - probabilities) * derivatives**2 / counts
        curvature = (terms * weights) @ terms.T + 1e-6 * np.eye(2)
        gradient = terms @ ((softened - probabilities) * derivatives / counts)
        step = np.linalg.solve(curvature, gradient)
        fitted += step
        if abs(step).max() < _MIN_STEP:
            break
    # Without a positive slope the ratios are no better than chance. Then (0, 0) is returned, which
    # gives every call a log likelihood ratio of 0.
    return (float(fitted[0]), float(fitted[1])) if fitted[0] > 0 else (0.0, 0.0)
