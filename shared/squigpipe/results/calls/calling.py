"""Calling a modification in each read, as rows of f5c's call-methylation table or as tags."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.write_columns import pick_words
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, UsageError, fault
from squigpipe.base.report import Report
from squigpipe.formats.column_registry import ColumnSpec
from squigpipe.formats.sam.mm_tags import BaseCalls, with_calls
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.tables.cells import Cells, Rows
from squigpipe.results.calls.likelihood import Judge, by_table, scaled_to
from squigpipe.transforms.comparable import Treatment
from squigpipe.transforms.marking import MarkedRead, Marker
from squigpipe.transforms.sources import Sources
from squigpipe.transforms.windows import Windows
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.modification import MethylTable, Modification, checked_code
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.refinement import refinement_of
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Floats, Integers
from squigpipe.values.targets import CPG, KnownSites, Motif, Targets

_TEXT, _INTEGER, _DECIMAL = ColumnSpec("text"), ColumnSpec("integer"), ColumnSpec("decimal")
CALL_COLUMNS = {
    "chromosome": _TEXT, "strand": _TEXT, "start": _INTEGER, "end": _INTEGER, "read_name": _TEXT,
    "log_lik_ratio": _DECIMAL, "log_lik_methylated": _DECIMAL, "log_lik_unmethylated": _DECIMAL,
    "num_calling_strands": _INTEGER, "num_motifs": _INTEGER, "sequence": _TEXT,
}  # fmt: skip
DECIMALS = 2
_SHOWN = 5  # letters on each side of a call
_AS_SHOWN = bytes.maketrans(b"U\0", b"TN")
_METHYL = {"C": "m", "A": "a"}  # what a table's M stands for


class ReadCalls(NamedTuple):
    """One read's calls, in the order of the reference."""

    positions: Integers
    starts: Integers
    bases: NDArray[np.bytes_]
    plain: Floats  # the log likelihood
    ratios: Floats


_NO_CALLS = [np.empty(0, kind) for kind in (int, int, "S1", float, float)]


class ModificationCaller:
    """Calls one modification in any read. It keeps nothing from one read to the next."""

    def __init__(
        self, known: Modification | MethylTable, model: PoreModel, motif: Motif | None,
        code: str | None = None, regions: Regions | None = None,
    ) -> None:  # fmt: skip
        """`motif` is for a table. `code` replaces the modification's own."""
        self._known, self._regions = known, regions
        targets: Targets = motif or CPG
        if isinstance(known, MethylTable):
            self._code = _METHYL.get(targets.bases, "")
        else:
            self._code, targets, self._judge = known.code, known.targets, Judge(known.classifier)
            if motif and motif != targets:
                own = targets if isinstance(targets, Motif) else "known sites"
                raise UsageError(f"the modification was trained for {own}; leave out --motif")
        if code is not None:
            self._code = checked_code(code)
        self._marker = Marker(model, targets)
        self._tables: dict[str, MethylTable] = {}  # scaled, by the pore model's fingerprint
        if isinstance(known, Modification) and (
            known.kmer != model.kmer or self._marker.levels(known.refinement.model) is None
        ):
            raise _for_other_model(known, f"the pore model given is {model.fingerprint}")

    def calls(self, sources: Sources, alignment: SignalAlignment, report: Report) -> ReadCalls:
        known = self._known
        if isinstance(known, Modification) and refinement_of(alignment) not in (
            known.refinement,
            None,
        ):
            raise _for_other_model(known, f"this read is {Treatment.of(alignment).describe()}")
        read = MarkedRead(self._marker, sources, alignment, report)
        pieces: list[tuple[NDArray[Any], ...]] = []
        for windows in read.windows(read.target_rows(self._regions)):
            plain, modified = np.rint(self._likelihoods(read, windows) * 100)
            ratios = (modified - plain) / 100
            pieces.append((windows.positions, windows.starts, windows.bases, plain / 100, ratios))
        if len(pieces) != 1:
            pieces = [tuple(map(np.concatenate, zip(_NO_CALLS, *pieces, strict=True)))]
        kept: Integers | slice = slice(None, None, -1 if alignment.strand == "-" else 1)
        if isinstance(known, MethylTable):
            kept = np.flatnonzero(np.isfinite(pieces[0][-1]))[kept]
            report.tally.count(codes.NOT_IN_TABLE, len(pieces[0][-1]) - len(kept))
        return ReadCalls._make([column[kept] for column in pieces[0]])

    def _likelihoods(self, read: MarkedRead, windows: Windows) -> Floats:
        known, sites = self._known, None
        if isinstance(known, MethylTable):
            if (fingerprint := read.refinement.model) not in self._tables:
                self._tables[fingerprint] = scaled_to(read.levels, known)
            return by_table(self._tables[fingerprint], windows)
        if isinstance(known.targets, KnownSites):
            sites = _site_numbers(known.targets, read.alignment, windows)
        return self._judge.likelihoods(windows, sites)

    def rows(self, sources: Sources, alignment: SignalAlignment, report: Report) -> Iterator[Rows]:
        """The read's rows of the table, with the `CALL_COLUMNS`."""
        _, starts, _, plain, ratios = self.calls(sources, alignment, report)
        if not len(starts):
            return
        first, width, ones = int(starts[0]), 2 * _SHOWN + 1, np.ones(len(starts), np.int64)
        letters = sources.sequences.letters(alignment, first - _SHOWN, int(starts[-1]) + _SHOWN + 1)
        words = pick_words(letters, starts - first, width).translate(_AS_SHOWN)
        cells: list[Cells] = [alignment.target, alignment.strand, starts, starts, alignment.read_id]
        cells += ratios, plain + ratios, plain, ones, ones, np.frombuffer(words, f"S{width}")
        yield len(starts), dict(zip(CALL_COLUMNS, cells, strict=True))

    def tagged(
        self, sources: Sources, alignment: SignalAlignment, force: bool, reader: SamReader
    ) -> bytes:
        """The alignment's record, with the calls in `MM` and `ML`."""
        assert alignment.record
        calls, found = self.calls(sources, alignment, reader.report), []
        for base in self._marker.targets.bases:
            own = calls.bases == base.encode()
            chances = (1 + np.tanh(calls.ratios[own] / 2)) / 2
            found.append(BaseCalls(base, self._code or base, calls.positions[own], chances))
        return with_calls(alignment.record, found, force, reader)


def _for_other_model(known: Modification, but: str) -> RecordError:
    return fault(codes.TRAINED_FOR_OTHER_MODEL, Treatment(known.refinement, False).describe(), but)


def _site_numbers(known: KnownSites, alignment: SignalAlignment, windows: Windows) -> Integers:
    """Of the windows. Raises RecordError if a site's base is not what it was in training."""
    numbers = known.numbers(alignment.target, alignment.strand == "-", windows.positions)
    for number, found in zip(numbers.tolist(), windows.bases.astype(str), strict=True):
        contig, strand, position, base = known.sites[number]
        if found != base:
            problem = f"{contig}:{position + 1} ({strand}) is {found}, but was {base} in training"
            raise fault(codes.REFERENCE_MISMATCH, problem, cure="give --ref the FASTA of training")
    return numbers
