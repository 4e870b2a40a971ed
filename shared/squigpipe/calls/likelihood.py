"""The likelihood of the signal around a base, if the base is unmodified and if it is modified.

That part of a read's signal is called a window. docs/calls.md has the method.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.calls.network import network_inputs
from squigpipe.calls.windows import Windows
from squigpipe.values.modification import (
    SEQUENCE_CONTEXT_RADIUS,
    WINDOW_PADDING_POSITIONS,
    Classifier,
    LoneBase,
    ModifiedKmerModel,
    Regression,
)
from squigpipe.values.signal import Floats, Integers

# The degrees of freedom of the t distributions that model the signal's measurements.
T_DEGREES_OF_FREEDOM = 6
# Ridge regression shrinks the weight of a large column less than that of a small one. So the
# intercept's column is large, and the columns that encode bases are small.
_INTERCEPT_COLUMN_VALUE = 10.0
_BASE_ENCODING = 0.3 * (np.eye(4) - 0.25)
# The typical scatter of a read's levels around the pore model, in the model's standard deviations.
_TYPICAL_LEVEL_NOISE_SD = 0.15
# For a methylation table or a lone base, the boundaries between positions are refitted to given
# levels. The improvement in fit is multiplied by this weight and added to the log
# likelihood. The value makes about as many calls confident as f5c does.
_WEIGHT_OF_FIT_IMPROVEMENT = 2
# For a dense motif, this share of modified bases is taken to have no modified neighbour. A larger
# share finds lone bases more surely, at the cost of all other calls.
_LONE_SHARE = 0.02
_M_DIGIT = 4  # In a methylation table, A, C, G and T are the digits 0 to 3, and M is 4.
# A methylation table is for the same pore as the model if their unmodified levels correlate
# better than this.
_MIN_TABLE_CORRELATION = 0.95


def regression_predictors(windows: Windows, is_motif: bool) -> Floats:
    """Return the regression's predictors for each base to be called.

    They are an intercept, the expected levels, which nearby bases are also in a motif, and the
    surrounding sequence. None of them depends on the read's signal.
    """
    count = len(windows.positions)
    middle = windows.sequence.shape[1] // 2
    intercept = np.full((count, 1), _INTERCEPT_COLUMN_VALUE)
    motifs_before = windows.marks[:, WINDOW_PADDING_POSITIONS:middle] & is_motif
    motifs_after = windows.marks[:, middle + 1 : -WINDOW_PADDING_POSITIONS] & is_motif
    near_bases = windows.sequence[:, windows.columns_near_base(SEQUENCE_CONTEXT_RADIUS)]
    sequence = _BASE_ENCODING.take(near_bases, 0).reshape(count, -1)
    return np.concatenate([intercept, windows.expected, motifs_before, motifs_after, sequence], 1)


class WindowEvidence:
    """The measurements of some windows that a classifier sees.

    They start with `windows.features`. Then come the levels and the improvement in fit, after the
    boundaries have been refitted as if the base were modified.
    """

    def __init__(
        self, windows: Windows, context: Floats, sites: Integers | None, shift: Regression
    ) -> None:
        """`context` has the regression's predictors, and `sites` the known sites' indices."""
        self.windows = windows
        self.context = context
        self.sites = sites
        self._shift = shift.predict(context, sites)
        means, gains = windows.refit_boundaries_to_levels(windows.expected + self._shift)
        self._distances = means - windows.expected
        self._gains = gains[:, None]

    def relative(self, chosen: Integers | slice = np.s_[:]) -> Floats:
        """Return the chosen columns, in units of the read's own noise."""
        noise = self.windows.noise[:, None]
        # The modification's change in level is the same for every read. Divided by the read's own
        # noise, it would become a measure of that noise, which tells the flow cells apart. So it is
        # divided by a constant.
        distances = self._distances / noise - self._shift / _TYPICAL_LEVEL_NOISE_SD
        gains = self._gains * _TYPICAL_LEVEL_NOISE_SD / noise
        return _compressed(np.concatenate((self.windows.features, distances, gains), 1)[:, chosen])

    def absolute(self) -> Floats:
        """Return all the columns, with the levels in the same unit for every read.

        A dense modification raises its read's noise, so `relative` hides a part of its effect.
        """
        levels = self.windows.level_errors / _TYPICAL_LEVEL_NOISE_SD
        others = self.windows.features[:, levels.shape[1] :]
        distances = (self._distances - self._shift) / _TYPICAL_LEVEL_NOISE_SD
        return _compressed(np.concatenate((levels, others, distances, self._gains), axis=1))


def _compressed(evidence: NDArray[Any]) -> NDArray[Any]:
    """Compress large values, so that one outlying position cannot decide a call."""
    compressed: NDArray[Any] = np.arcsinh(evidence / 2)
    return compressed


