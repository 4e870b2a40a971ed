"""Call a modification in each read, as rows of f5c's call-methylation table or as MM/ML tags."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.write_columns import gather_substrings
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, UsageError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.report import Report
from squigpipe.calls.likelihood import (
    WindowScorer,
    log_likelihoods_from_table,
    table_scaled_to_model,
)
from squigpipe.calls.marking import MarkedRead, TargetMarker
from squigpipe.calls.windows import Windows
from squigpipe.formats.column_registry import ColumnSpec
from squigpipe.formats.sam.mm_tags import ModificationCalls, record_with_mod_calls
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.transforms.normalisation import Normalisation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import (
    Modification,
    ModifiedKmerModel,
    parse_modification_code,
    warn_if_code_mismatches_base,
)
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import CPG, Motif

_TEXT_COLUMN = ColumnSpec("text")
_INTEGER_COLUMN = ColumnSpec("integer")
_DECIMAL_COLUMN = ColumnSpec("decimal")
CALL_COLUMNS = {
    "chromosome": _TEXT_COLUMN,
    "strand": _TEXT_COLUMN,
    "start": _INTEGER_COLUMN,
    "end": _INTEGER_COLUMN,
    "read_name": _TEXT_COLUMN,
    "log_lik_ratio": _DECIMAL_COLUMN,
    "log_lik_methylated": _DECIMAL_COLUMN,
    "log_lik_unmethylated": _DECIMAL_COLUMN,
    "num_calling_strands": _INTEGER_COLUMN,
    "num_motifs": _INTEGER_COLUMN,
    "sequence": _TEXT_COLUMN,
}
LOG_LIKELIHOOD_DECIMALS = 2
_CALL_COUNT_KEY = "calls"  # The report keeps the number of calls under this key.
_SEQUENCE_COLUMN_FLANK = 5  # The `sequence` column shows this many bases on each side of a call.
# The `sequence` column has T for U, and N for a position beyond the end of the contig.
_TO_PRINTED_BASES = bytes.maketrans(b"U\0", b"TN")
# A methylation table writes the methylated base as M. This gives its code in the MM tag, which
# depends on whether the motif's base is C or A.
_MM_CODE_BY_METHYLATED_BASE = {"C": "m", "A": "a"}


class ReadCalls(NamedTuple):
    """The calls of one read, as arrays with an element for each called base."""

    positions: Integers
    starts: Integers  # the position that the table reports; for CpG, the C of the plus strand
    bases: NDArray[np.bytes_]
    unmodified: Floats  # the log likelihood that the base is unmodified
    ratios: Floats  # the log likelihood ratio of modified to unmodified

    @classmethod
    def joined(cls, pieces: list["ReadCalls"]) -> "ReadCalls":
        empty = [np.empty(0, kind) for kind in (int, int, "S1", float, float)]
        return cls._make(map(np.concatenate, zip(empty, *pieces, strict=True)))


class _ClassifierMethod:
    """Scores the signal around each base with a classifier that ss-train has learned."""

    def __init__(self, trained: Modification, model: PoreModel, motif: Motif | None) -> None:
        self.code = trained.code
        self.marker = TargetMarker(model, trained.targets)
        self._refinement = trained.refinement
        self._scorer = WindowScorer(trained.classifier)
        if motif and motif != trained.targets:
            trained_for = trained.targets if isinstance(trained.targets, Motif) else "known sites"
            raise UsageError(f"the modification was trained for {trained_for}; leave out --motif")
        if (
            trained.kmer != model.kmer
            or self.marker.standardised_levels(self._refinement.model) is None
        ):
            raise self._model_mismatch_error(f"the pore model given is {model.fingerprint}")

    def _model_mismatch_error(self, actual: str) -> RecordError:
        return record_error(
            codes.TRAINED_FOR_OTHER_MODEL, Normalisation(self._refinement, False).describe(), actual
        )

    def check(self, alignment: SignalAlignment) -> None:
        """Raise if the read was refined differently from the reads used in training."""
        if refinement_of(alignment) not in (self._refinement, None):
            raise self._model_mismatch_error(
                f"this read is {Normalisation.of(alignment).describe()}"
            )

    def likelihoods(self, read: MarkedRead, windows: Windows) -> Floats:
        targets = self.marker.targets
        alignment = read.alignment
        if isinstance(targets, Motif):
            return self._scorer.likelihoods(windows, None)
        numbers = targets.numbers(alignment.target, alignment.strand == "-", windows.positions)
        for number, base in zip(numbers.tolist(), windows.bases.astype(str), strict=True):
            site = targets.sites[number]
            if site.base != base:
                problem = f"{site} is {base}, but was {site.base} in training"
                raise record_error(
                    codes.REFERENCE_MISMATCH,
                    problem,
                    hint=Hint("use the training's --ref", needs="--ref"),
                )
        return self._scorer.likelihoods(windows, numbers)


class _MethylTableMethod:
    """Scores bases with an f5c or nanopolish k-mer table, in which M is the methylated base."""

    def __init__(self, table: ModifiedKmerModel, model: PoreModel, motif: Motif | None) -> None:
        self._table = table
        self.marker = TargetMarker(model, motif or CPG)
        self.code = _MM_CODE_BY_METHYLATED_BASE.get(self.marker.targets.bases, "")
        # The table scaled to the pore model, keyed by that model's fingerprint.
        self._scaled: dict[str, ModifiedKmerModel] = {}

    def check(self, alignment: SignalAlignment) -> None:
        """Accept every read: a table works whichever k-mer offset the read was refined with."""

    def likelihoods(self, read: MarkedRead, windows: Windows) -> Floats:
        if (fingerprint := read.refinement.model) not in self._scaled:
            self._scaled[fingerprint] = table_scaled_to_model(read.levels, self._table)
        return log_likelihoods_from_table(self._scaled[fingerprint], windows)


class ModificationCaller:
    """Calls one modification in any read. No read's calls depend on another read."""

    def __init__(
        self,
        known: Modification | ModifiedKmerModel,
        model: PoreModel,
        motif: Motif | None,
        sources: SignalAndSequences,
        report: Report,
        code: str | None = None,
        regions: Regions | None = None,
    ) -> None:
        """Prepare to call `known`, which is a trained caller or a methylation table.

        `motif` says which bases a table applies to; the default is CpG. `code` overrides the
        modification's code in the MM tag.
        """
        self._method = (
            _MethylTableMethod(known, model, motif)
            if isinstance(known, ModifiedKmerModel)
            else _ClassifierMethod(known, model, motif)
        )
        self._code = self._method.code if code is None else parse_modification_code(code)
        self._sources = sources
        self._regions = regions
        targets = self._method.marker.targets
        self._method.marker.check_known_site_contigs(sources, report)
        if code:
            warn_if_code_mismatches_base(self._code, targets.bases, report)
        if isinstance(known, ModifiedKmerModel) and known.base not in (*targets.bases, "N"):
            report.warn(f"the table's M is most like {known.base}, but the motif is {targets}")

    def calls(self, alignment: SignalAlignment, report: Report) -> ReadCalls:
        """Return the read's calls, sorted by reference position."""
        self._method.check(alignment)
        read = MarkedRead(self._method.marker, self._sources, alignment, report)
        pieces = []
        for windows in read.windows(read.target_rows(self._regions)):
            # Round first, so that the printed ratio is the difference of the printed likelihoods.
            unmodified, modified = np.rint(
                self._method.likelihoods(read, windows) * 10**LOG_LIKELIHOOD_DECIMALS
            )
            piece = ReadCalls(
                positions=windows.positions,
                starts=windows.starts,
                bases=windows.bases,
                unmodified=unmodified / 10**LOG_LIKELIHOOD_DECIMALS,
                ratios=(modified - unmodified) / 10**LOG_LIKELIHOOD_DECIMALS,
            )
            pieces.append(piece)
        calls = pieces[0] if len(pieces) == 1 else ReadCalls.joined(pieces)
        kept = np.isfinite(calls.ratios).nonzero()[0]
        if alignment.strand == "-":
            kept = kept[::-1]
        report.tally.count(codes.NOT_IN_TABLE, len(calls.ratios) - len(kept))
        report.tally.sums[_CALL_COUNT_KEY] += len(kept)
        return ReadCalls._make([column[kept] for column in calls])

    def finish(self, report: Report) -> None:
        """Add a message to the report if there were reads but no calls."""
        if report.tally.converted and not report.tally.sums[_CALL_COUNT_KEY]:
            report.add_message("no call was made, as no read covers a base that may be modified")

    def rows(self, alignment: SignalAlignment, report: Report) -> Iterator[Rows]:
        """Yield the read's rows of the call table, which has the `CALL_COLUMNS`."""
        _, starts, _, unmodified, ratios = self.calls(alignment, report)
        if not len(starts):
            return
        first, last = int(starts[0]), int(starts[-1])
        sequence = self._sources.sequences.sequence(
            alignment, first - _SEQUENCE_COLUMN_FLANK, last + _SEQUENCE_COLUMN_FLANK + 1
        )
        width = 2 * _SEQUENCE_COLUMN_FLANK + 1
        words = gather_substrings(sequence, starts - first, width).translate(_TO_PRINTED_BASES)
        ones = np.ones(len(starts), np.int64)
        cells: dict[str, Cells] = {
            "chromosome": alignment.target,
            "strand": alignment.strand,
            "start": starts,
            "end": starts,
            "read_name": alignment.read_id,
            "log_lik_ratio": ratios,
            "log_lik_methylated": unmodified + ratios,
            "log_lik_unmethylated": unmodified,
            "num_calling_strands": ones,
            "num_motifs": ones,
            "sequence": np.frombuffer(words, f"S{width}"),
        }
        yield len(starts), cells

    def tagged(self, alignment: SignalAlignment, force: bool, reader: SamReader) -> bytes:
        """Return the alignment's SAM record, with the calls added to its `MM` and `ML` tags."""
        assert alignment.record
        calls = self.calls(alignment, reader.report)
        calls_by_base = []
        for base in self._method.marker.targets.bases:
            is_base = calls.bases == base.encode()
            probabilities = (1 + np.tanh(calls.ratios[is_base] / 2)) / 2
            positions = calls.positions[is_base]
            calls_by_base.append(
                ModificationCalls(base, self._code or base, positions, probabilities)
            )
        return record_with_mod_calls(alignment.record, calls_by_base, force, reader)
