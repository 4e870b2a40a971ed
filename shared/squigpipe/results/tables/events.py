"""Levels beside a pore model: which k-mer each position has, and how the two are scaled."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.robust_fit import inlier_moments, median
from squigpipe._core.write_columns import pick_words
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.report import Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.transforms.scale import is_for_standardised_model, model_scaling
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, falls, row_cursor
from squigpipe.values.pore_model import PoreModel, kmer_numbers
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import MAD_TO_SD, Floats, Integers, Signal

_FEWEST_TO_FIT = 3
_FEWEST_TO_JUDGE = 30
_ENOUGH_TO_FIT = 100
_POOR_CORRELATION, _CLEARLY_NOT_POOR, _CLEARLY_GOOD = 0.3, 0.45, 0.6
_ENOUGH_TO_PASS = 1000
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
    reference_kmers: NDArray[np.bytes_]
    model_kmers: NDArray[np.bytes_]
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
    return median(values, of_distances=True) * MAD_TO_SD


def _both_vary(levels: Floats, expected: Floats) -> bool:
    """Are there enough pairs, and more than one value on each side?"""
    return len(levels) >= _FEWEST_TO_FIT and all((x != x[0]).any() for x in (levels, expected))


def fit_scaling(levels: Floats, sds: Floats, expected: Floats) -> tuple[float, float]:
    """Shift and scale such that `levels` is about `scale * expected + shift`.

    It matches centre and spread, without the outliers. A regression would flatten the slope,
    because coarse boundaries give some positions a neighbour's level. So would the positions
    that blend two levels, which is why only the steadier half is used.
    """
    half = None
    if len(levels) >= 2 * _FEWEST_TO_JUDGE:
        steady = sds <= median(sds)
        half = levels.compress(steady), expected.compress(steady)
    if half and _both_vary(*half):
        levels, expected = half
    elif not _both_vary(levels, expected):
        raise Skipped(codes.UNFITTABLE)
    spreads = _spread(levels), _spread(expected)
    scale = spreads[0] / spreads[1] if min(spreads) > 0 else float(levels.std() / expected.std())
    shift = median(levels - scale * expected)
    for _ in range(5):
        (centre, spread), (their_centre, their_spread) = inlier_moments(
            levels, expected, shift, scale, _OUTLIER_DEVIATIONS, MAD_TO_SD
        )
        if not spread or not their_spread:
            break
        before, scale = (shift, scale), spread / their_spread
        shift = centre - scale * their_centre
        if (shift, scale) == before:
            break
    return shift, scale


def correlation(levels: Floats, expected: Floats) -> float:
    """The correlation of their ranks, which a few wild levels cannot sway."""
    levels, expected = _where(~np.isnan(expected), levels, expected)
    if not _both_vary(levels, expected):
        return 0.0
    return float(np.corrcoef(_ranks(levels), _ranks(expected))[0, 1])


def _ranks(values: Floats) -> Integers:
    """How many others are lower than each."""
    order = values.argsort()
    rising, ranks = values[order], np.empty(len(values), np.int64)
    ranks[order] = rising.searchsorted(rising)
    return ranks


def _where(known: NDArray[np.bool_], *columns: Floats) -> tuple[Floats, ...]:
    return columns if known.all() else tuple(column[known] for column in columns)


def _follows_poorly(levels: Floats, expected: Floats) -> bool:
    # Ranks are slow, and most reads are far from poor, as every few positions show.
    few = slice(None, None, 1 + len(levels) // _ENOUGH_TO_PASS)
    with np.errstate(invalid="ignore", divide="ignore"):
        x, y = (side[few] - side[few].mean() for side in (levels, expected))
        if x @ y > _CLEARLY_GOOD * np.sqrt((x @ x) * (y @ y)):
            return False
    if few.step > 1 and correlation(levels[few], expected[few]) > _CLEARLY_NOT_POOR:
        return False
    return correlation(levels, expected) < _POOR_CORRELATION


def check_on_reference(alignment: SignalAlignment, sequences: Sequences) -> None:
    """Refuse an alignment that is not on this reference."""
    if alignment.in_read_space:
        raise fault(codes.WRONG_SPACE, "reference")
    sequences.check(alignment)


class Kmers(NamedTuple):
    """The k-mer of each position, within a stretch of the target."""

    starts: Integers  # on the target
    forward: bytes  # the stretch, from the first k-mer's start to the last one's end
    length: int
    minus: bool

    def _of_strand(self, in_pore: bool) -> tuple[bytes, Integers]:
        """The stretch on that strand, and where each k-mer starts in it."""
        if in_pore and self.minus:
            return orientation.complement(self.forward)[::-1], self.starts[-1] - self.starts
        return self.forward, self.starts - self.starts[0]

    def words(self, in_pore: bool) -> NDArray[np.bytes_]:
        """On the forward strand, or as they went through the pore, from 5' to 3'."""
        letters, places = self._of_strand(in_pore)
        return np.frombuffer(pick_words(letters, places, self.length), f"S{self.length}")

    def numbers(self) -> NDArray[np.int32]:
        letters, places = self._of_strand(in_pore=True)
        return kmer_numbers(letters, self.length)[places]

    def on_target(self) -> slice:
        """Those that run off neither end."""
        first = int(self.starts[0])
        low = first + len(self.forward) - len(self.forward.lstrip(b"\0"))
        high = first + len(self.forward.rstrip(b"\0")) - self.length + 1
        return slice(*self.starts.searchsorted((low, max(low, high))).tolist())


def kmers_at(
    alignment: SignalAlignment,
    sequences: Sequences,
    positions: Integers,
    kmer: int,
    offset: int | None,
) -> Kmers:
    """The k-mers of rising positions, each with its position's base at `offset`."""
    minus = alignment.strand == "-"
    if offset is not None:
        positions = positions - orientation.kmer_shift(offset, kmer, minus)
    letters = sequences.letters(alignment, int(positions[0]), int(positions[-1]) + kmer)
    return Kmers(positions, letters.replace(b"U", b"T"), kmer, minus)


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
        kmers = kmers_at(alignment, self._sequences, levels.positions, model.kmer, offset)
        on_contig = kmers.on_target()
        if on_contig.start == on_contig.stop:
            raise Skipped(codes.NO_SIGNAL)
        starts, ends = levels.starts[on_contig], levels.ends[on_contig]
        means, sds = levels.means[on_contig], levels.sds[on_contig]
        numbers = kmers.numbers()[on_contig]
        expected = model.means.take(numbers)
        known = ~np.isnan(expected)
        scaling = model_scaling(alignment)
        if scaling and (
            is_other_model
            if refined
            else model.is_standardised != is_for_standardised_model(scaling)
        ):
            self._report.note(codes.REFITTED)
            scaling = None
        shift, scale = scaling or fit_scaling(*_where(known, means, sds, expected))
        if not scaling and np.count_nonzero(known) < _ENOUGH_TO_FIT:
            self._report.note(codes.SHORT_FIT)
        can_judge = np.count_nonzero(known) >= _FEWEST_TO_JUDGE
        if self._fit.is_poor or (can_judge and _follows_poorly(means, expected)):
            self._report.note(codes.POOR_FIT)
        if alignment.rna and (model.kmer != _KMER_OF_RNA_TOOLS or model.is_standardised):
            self._report.note(codes.NOT_FOR_M6ANET)
        if model.deviations is not None:
            model_sds, sd_scale = (
                model.deviations.take(numbers),
                scale if model.is_standardised else 1.0,
            )
        else:
            (residuals,) = _where(known, (means - shift) / scale - expected)
            model_sds = np.full(len(means), _spread(residuals) if known.any() else 0.0)
            sd_scale = scale
        forward = kmers.words(in_pore=False)[on_contig]
        return Events(
            kmers.starts[on_contig], starts, ends, means, sds,
            forward, kmers.words(in_pore=True)[on_contig] if kmers.minus else forward,
            expected, model_sds, sd_scale, shift, scale, signal,
        )  # fmt: skip
