"""Levels beside a pore model: which k-mer each position has, and how the two are scaled."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.report import Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.transforms.scale import is_for_standardised_model, model_scaling
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, falls, row_cursor
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import MAD_TO_SD, Floats, Integers, Signal

_COMPLEMENT = np.frombuffer(orientation.complement(bytes(range(256))), np.uint8)
_FEWEST_TO_FIT = 3
_FEWEST_TO_JUDGE = 30
_ENOUGH_TO_FIT = 100
_POOR_CORRELATION = 0.3
_OUTLIER_DEVIATIONS = 3
_KMER_OF_RNA_TOOLS = 5


class Measured(NamedTuple):
    """The positions that have signal, from low to high, with their samples and current."""

    positions: Integers
    starts: Integers
    ends: Integers
    means: Floats
    sds: Floats


class Events(NamedTuple):
    """One alignment's rows of an eventalign table, from low position to high."""

    positions: Integers  # of each k-mer's leftmost base
    starts: Integers
    ends: Integers
    means: Floats
    sds: Floats
    reference_kmers: NDArray[np.uint8]
    model_kmers: NDArray[np.uint8]
    model_means: Floats
    model_sds: Floats
    sd_scale: float  # turns `model_sds` into pA
    shift: float
    scale: float
    signal: Signal


def measure(alignment: SignalAlignment, signal: Signal) -> Measured:
    """The mean and deviation of the current at each position with signal."""
    storage, count = row_cursor(alignment, False, skip_deleted=True).arrays(alignment.matches)
    positions, starts, ends = np.frombuffer(storage, np.int64).reshape(3, count)
    means, sds = signal.mean_and_sd(starts, ends)
    order = slice(None, None, -1 if falls(alignment) else 1)
    return Measured(positions[order], starts[order], ends[order], means[order], sds[order])


def _spread(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values)))) * MAD_TO_SD


def fit_scaling(levels: Floats, sds: Floats, expected: Floats) -> tuple[float, float]:
    """Shift and scale such that `levels` is about `scale * expected + shift`.

    It matches centre and spread, without the outliers. A regression would flatten the slope,
    because coarse boundaries give some positions a neighbour's level. So would the positions
    that blend two levels, which is why only the steadier half is used.
    """
    if len(levels) >= 2 * _FEWEST_TO_JUDGE:
        steady = sds <= np.median(sds)
        if np.ptp(expected[steady]) and np.ptp(levels[steady]):
            levels, expected = levels[steady], expected[steady]
    if len(levels) < _FEWEST_TO_FIT or not np.ptp(expected) or not np.ptp(levels):
        raise Skipped(codes.UNFITTABLE)
    robust = _spread(levels) > 0 and _spread(expected) > 0
    scale = _spread(levels) / _spread(expected) if robust else float(levels.std() / expected.std())
    shift = float(np.median(levels - scale * expected))
    for _ in range(5):
        residuals = levels - scale * expected - shift
        kept = np.abs(residuals - np.median(residuals)) <= _OUTLIER_DEVIATIONS * _spread(residuals)
        if not np.ptp(expected[kept]) or not np.ptp(levels[kept]):
            break
        scale = float(levels[kept].std() / expected[kept].std())
        shift = float(levels[kept].mean() - scale * expected[kept].mean())
    return shift, scale


def correlation(levels: Floats, expected: Floats) -> float:
    """The correlation of their ranks, which a few wild levels cannot sway."""
    known = ~np.isnan(expected)
    if known.sum() < _FEWEST_TO_FIT or not np.ptp(expected[known]) or not np.ptp(levels[known]):
        return 0.0
    ranks = [np.searchsorted(np.sort(side[known]), side[known]) for side in (levels, expected)]
    return float(np.corrcoef(ranks[0], ranks[1])[0, 1])


