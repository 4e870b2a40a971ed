"""A refined read with its signal, sequence and basecalls, ready for windows to be cut out of it."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.alignment_fields import tag_value
from squigpipe._core.differences import INSERTIONS, MISMATCHES
from squigpipe._core.features import measure_call_windows
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, UsageError, record_error
from squigpipe.base.report import Report
from squigpipe.calls.windows import Windows
from squigpipe.formats.sam import fields
from squigpipe.refinement.guide import exons_for_kmers
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.refinement.viterbi import LEVEL_LIMIT, LEVEL_UNITS_PER_SD
from squigpipe.transforms.features import fill_ref_difference_flags
from squigpipe.transforms.normalisation import Normalisation
from squigpipe.transforms.scale import signal_in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.kmers import Kmers
from squigpipe.values.modification import (
    CALLER_KMER_LENGTHS,
    DWELL_RADIUS,
    WINDOW_PADDING_POSITIONS,
)
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.signal import Float32s, Integers, positions_and_sample_ranges
from squigpipe.values.targets import MAX_MOTIF_LENGTH, Marks

UNKNOWN_BASE = 4  # the digit of anything but A, C, G and T or U, which are 0 to 3
_BASE_TO_DIGIT = bytes(
    {65: 0, 67: 1, 71: 2, 84: 3, 85: 3}.get(byte, UNKNOWN_BASE) for byte in range(256)
)
# Bases fetched beyond each end of a read, so that a motif may run past the read's end.
_READ_FLANK_BASES = MAX_MOTIF_LENGTH + DWELL_RADIUS
# The signal is cut out around this many bases at a time, which bounds the memory that a long read
# takes.
_WINDOWS_PER_BATCH = 1024
# A read is skipped if its levels scatter more than this around the pore model, in standard
# deviations of all the model's levels. A good read has about 0.15, and a read on the wrong sequence
# about 0.53.
_MAX_READ_LEVEL_NOISE_SD = 0.48


class StandardisedModel:
    """The pore model that reads were refined with, with its levels in standard deviations."""

    def __init__(self, model: PoreModel) -> None:
        if model.kmer not in CALLER_KMER_LENGTHS:
            min_k, *_, max_k = CALLER_KMER_LENGTHS
            raise UsageError(f"modifications need a pore model of {min_k} to {max_k} bases")
        self.pore_model = model
        self.centre, self.spread = model.centre_and_spread
        if not self.spread > 0:
            raise record_error(codes.FLAT_MODEL)
        # The levels, keyed by the fingerprint that identifies a pore model. One model has two
        # fingerprints, because its k-mers can be read in either direction.
        self._levels: dict[str, Float32s] = {}

    def levels(self, fingerprint: str) -> Float32s | None:
        """Return the level of each k-mer, or None if the fingerprint is another model's."""
        if fingerprint not in self._levels and (
            model := self.pore_model.oriented_to_fingerprint(fingerprint)
        ):
            self._levels[fingerprint] = ((model.means - self.centre) / self.spread).astype("f")
        return self._levels.get(fingerprint)


