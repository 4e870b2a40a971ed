"""Modification calls as TSV, in the columns of f5c's call-methylation."""

from collections.abc import Iterator

from squigpipe.base.report import Report
from squigpipe.calls.calling import CALL_COLUMNS, LOG_LIKELIHOOD_DECIMALS, ModificationCaller
from squigpipe.formats.tables.cells import format_as_tsv_rows
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.values.alignment import SignalAlignment

CALLS_HEADER = header_line(tuple(CALL_COLUMNS))


def calls_as_tsv_lines(
    caller: ModificationCaller, alignment: SignalAlignment, report: Report
) -> Iterator[bytearray]:
    """Call the modification in one read, and yield the calls as TSV text with a line per call."""
    for row_count, cells in caller.rows(alignment, report):
        yield format_as_tsv_rows(
            row_count, [(column, LOG_LIKELIHOOD_DECIMALS) for column in cells.values()]
        )
