"""Finding the bases of a refined read that may be modified, and cutting out their windows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from squigpipe._core.features import cut_windows
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, UsageError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.calls.windows import Windows
from squigpipe.refinement.guide import fitted_exons
from squigpipe.refinement.sources import Sources
from squigpipe.refinement.viterbi import LEVEL_LIMIT, UNIT
from squigpipe.transforms.normalisation import Normalisation
from squigpipe.transforms.scale import in_unit
from squigpipe.values.alignment import SignalAlignment, tag_value
from squigpipe.values.kmers import Kmers
from squigpipe.values.modification import KMER_LENGTHS, PAD, REACH
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Float32s, Integers, with_signal
from squigpipe.values.targets import CPG, LONGEST_MOTIF, KnownSites, Targets

_FLANK = LONGEST_MOTIF + REACH  # letters, so that a motif may run past the read's end
_AT_A_TIME = 1024  # windows; it bounds the memory that a long read takes
_DECOY_STEPS = np.outer((-1, 1), range(20, 28))  # from a target
_NOISE_OF_WRONG_LETTERS = 0.48  # they give about 0.53, and a sound read 0.15
_DIGITS = bytes({65: 0, 67: 1, 71: 2, 84: 3, 85: 3}.get(byte, 4) for byte in range(256))


class Marker:
    """The targets, and the pore model that reads must have been refined with."""

    def __init__(self, model: PoreModel, targets: Targets) -> None:
        if model.kmer not in KMER_LENGTHS:
            least, *_, most = KMER_LENGTHS
            raise UsageError(f"modifications need a pore model of {least} to {most} letters")
        self.model, self.targets = model, targets
        self.centre, self.spread = model.centre_and_spread
        if not self.spread > 0:
            raise record_error(codes.FLAT_MODEL)
        self._levels: dict[str, Float32s] = {}  # by fingerprint, which tells the model's direction

    def check_contigs(self, sources: Sources, report: Report) -> None:
        """Known sites on `chr1`, for a reference that has `1`, would silently give nothing."""
        if isinstance(self.targets, KnownSites) and (reference := sources.sequences.reference):
            contigs = {site.contig for site in self.targets.sites}
            absent = sorted(contigs - reference.lengths.keys())
            if len(absent) == len(contigs):
                hint = Hint("the known sites must have the contig names of --ref", needs="--ref")
                raise record_error(codes.UNKNOWN_CONTIG, absent[0], "the reference", hint=hint)
            if absent:
                name = printable(absent[0])
                report.warn(f"the reference lacks contigs of known sites, such as {name}")

    def levels(self, fingerprint: str) -> Float32s | None:
        """The model's, in standard deviations; None if it is not the one with this fingerprint."""
        if fingerprint not in self._levels and (model := self.model.with_fingerprint(fingerprint)):
            self._levels[fingerprint] = ((model.means - self.centre) / self.spread).astype("f")
        return self._levels.get(fingerprint)


class MarkedRead:
    """A refined read from 5' to 3'. Its rows are the positions that have signal."""

    def __init__(
        self, marker: Marker, sources: Sources, alignment: SignalAlignment, report: Report
    ) -> None:
        """Raises RecordError unless the read was refined with the marker's model."""
        if alignment.in_read_space or not (how := refinement_of(alignment)):
            raise record_error(codes.NOT_REFINED)
        model, levels = marker.model, marker.levels(how.model)
        if levels is None or how.offset >= model.kmer:
            unit = "standard units" if model.is_standardised else "pA"
            normalisation = Normalisation.of(alignment).describe()
            raise record_error(codes.SCALED_TO_OTHER_MODEL, normalisation, model.fingerprint, unit)
        self.alignment, self.refinement, self.levels, self._k = alignment, how, levels, model.kmer
        signal = in_unit(sources.store.signal_of(alignment, report), "model", alignment)
        self._signal = signal = signal.rescaled(marker.centre, marker.spread)
        if not (abs(signal.offset) < 1e5 and abs(signal.scale) < 1):  # sc or sh is absurd
            raise record_error(codes.NO_SCALING)
        sources.sequences.check(alignment, report)
        tags = sources.sequences.difference_tags(alignment) if alignment.record else ()
        differences = tag_value(tags, "kd:")
        if differences and alignment.tag("kd") not in (None, differences):
            report.note(codes.REFINED_ON_OTHER_LETTERS)
        self._minus, rows = alignment.strand == "-", with_signal(alignment)
        sequence = partial(sources.sequences.sequence, alignment)
        kmers = Kmers.along(sequence, fitted_exons(alignment, rows[0]), self._minus, _FLANK)
        self._positions, self._starts, self._ends = rows[:, :: -1 if self._minus else 1]
        self._places = kmers.from_5_prime_end(self._positions) + _FLANK  # among the letters
        self._letters = np.frombuffer(kmers.sequence.translate(_DIGITS), np.uint8)
        self._marks = marker.targets.marks(alignment.target, kmers)
        self._to_start = int(self._minus and marker.targets == CPG)

    def target_rows(self, regions: Regions | None) -> Integers:
        """Those of the marked bases that start in the regions."""
        rows = self._marks.take(self._places[:-1]).nonzero()[0]  # the last has no window
        if regions and len(rows):
            rising = slice(None, None, -1 if self._minus else 1)
            starts = self._positions[rows + self._to_start][rising]
            return rows.compress(regions.contain(self.alignment.target, starts)[rising])
        return rows

    def decoy_rows(self, targets: Integers) -> Integers:
        """On each side of these rows, one with the same base that is far from any mark."""
        bases = self._letters[self._places]
        tried = (targets[:, None, None] + _DECOY_STEPS).clip(0, len(bases) - 1)
        is_same = bases[tried] == bases[targets, None, None]
        rows = np.unique(tried[is_same & (is_same.cumsum(axis=2) == 1)])
        near = self._places[rows, None] + np.arange(-REACH, REACH + 1)
        return rows[np.flatnonzero(~self._marks[near].any(axis=1))]

    def windows(self, rows: Integers) -> Iterator[Windows]:
        """Those of these rows that the read has whole, some at a time."""
        k, offset, signal = self._k, self.refinement.offset, self._signal
        width, kmers = k + 2 * PAD, self._places - offset
        for first in range(0, len(rows), _AT_A_TIME):
            own = rows[first : first + _AT_A_TIME].copy()
            values = np.empty((len(own), 3 * width + 2 * REACH + 3), np.float32)
            dwells = np.empty((len(own), width), np.int32)
            count, samples = cut_windows(
                signal.samples, signal.offset, signal.scale, self.alignment.rna, self._starts,
                self._ends, kmers, self._letters, self.levels, k, offset - k + 1 - PAD, REACH, UNIT,
                LEVEL_LIMIT, own, values, dwells,
            )  # fmt: skip
            if count and values[0, -2] > _NOISE_OF_WRONG_LETTERS:
                raise Skipped(codes.OFF_THE_MODEL)
            if count:
                own, values = own[:count], values[:count]
                near = self._places.take(own)[:, None] + np.arange(1 - k - PAD, k + PAD)
                yield Windows(
                    self._positions[own], self._positions[own + self._to_start],
                    self._letters.take(near), self._marks.take(near), values[:, :width],
                    values[:, width:-2], values[:, -2], values[:, -1], dwells[:count],
                    np.frombuffer(samples, np.int16),
                )  # fmt: skip