class WindowScorer:
    """Applies a classifier to the signal around bases. For speed, it premultiplies matrices."""

    def __init__(self, classifier: Classifier) -> None:
        self._classifier = classifier
        distributions = (classifier.unmodified, classifier.modified)
        self._whitening = np.hstack([x.whitening.T for x in distributions])
        self._whitened_mean = Regression._make(
            np.hstack([x.mean[field] @ x.whitening.T for x in distributions]) for field in (0, 1)
        )
        peaks = np.array([np.log(x.whitening.diagonal()).sum() for x in distributions])
        self._log_peaks = (classifier.slope * peaks + (0, classifier.intercept))[:, None]
        self._tail_exponent = (
            classifier.slope * (T_DEGREES_OF_FREEDOM + len(classifier.evidence_columns)) / 2
        )

    def likelihoods(self, windows: Windows, sites: Integers | None) -> Floats:
        """Return calibrated log likelihoods: row 0 for unmodified, and row 1 for modified."""
        classifier = self._classifier
        evidence = self.measure(windows, sites)
        logs = self.linear_likelihoods(evidence)
        if classifier.network:
            logs[1] += classifier.network.predict(network_inputs(windows, evidence.absolute()))
        if classifier.lone_base:
            ratios = allowing_for_lone_bases(logs[1] - logs[0], windows, classifier.lone_base)
            logs[1] = logs[0] + ratios
        return logs

    def measure(self, windows: Windows, sites: Integers | None) -> WindowEvidence:
        context = regression_predictors(windows, is_motif=sites is None)
        return WindowEvidence(windows, context, sites, self._classifier.shift)

    def linear_likelihoods(self, evidence: WindowEvidence) -> Floats:
        """Return the log likelihoods of the two t distributions alone."""
        whitened = evidence.relative(self._classifier.evidence_columns) @ self._whitening
        whitened -= self._whitened_mean.predict(evidence.context, evidence.sites)
        by_side = whitened.reshape(len(whitened), 2, -1)
        squared_distances = np.einsum("wsc,wsc->sw", by_side, by_side)
        logs: Floats = self._log_peaks - self._tail_exponent * np.log1p(
            squared_distances / T_DEGREES_OF_FREEDOM
        )
        return logs


def allowing_for_lone_bases(ratios: Floats, windows: Windows, lone_base: LoneBase) -> Floats:
    """Return the log likelihood ratios, given that a base may also be modified by itself."""
    lone = lone_base.slope * lone_base_ratios(windows, lone_base.shift)
    mixed: Floats = np.logaddexp(ratios + np.log1p(-_LONE_SHARE), lone + np.log(_LONE_SHARE))
    return mixed


def lone_base_ratios(windows: Windows, shift: Floats) -> Floats:
    """Return uncalibrated log likelihood ratios of the expected levels with and without `shift`."""
    levels = windows.expected.astype(np.float64)
    noise = windows.noise[:, None]
    shifted = _log_likelihoods_of_levels(windows, levels + shift, noise)
    return shifted - _log_likelihoods_of_levels(windows, levels, noise)


def _log_likelihoods_of_levels(windows: Windows, levels: Floats, spreads: NDArray[Any]) -> Floats:
    """Refit each window to these levels, and return how well it then follows them."""
    means, gains = windows.refit_boundaries_to_levels(levels)
    squares = ((means - levels) / spreads) ** 2
    costs = (T_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squares / T_DEGREES_OF_FREEDOM)
    logs: Floats = _WEIGHT_OF_FIT_IMPROVEMENT * gains - (costs + np.log(spreads)).sum(axis=1)
    return logs


def table_scaled_to_model(
    levels: NDArray[np.float32], table: ModifiedKmerModel
) -> ModifiedKmerModel:
    """Return the methylation table in the unit and k-mer direction of a pore model's levels.

    Raises RecordError if the table is for another pore.
    """
    best_correlation = _MIN_TABLE_CORRELATION
    scaled = None
    has_same_k = len(levels) - 1 == 4**table.kmer
    for oriented in (table, table.with_reversed_kmers()) if has_same_k else ():
        pairs = np.array([oriented.unmodified_levels, levels[:-1]])
        table_levels, model_levels = pairs[:, ~np.isnan(pairs).any(axis=0)]
        is_varied = len(model_levels) and min(table_levels.std(), model_levels.std()) > 1e-6
        if not is_varied:
            continue
        correlation = np.corrcoef(table_levels, model_levels)[0, 1]
        if correlation > best_correlation:
            best_correlation = correlation
            scale = model_levels.std() / table_levels.std()
            means = (oriented.means - table_levels.mean()) * scale + model_levels.mean()
            scaled = ModifiedKmerModel(table.kmer, means, oriented.deviations * scale)
    if not scaled:
        raise record_error(codes.TABLE_FOR_OTHER_MODEL)
    return scaled


def log_likelihoods_from_table(table: ModifiedKmerModel, windows: Windows) -> Floats:
    """Return log likelihoods from a scaled methylation table: unmodified, then modified.

    A base gets NaN if the table lacks one of the k-mers around it.
    """

    def log_likelihoods(sequence: NDArray[np.uint8]) -> Floats:
        kmers = sliding_window_view(sequence, table.kmer, axis=1)
        numbers = kmers @ 5 ** np.arange(table.kmer)[::-1]
        spreads = np.hypot(table.deviations[numbers], windows.noise[:, None])
        return _log_likelihoods_of_levels(windows, table.means[numbers], spreads)

    methylated = np.where(windows.marks, _M_DIGIT, windows.sequence)
    return np.array([log_likelihoods(windows.sequence), log_likelihoods(methylated)])