class RefinedRead:
    """One refined read, which every modification that is called in it shares.

    Each position that has signal is a row. Rows run from the read's 5' end to its 3' end, and so
    does `sequence`, the reference along the spliced read.
    """

    def __init__(
        self,
        model: StandardisedModel,
        sources: SignalAndSequences,
        alignment: SignalAlignment,
        report: Report,
    ) -> None:
        """Fetch the signal and sequence. Raises RecordError unless `model` refined the read."""
        if alignment.in_read_space or not (refinement := refinement_of(alignment)):
            raise record_error(codes.NOT_REFINED)
        pore_model = model.pore_model
        levels = model.levels(refinement.model)
        if levels is None or refinement.offset >= pore_model.kmer:
            unit = "standard units" if pore_model.is_standardised else "pA"
            normalisation = Normalisation.of(alignment).describe()
            raise record_error(
                codes.SCALED_TO_OTHER_MODEL, normalisation, pore_model.fingerprint, unit
            )
        self.alignment = alignment
        self.refinement = refinement
        self.levels = levels
        self.minus = alignment.strand == "-"
        self._k = pore_model.kmer
        self._sequences = sources.sequences
        signal = signal_in_unit(sources.store.signal_of(alignment, report), "model", alignment)
        self._signal = signal.rescaled(model.centre, model.spread)
        # Values outside these bounds mean that the read's `sc` or `sh` tag is absurd.
        if not (abs(self._signal.offset) < 1e5 and abs(self._signal.scale) < 1):
            raise record_error(codes.NO_SCALING)
        sources.sequences.check(alignment, report)
        tags = sources.sequences.difference_tags(alignment) if alignment.record else ()
        differences = tag_value(tags, "kd:")
        if differences and alignment.tag("kd") not in (None, differences):
            report.note(codes.REFINED_ON_OTHER_LETTERS)
        rows = positions_and_sample_ranges(alignment)
        sequence = partial(sources.sequences.sequence, alignment)
        exons = exons_for_kmers(alignment, rows[0])
        self.kmers = Kmers.from_exons(sequence, exons, self.minus, _READ_FLANK_BASES)
        self.positions, self._starts, self._ends = rows[:, :: -1 if self.minus else 1]
        self.sequence = np.frombuffer(self.kmers.sequence.translate(_BASE_TO_DIGIT), np.uint8)
        self.sequence_indices = self.indices_in_sequence(self.positions)  # one for each row

    def indices_in_sequence(self, positions: Integers) -> Integers:
        """Return the index in `sequence` of each reference position."""
        return self.kmers.indices_from_5_prime_end(positions) + _READ_FLANK_BASES

    def positions_in_reference(self, indices: Integers) -> Integers:
        """Return the reference position of each index in `sequence`."""
        return self._spliced_positions[indices - _READ_FLANK_BASES]

    @cached_property
    def _spliced_positions(self) -> Integers:
        return self.kmers.positions_from_5_prime_end()

    @property
    def has_basecalls(self) -> bool:
        """True if the read came with its SEQ. Only then does `differences` show deletions."""
        return bool(self.alignment.record and self.alignment.record.seq_length)

    def basecall_model(self) -> str:
        """Return the read's basecalling model, or "". Raises RecordError if it has no qualities."""
        record = self.alignment.record
        if not (record and record.seq_length and record.qual_start >= 0):
            raise record_error(codes.NO_QUALITIES)
        return fields.basecall_model(record)

    @cached_property
    def differences(self) -> NDArray[np.uint8] | None:
        """How the read differs from each base of `sequence`, in the bits of `_core.differences`.

        An insertion is marked at the base on its 3' side. This is None if nothing is known.
        """
        record = self.alignment.record
        if record and self.has_basecalls:
            marks = self._along_sequence(partial(self._sequences.difference_marks, record))
            if self.minus:
                # The kernel marks the base after an insertion on the plus strand.
                insertions = marks & INSERTIONS
                marks = (marks ^ insertions).astype(np.uint8)
                marks[1:] |= insertions[:-1]
            return marks
        if (listed := self.alignment.tag("kd")) is None:
            return None
        marks = np.zeros(len(self.sequence), np.uint8)
        rising = self._spliced_positions[:: -1 if self.minus else 1]
        is_listed = np.empty(len(rising), np.float32)
        fill_ref_difference_flags(rising, (f"kd:Z:{listed}",), is_listed)
        marks[self.indices_in_sequence(rising[is_listed > 0])] = MISMATCHES
        return marks

    @cached_property
    def _qualities(self) -> NDArray[np.uint8]:
        return self._along_sequence(partial(self._sequences.qualities, self.alignment))

    def _along_sequence(self, fetch: Callable[[int, int], bytes]) -> NDArray[np.uint8]:
        """Return a byte for each base of `sequence`. `fetch` gives those of a reference range."""
        exons = self.kmers.exons
        first = exons[0][0]
        by_position = fetch(first, exons[-1][1])
        flank = bytes(_READ_FLANK_BASES)
        pieces = (by_position[start - first : end - first] for start, end in exons)
        spliced = b"".join((flank, *pieces, flank))
        return np.frombuffer(spliced[::-1] if self.minus else spliced, np.uint8)

    def indices_around(self, rows: Integers) -> Integers:
        """Return, for each row, the indices in `sequence` of all the bases of its window."""
        reach = self._k - 1 + WINDOW_PADDING_POSITIONS
        return self.sequence_indices.take(rows)[:, None] + np.arange(-reach, reach + 1)

    def has_signal_around(self, rows: Integers) -> Marks:
        """Return a mask of the rows that have signal at every position of their window."""
        width = self._k + 2 * WINDOW_PADDING_POSITIONS
        firsts = rows + self._window_start
        lasts = firsts + width - 1
        indices = self.sequence_indices
        spans = indices.take(lasts, mode="clip") - indices.take(firsts, mode="clip")
        is_complete: Marks = (firsts >= 0) & (lasts < len(indices)) & (spans == width - 1)
        return is_complete

    @property
    def _window_start(self) -> int:
        """The first row of a window, counted from the row of its base."""
        return self.refinement.offset - self._k + 1 - WINDOW_PADDING_POSITIONS

    def windows(
        self, rows: Integers, marks: Marks, with_basecalls: bool
    ) -> Iterator[tuple[Integers, Windows]]:
        """Yield batches of the rows that have a complete window, and those windows.

        `marks` says which bases of `sequence` may be modified.
        """
        width = self._k + 2 * WINDOW_PADDING_POSITIONS
        kmer_starts = self.sequence_indices - self.refinement.offset
        for first in range(0, len(rows), _WINDOWS_PER_BATCH):
            batch = rows[first : first + _WINDOWS_PER_BATCH].copy()
            # `values` has a row for each base to be called. Its columns become these fields of
            # `Windows`, in order: `expected`, `features`, `noise` and `usual_dwell`.
            values = np.empty((len(batch), 3 * width + 2 * DWELL_RADIUS + 3), np.float32)
            dwells = np.empty((len(batch), width), np.int32)
            count, samples = measure_call_windows(
                samples=self._signal.samples,
                offset=self._signal.offset,
                scale=self._signal.scale,
                backwards=self.alignment.rna,
                starts=self._starts,
                ends=self._ends,
                kmers=kmer_starts,
                sequence=self.sequence,
                levels=self.levels,
                k=self._k,
                low=self._window_start,
                reach=DWELL_RADIUS,
                unit=LEVEL_UNITS_PER_SD,
                limit=LEVEL_LIMIT,
                rows=batch,
                out=values,
                dwells=dwells,
            )
            if not count:
                continue
            # `measure_call_windows` has moved the `count` bases that have a complete window of
            # signal around them to the front of `batch`, `values` and `dwells`.
            batch = batch[:count]
            values = values[:count]
            noise = values[:, -2]
            if noise[0] > _MAX_READ_LEVEL_NOISE_SD:
                raise Skipped(codes.OFF_THE_MODEL)
            near = self.indices_around(batch)
            qualities = differences = np.empty((count, 0), np.uint8)
            if with_basecalls:
                assert self.differences is not None
                qualities = self._qualities.take(near)
                differences = self.differences.take(near)
            windows = Windows(
                positions=self.positions[batch],
                sequence=self.sequence.take(near),
                marks=marks.take(near),
                expected=values[:, :width],
                features=values[:, width:-2],
                noise=noise,
                usual_dwell=values[:, -1],
                dwells=dwells[:count],
                qualities=qualities,
                differences=differences,
                samples=np.frombuffer(samples, np.int16),
            )
            yield batch, windows
