"""Calling a modification in each read, as rows of f5c's call-methylation table or as tags."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.write_columns import pick_words
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, UsageError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.report import Report
from squigpipe.calls.likelihood import Scorer, by_table, scaled_to
from squigpipe.calls.marking import MarkedRead, Marker
from squigpipe.calls.windows import Windows
from squigpipe.formats.column_registry import ColumnSpec
from squigpipe.formats.sam.mm_tags import BaseCalls, with_calls
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.refinement.sources import Sources
from squigpipe.transforms.normalisation import Normalisation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import (
    MethylTable,
    Modification,
    checked_code,
    warn_of_other_base,
)
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import CPG, Motif

_TEXT, _INTEGER, _DECIMAL = ColumnSpec("text"), ColumnSpec("integer"), ColumnSpec("decimal")
CALL_COLUMNS = {
    "chromosome": _TEXT, "strand": _TEXT, "start": _INTEGER, "end": _INTEGER, "read_name": _TEXT,
    "log_lik_ratio": _DECIMAL, "log_lik_methylated": _DECIMAL, "log_lik_unmethylated": _DECIMAL,
    "num_calling_strands": _INTEGER, "num_motifs": _INTEGER, "sequence": _TEXT,
}  # fmt: skip
DECIMALS = 2
_CALLS = "calls"  # a sum in the tally
_SHOWN = 5  # letters on each side of a call
_AS_SHOWN = bytes.maketrans(b"U\0", b"TN")
_METHYL = {"C": "m", "A": "a"}  # what a table's M stands for


class ReadCalls(NamedTuple):
    """One read's calls."""

    positions: Integers
    starts: Integers
    bases: NDArray[np.bytes_]
    plain: Floats  # the log likelihood
    ratios: Floats

    @classmethod
    def joined(cls, pieces: list["ReadCalls"]) -> "ReadCalls":
        none = [np.empty(0, kind) for kind in (int, int, "S1", float, float)]
        return cls._make(map(np.concatenate, zip(none, *pieces, strict=True)))


class _ByTraining:
    """Judges windows by what `ss-train` learned."""

    def __init__(self, trained: Modification, model: PoreModel, motif: Motif | None) -> None:
        self.code, self.marker = trained.code, Marker(model, trained.targets)
        self._how, self._judge = trained.refinement, Scorer(trained.classifier)
        if motif and motif != trained.targets:
            own = trained.targets if isinstance(trained.targets, Motif) else "known sites"
            raise UsageError(f"the modification was trained for {own}; leave out --motif")
        if trained.kmer != model.kmer or self.marker.levels(self._how.model) is None:
            raise self._mismatch(f"the pore model given is {model.fingerprint}")

    def _mismatch(self, but: str) -> RecordError:
        return record_error(
            codes.TRAINED_FOR_OTHER_MODEL, Normalisation(self._how, False).describe(), but
        )

    def check(self, alignment: SignalAlignment) -> None:
        if refinement_of(alignment) not in (self._how, None):
            raise self._mismatch(f"this read is {Normalisation.of(alignment).describe()}")

    def likelihoods(self, read: MarkedRead, windows: Windows) -> Floats:
        known, alignment = self.marker.targets, read.alignment
        if isinstance(known, Motif):
            return self._judge.likelihoods(windows, None)
        numbers = known.numbers(alignment.target, alignment.strand == "-", windows.positions)
        for number, found in zip(numbers.tolist(), windows.bases.astype(str), strict=True):
            if (site := known.sites[number]).base != found:
                problem = f"{site} is {found}, but was {site.base} in training"
                raise record_error(
                    codes.REFERENCE_MISMATCH,
                    problem,
                    hint=Hint("use the training's --ref", needs="--ref"),
                )
        return self._judge.likelihoods(windows, numbers)