def check_on_reference(alignment: SignalAlignment, sequences: Sequences) -> None:
    """Refuse an alignment that is not on this reference."""
    if alignment.in_read_space:
        raise fault(codes.WRONG_SPACE, "reference")
    sequences.check(alignment)


def kmers_at(
    alignment: SignalAlignment,
    sequences: Sequences,
    positions: Integers,
    kmer: int,
    offset: int | None,
) -> tuple[Integers, NDArray[np.uint8], NDArray[np.uint8]]:
    """Where each position's k-mer starts, and its letters on the forward strand and the read's."""
    minus = alignment.strand == "-"
    if offset is not None:
        positions = positions - orientation.kmer_shift(offset, kmer, minus)
    first = int(positions[0])
    letters = sequences.letters(alignment, first, int(positions[-1]) + kmer)
    dna = np.frombuffer(letters.replace(b"U", b"T"), np.uint8)
    forward = sliding_window_view(dna, kmer)[positions - first]
    return positions, forward, _COMPLEMENT[forward[:, ::-1]] if minus else forward


class ModelFit(NamedTuple):
    """How a pore model applies to the reads of a run."""

    model: PoreModel
    # The place of a position's base within its k-mer, counted from the 5' end. It is None where
    # the positions are k-mers already, as f5c's are.
    offset: int | None
    is_poor: bool = False  # it is clearly for another chemistry
    follows_tags: bool = False  # a read that was refined with this model has its own offset


class EventMaker:
    """Sets each position's level beside that of its k-mer in the model."""

    def __init__(self, fit: ModelFit, sequences: Sequences, report: Report) -> None:
        self._fit, self._sequences, self._report = fit, sequences, report
        self._fingerprint = fit.model.fingerprint

    def events(self, alignment: SignalAlignment, signal: Signal) -> Events:
        model, levels = self._fit.model, measure(alignment, signal)
        refined, offset = refinement_of(alignment), self._fit.offset
        is_other_model = refined is not None and refined.model != self._fingerprint
        if refined and not is_other_model and refined.offset != offset:
            if self._fit.follows_tags:
                offset = refined.offset
            else:
                self._report.note(codes.OFFSET_OVERRULED)
        positions, forward, in_pore = kmers_at(
            alignment, self._sequences, levels.positions, model.kmer, offset
        )
        on_contig = (forward[:, 0] != 0) & (forward[:, -1] != 0)
        if not on_contig.any():
            raise Skipped(codes.NO_SIGNAL)
        _, starts, ends, means, sds = (column[on_contig] for column in levels)
        numbers = model.numbers(in_pore[on_contig])
        expected = model.means[numbers]
        known = ~np.isnan(expected)
        scaling = model_scaling(alignment)
        if scaling and (
            is_other_model
            if refined
            else model.is_standardised != is_for_standardised_model(scaling)
        ):
            self._report.note(codes.REFITTED)
            scaling = None
        shift, scale = scaling or fit_scaling(means[known], sds[known], expected[known])
        if not scaling and known.sum() < _ENOUGH_TO_FIT:
            self._report.note(codes.SHORT_FIT)
        can_judge = known.sum() >= _FEWEST_TO_JUDGE
        if self._fit.is_poor or (can_judge and correlation(means, expected) < _POOR_CORRELATION):
            self._report.note(codes.POOR_FIT)
        if alignment.rna and (model.kmer != _KMER_OF_RNA_TOOLS or model.is_standardised):
            self._report.note(codes.NOT_FOR_M6ANET)
        if model.deviations is not None:
            model_sds, sd_scale = model.deviations[numbers], scale if model.is_standardised else 1.0
        else:
            residuals = (means[known] - shift) / scale - expected[known]
            model_sds = np.full(len(means), _spread(residuals) if known.any() else 0.0)
            sd_scale = scale
        return Events(
            positions[on_contig], starts, ends, means, sds, forward[on_contig], in_pore[on_contig],
            expected, model_sds, sd_scale, shift, scale, signal,
        )  # fmt: skip
