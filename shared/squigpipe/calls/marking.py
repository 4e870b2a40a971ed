"""Find the bases of a refined read that may be modified, and cut out the signal around each."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from squigpipe._core.alignment_fields import tag_value
from squigpipe._core.features import measure_call_windows
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, UsageError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.calls.windows import Windows
from squigpipe.refinement.guide import exons_for_kmers
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.refinement.viterbi import LEVEL_LIMIT, LEVEL_UNITS_PER_SD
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
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Float32s, Integers, positions_and_sample_ranges
from squigpipe.values.targets import CPG, MAX_MOTIF_LENGTH, KnownSites, Targets

# Bases fetched beyond each end of a read, so that a motif may run past the read's end.
_READ_FLANK_BASES = MAX_MOTIF_LENGTH + DWELL_RADIUS
# The signal is cut out around this many bases at a time, which bounds the memory that a long read
# takes.
_WINDOWS_PER_BATCH = 1024
# Decoys, the unmodified bases that show how flow cells differ, are looked for 20 to 27 positions
# before and after each base that may be modified.
_DECOY_OFFSETS = np.outer((-1, 1), range(20, 28))
# A read is skipped if its levels scatter more than this around the pore model, in standard
# deviations of all the model's levels. A good read has about 0.15, and a read on the wrong sequence
# about 0.53.
_MAX_READ_LEVEL_NOISE_SD = 0.48
# Translates A, C, G and T or U to the digits 0 to 3, and any other byte to 4.
_BASE_TO_DIGIT = bytes({65: 0, 67: 1, 71: 2, 84: 3, 85: 3}.get(byte, 4) for byte in range(256))


class TargetMarker:
    """Says which bases may be modified, and holds the pore model that reads were refined with."""

    def __init__(self, model: PoreModel, targets: Targets) -> None:
        if model.kmer not in CALLER_KMER_LENGTHS:
            min_k, *_, max_k = CALLER_KMER_LENGTHS
            raise UsageError(f"modifications need a pore model of {min_k} to {max_k} bases")
        self.model = model
        self.targets = targets
        self.centre, self.spread = model.centre_and_spread
        if not self.spread > 0:
            raise record_error(codes.FLAT_MODEL)
        # The model's standardised levels, keyed by the fingerprint that identifies a pore model.
        # One model has two fingerprints, because its k-mers can be read in either direction.
        self._levels: dict[str, Float32s] = {}

    def check_known_site_contigs(self, sources: SignalAndSequences, report: Report) -> None:
        """Raise if the reference has none of the known sites' contigs, and warn if it lacks some.

        Otherwise sites on `chr1`, with a reference that calls it `1`, would silently give no calls.
        """
        if isinstance(self.targets, KnownSites) and (reference := sources.sequences.reference):
            contigs = {site.contig for site in self.targets.sites}
            absent = sorted(contigs - reference.lengths.keys())
            if len(absent) == len(contigs):
                hint = Hint("the known sites must have the contig names of --ref", needs="--ref")
                raise record_error(codes.UNKNOWN_CONTIG, absent[0], "the reference", hint=hint)
            if absent:
                name = printable(absent[0])
                report.warn(f"the reference lacks contigs of known sites, such as {name}")

    def standardised_levels(self, fingerprint: str) -> Float32s | None:
        """Return the model's standardised levels, or None if the fingerprint is another model's."""
        if fingerprint not in self._levels and (
            model := self.model.oriented_to_fingerprint(fingerprint)
        ):
            self._levels[fingerprint] = ((model.means - self.centre) / self.spread).astype("f")
        return self._levels.get(fingerprint)


class MarkedRead:
    """A refined read, with the bases that may be modified marked.

    Each position that has signal is a row. Rows run from the read's 5' end to its 3' end.
    """

    def __init__(
        self,
        marker: TargetMarker,
        sources: SignalAndSequences,
        alignment: SignalAlignment,
        report: Report,
    ) -> None:
        """Fetch the read's signal and sequence, and mark its bases.

        Raises RecordError unless the read was refined with the marker's pore model.
        """
        if alignment.in_read_space or not (refinement := refinement_of(alignment)):
            raise record_error(codes.NOT_REFINED)
        model = marker.model
        levels = marker.standardised_levels(refinement.model)
        if levels is None or refinement.offset >= model.kmer:
            unit = "standard units" if model.is_standardised else "pA"
            normalisation = Normalisation.of(alignment).describe()
            raise record_error(codes.SCALED_TO_OTHER_MODEL, normalisation, model.fingerprint, unit)
        self.alignment = alignment
        self.refinement = refinement
        self.levels = levels
        self._k = model.kmer
        signal = signal_in_unit(sources.store.signal_of(alignment, report), "model", alignment)
        signal = signal.rescaled(marker.centre, marker.spread)
        self._signal = signal
        # Values outside these bounds mean that the read's `sc` or `sh` tag is absurd.
        if not (abs(signal.offset) < 1e5 and abs(signal.scale) < 1):
            raise record_error(codes.NO_SCALING)
        sources.sequences.check(alignment, report)
        tags = sources.sequences.difference_tags(alignment) if alignment.record else ()
        differences = tag_value(tags, "kd:")
        if differences and alignment.tag("kd") not in (None, differences):
            report.note(codes.REFINED_ON_OTHER_LETTERS)
        self._minus = alignment.strand == "-"
        rows = positions_and_sample_ranges(alignment)
        sequence = partial(sources.sequences.sequence, alignment)
        kmers = Kmers.from_exons(
            sequence, exons_for_kmers(alignment, rows[0]), self._minus, _READ_FLANK_BASES
        )
        self._positions, self._starts, self._ends = rows[:, :: -1 if self._minus else 1]
        # For each row, the index of its base in `_sequence` and `_marks`.
        self._sequence_indices = kmers.indices_from_5_prime_end(self._positions) + _READ_FLANK_BASES
        self._sequence = np.frombuffer(kmers.sequence.translate(_BASE_TO_DIGIT), np.uint8)
        self._marks = marker.targets.marks(alignment.target, kmers)
        # A CpG on the minus strand is reported at the plus strand's C, which is the read's next
        # position.
        self._rows_to_reported_base = int(self._minus and marker.targets == CPG)

    def target_rows(self, regions: Regions | None) -> Integers:
        """Return the indices of the modifiable bases whose reported position is in the regions."""
        # The read's last position is left out, as a call needs signal on both sides of its base.
        rows = self._marks.take(self._sequence_indices[:-1]).nonzero()[0]
        if regions and len(rows):
            reference_order = slice(None, None, -1 if self._minus else 1)
            starts = self._positions[rows + self._rows_to_reported_base][reference_order]
            is_inside = regions.contain(self.alignment.target, starts)[reference_order]
            return rows.compress(is_inside)
        return rows

    def decoy_rows(self, targets: Integers) -> Integers:
        """Return the rows of decoys, which are bases far from any base that may be modified.

        `targets` are the rows of bases that may be modified. Each gives at most one decoy on each
        side, with the same letter as itself (a C for a C).
        """
        bases = self._sequence[self._sequence_indices]
        candidates = (targets[:, None, None] + _DECOY_OFFSETS).clip(0, len(bases) - 1)
        is_same = bases[candidates] == bases[targets, None, None]
        is_nearest_same = is_same & (is_same.cumsum(axis=2) == 1)
        rows = np.unique(candidates[is_nearest_same])
        near = self._sequence_indices[rows, None] + np.arange(-DWELL_RADIUS, DWELL_RADIUS + 1)
        return rows[np.flatnonzero(~self._marks[near].any(axis=1))]

    def windows(self, rows: Integers) -> Iterator[Windows]:
        """Yield the signal around each base in `rows`, in batches. Skip incomplete windows."""
        k = self._k
        offset = self.refinement.offset
        width = k + 2 * WINDOW_PADDING_POSITIONS
        kmer_starts = self._sequence_indices - offset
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
                sequence=self._sequence,
                levels=self.levels,
                k=k,
                low=offset - k + 1 - WINDOW_PADDING_POSITIONS,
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
            near = self._sequence_indices.take(batch)[:, None] + np.arange(
                1 - k - WINDOW_PADDING_POSITIONS, k + WINDOW_PADDING_POSITIONS
            )
            yield Windows(
                positions=self._positions[batch],
                starts=self._positions[batch + self._rows_to_reported_base],
                sequence=self._sequence.take(near),
                marks=self._marks.take(near),
                expected=values[:, :width],
                features=values[:, width:-2],
                noise=noise,
                usual_dwell=values[:, -1],
                dwells=dwells[:count],
                samples=np.frombuffer(samples, np.int16),
            )