class _ByTable:
    """Judges windows by a table with M."""

    def __init__(self, table: MethylTable, model: PoreModel, motif: Motif | None) -> None:
        self._table, self.marker = table, Marker(model, motif or CPG)
        self.code = _METHYL.get(self.marker.targets.bases, "")
        self._scaled: dict[str, MethylTable] = {}  # by the pore model's fingerprint

    def check(self, alignment: SignalAlignment) -> None:
        """Any k-mer offset will do."""

    def likelihoods(self, read: MarkedRead, windows: Windows) -> Floats:
        if (fingerprint := read.refinement.model) not in self._scaled:
            self._scaled[fingerprint] = scaled_to(read.levels, self._table)
        return by_table(self._scaled[fingerprint], windows)


class ModificationCaller:
    """Calls one modification in any read. It keeps nothing from one read to the next."""

    def __init__(
        self, known: Modification | MethylTable, model: PoreModel, motif: Motif | None,
        sources: Sources, report: Report, code: str | None = None, regions: Regions | None = None,
    ) -> None:  # fmt: skip
        """`motif` is for a table. `code` replaces the modification's own."""
        self._method = (
            _ByTable(known, model, motif)
            if isinstance(known, MethylTable)
            else _ByTraining(known, model, motif)
        )
        self._code = self._method.code if code is None else checked_code(code)
        self._sources, self._regions, targets = sources, regions, self._method.marker.targets
        self._method.marker.check_contigs(sources, report)
        if code:
            warn_of_other_base(self._code, targets.bases, report)
        if isinstance(known, MethylTable) and known.base not in (*targets.bases, "N"):
            report.warn(f"the table's M is most like {known.base}, but the motif is {targets}")

    def calls(self, alignment: SignalAlignment, report: Report) -> ReadCalls:
        """In the order of the reference."""
        self._method.check(alignment)
        read = MarkedRead(self._method.marker, self._sources, alignment, report)
        pieces = []
        for windows in read.windows(read.target_rows(self._regions)):
            plain, modified = np.rint(self._method.likelihoods(read, windows) * 10**DECIMALS)
            figures = plain / 10**DECIMALS, (modified - plain) / 10**DECIMALS
            pieces.append(ReadCalls(windows.positions, windows.starts, windows.bases, *figures))
        calls = pieces[0] if len(pieces) == 1 else ReadCalls.joined(pieces)
        kept = np.isfinite(calls.ratios).nonzero()[0][:: -1 if alignment.strand == "-" else 1]
        report.tally.count(codes.NOT_IN_TABLE, len(calls.ratios) - len(kept))
        report.tally.sums[_CALLS] += len(kept)
        return ReadCalls._make([column[kept] for column in calls])

    def finish(self, report: Report) -> None:
        if report.tally.converted and not report.tally.sums[_CALLS]:
            report.add_message("no call was made, as no read covers a base that may be modified")

    def rows(self, alignment: SignalAlignment, report: Report) -> Iterator[Rows]:
        """The read's rows of the table, with the `CALL_COLUMNS`."""
        _, starts, _, plain, ratios = self.calls(alignment, report)
        if not len(starts):
            return
        first, width, ones = int(starts[0]), 2 * _SHOWN + 1, np.ones(len(starts), np.int64)
        span = first - _SHOWN, int(starts[-1]) + _SHOWN + 1
        sequence = self._sources.sequences.sequence(alignment, *span)
        words = pick_words(sequence, starts - first, width).translate(_AS_SHOWN)
        cells: list[Cells] = [alignment.target, alignment.strand, starts, starts, alignment.read_id]
        cells += ratios, plain + ratios, plain, ones, ones, np.frombuffer(words, f"S{width}")
        yield len(starts), dict(zip(CALL_COLUMNS, cells, strict=True))

    def tagged(self, alignment: SignalAlignment, force: bool, reader: SamReader) -> bytes:
        """The alignment's record, with the calls in `MM` and `ML`."""
        assert alignment.record
        calls, found = self.calls(alignment, reader.report), []
        for base in self._method.marker.targets.bases:
            own = calls.bases == base.encode()
            probabilities = (1 + np.tanh(calls.ratios[own] / 2)) / 2
            found.append(BaseCalls(base, self._code or base, calls.positions[own], probabilities))
        return with_calls(alignment.record, found, force, reader)
