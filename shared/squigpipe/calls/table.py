"""Modification calls as a table, in the columns of f5c's call-methylation."""

from collections.abc import Iterator

import numpy as np

from squigpipe._core.write_columns import gather_substrings
from squigpipe.base.report import Report
from squigpipe.calls.calling import LOG_LIKELIHOOD_DECIMALS, ModificationCaller
from squigpipe.calls.marking import Basecall
from squigpipe.formats.column_registry import ColumnSpec
from squigpipe.formats.tables.cells import Cells, Rows, format_as_tsv_rows, without_padding
from squigpipe.values.alignment import SignalAlignment

_TEXT_COLUMN = ColumnSpec("text")
_INTEGER_COLUMN = ColumnSpec("integer")
_DECIMAL_COLUMN = ColumnSpec("decimal")
_F5C_COLUMNS = {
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
_SEQUENCE_COLUMN_FLANK = 5  # The `sequence` column shows this many bases on each side of a call.
# The `sequence` column has T for U, and N for a position beyond the end of the contig.
_TO_PRINTED_BASES = bytes.maketrans(b"U\0", b"TN")
_BASECALL_NAMES = np.array([basecall.name.lower() for basecall in Basecall], "S")


class CallTable:
    """Makes a row for each call. Our own columns come last, so f5c's keep their places."""

    def __init__(self, caller: ModificationCaller) -> None:
        self._caller = caller
        self._codes = np.array([kind.code for kind in caller.kinds], "S")
        self.columns = dict(_F5C_COLUMNS)
        if caller.has_several_codes:
            self.columns["code"] = _TEXT_COLUMN
        if caller.options.with_basecalls:
            self.columns["basecall"] = _TEXT_COLUMN

    def rows(self, alignment: SignalAlignment, report: Report) -> Iterator[Rows]:
        """Call the modifications in one read, and yield its rows."""
        calls = self._caller.calls(alignment, report)
        starts = calls.starts
        if not len(starts):
            return
        first = int(starts.min())
        stop = int(starts.max()) + 1
        sequence = self._caller.sources.sequences.sequence(
            alignment, first - _SEQUENCE_COLUMN_FLANK, stop + _SEQUENCE_COLUMN_FLANK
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
            "log_lik_ratio": calls.ratios,
            "log_lik_methylated": calls.unmodified + calls.ratios,
            "log_lik_unmethylated": calls.unmodified,
            "num_calling_strands": ones,
            "num_motifs": ones,
            "sequence": np.frombuffer(words, f"S{width}"),
        }
        if "code" in self.columns:
            cells["code"] = self._codes[calls.kinds]
        if "basecall" in self.columns:
            cells["basecall"] = _BASECALL_NAMES[calls.basecalls]
        yield len(starts), cells

    def tsv_lines(self, alignment: SignalAlignment, report: Report) -> Iterator[bytearray]:
        """Yield the read's rows as text."""
        for count, cells in self.rows(alignment, report):
            columns = [(column, LOG_LIKELIHOOD_DECIMALS) for column in cells.values()]
            yield without_padding(format_as_tsv_rows(count, columns))
