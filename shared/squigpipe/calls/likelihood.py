"""How likely a window is if its base is plain, and if it is modified. See docs/calls.md."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.calls.windows import Windows
from squigpipe.values.modification import NEAR, PAD, Classifier, MethylTable, Regression
from squigpipe.values.signal import Floats, Integers

TAILS = 6  # degrees of freedom of the t distributions
# Ridge regression shrinks a weight the less, the larger its column is.
_CONSTANT, _LETTERS = 10.0, 0.3 * (np.eye(4) - 0.25)
_USUAL_NOISE = 0.15  # of levels about the pore model's, in its standard deviations
_WEIGHT_OF_GAIN = 2  # for a table with M; about as many calls are then sure as of f5c's
_M = 4  # its digit in such a table
_SAME_PORE = 0.95  # the least correlation of a table's plain levels with the pore model's


def context_of(windows: Windows, is_motif: bool) -> Floats:
    """What is known without the signal: expected levels, other motifs nearby, and letters."""
    count, middle = len(windows.positions), windows.sequence.shape[1] // 2
    others = windows.marks[:, PAD:middle] & is_motif, windows.marks[:, middle + 1 : -PAD] & is_motif
    sequence = _LETTERS.take(windows.sequence[:, middle - NEAR : middle + NEAR + 1], 0).reshape(
        count, -1
    )
    return np.concatenate([np.full((count, 1), _CONSTANT), windows.expected, *others, sequence], 1)


def evidence_of(windows: Windows, shift: Floats, chosen: Integers | slice = np.s_[:]) -> Floats:
    """The features as refined, then the levels and the gain as refitted for a modified base."""
    means, gains = windows.refitted(windows.expected + shift)
    noise = windows.noise[:, None]
    # The shift is not divided by the read's own noise, or its size would tell the flow cell.
    distances = (means - windows.expected) / noise - shift / _USUAL_NOISE
    gains = gains[:, None] * _USUAL_NOISE / noise
    evidence: Floats = np.concatenate((windows.features, distances, gains), axis=1)
    # Far values are drawn in, so that one stray position cannot decide a call.
    drawn_in: Floats = np.arcsinh(evidence[:, chosen] / 2)
    return drawn_in


class Scorer:
    """A classifier, with its steps multiplied out so that a read takes few of them."""

    def __init__(self, classifier: Classifier) -> None:
        self._classifier, spreads = classifier, (classifier.plain, classifier.modified)
        self._whitening = np.hstack([x.whitening.T for x in spreads])
        self._whitened_mean = Regression._make(
            np.hstack([x.mean[field] @ x.whitening.T for x in spreads]) for field in (0, 1)
        )
        peaks = np.array([np.log(x.whitening.diagonal()).sum() for x in spreads])
        self._peaks = (classifier.slope * peaks + (0, classifier.intercept))[:, None]
        self._fall = classifier.slope * (TAILS + len(classifier.chosen)) / 2

    def likelihoods(self, windows: Windows, sites: Integers | None) -> Floats:
        """Two rows, of the log likelihoods of plain and of modified, on the calibrated scale."""
        context, classifier = context_of(windows, sites is None), self._classifier
        evidence = evidence_of(windows, classifier.shift.predict(context, sites), classifier.chosen)
        whitened = evidence @ self._whitening - self._whitened_mean.predict(context, sites)
        by_side = whitened.reshape(len(context), 2, -1)
        lengths = np.einsum("wsc,wsc->sw", by_side, by_side)
        logs: Floats = self._peaks - self._fall * np.log1p(lengths / TAILS)
        return logs


def scaled_to(levels: NDArray[np.float32], table: MethylTable) -> MethylTable:
    """The table in the direction and unit of a pore model's levels, if it is for that pore."""
    best, scaled = _SAME_PORE, None
    for turned in (table, table.turned_round()) if len(levels) - 1 == 4**table.kmer else ():
        pairs = np.array([turned.unmodified_levels, levels[:-1]])
        theirs, ours = pairs[:, ~np.isnan(pairs).any(axis=0)]
        is_varied = len(ours) and min(theirs.std(), ours.std()) > 1e-6
        if is_varied and (correlation := np.corrcoef(theirs, ours)[0, 1]) > best:
            best, scale = correlation, ours.std() / theirs.std()
            means = (turned.means - theirs.mean()) * scale + ours.mean()
            scaled = MethylTable(table.kmer, means, turned.deviations * scale)
    if not scaled:
        raise record_error(codes.TABLE_FOR_OTHER_MODEL)
    return scaled


def by_table(table: MethylTable, windows: Windows) -> Floats:
    """As `Judge.likelihoods`, by a scaled table; NaN where it lacks a k-mer."""

    def under(sequence: NDArray[np.uint8]) -> Floats:
        kmers = sliding_window_view(sequence, table.kmer, axis=1)
        numbers = kmers @ 5 ** np.arange(table.kmer)[::-1]
        levels = table.means[numbers]
        spreads = np.hypot(table.deviations[numbers], windows.noise[:, None])
        means, gains = windows.refitted(levels)
        costs = (TAILS + 1) / 2 * np.log1p(((means - levels) / spreads) ** 2 / TAILS)
        logs: Floats = _WEIGHT_OF_GAIN * gains - (costs + np.log(spreads)).sum(axis=1)
        return logs

    return np.array([under(windows.sequence), under(np.where(windows.marks, _M, windows.sequence))])
