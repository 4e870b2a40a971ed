"""Reading eventalign's summary file, which gives the read name for each `read_index`."""

import re

from squigpipe.base import codes
from squigpipe.base.errors import auxiliary_file_error
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.streams.diskmap import DiskMap
from squigpipe.streams.text import auxiliary_file_lines
from squigpipe.values.choices import EventalignSummaryRow

_COMMENTED_ROW = re.compile(rb'[#"\s]+\d+"?[\t,;]')


def read_eventalign_summary(path: str, rows: DiskMap[EventalignSummaryRow], report: Report) -> None:
    """Add the file's rows to `rows`, by read_index. Columns are found by name."""
    header: tuple[list[str], bytes] | None = None
    first_line = b""
    for number, line in enumerate(auxiliary_file_lines(path), 1):
        first_line = first_line or line
        if b"index" in line.lower() and (new_header := _parse_header(line)):
            header = new_header
        elif spreadsheet.is_blank(line):
            continue
        elif spreadsheet.is_comment(line):
            if _COMMENTED_ROW.match(line):
                spreadsheet.note_ignored_line(
                    report, codes.AUXILIARY_COMMENTED_ROW, path, number, line
                )
        elif header is None:
            spreadsheet.note_ignored_line(report, codes.AUXILIARY_TITLE, path, number, line)
        else:
            index, row = _parse_row(_cells_by_column(line, *header), path, number)
            known = rows.last(index)
            if known and known.read_name != row.read_name:
                problem = f"read_index {index} has two names, {known.read_name} and {row.read_name}"
                raise auxiliary_file_error(
                    path, problem, number, hint="give the summary of one run"
                )
            rows.add(index, row)
    if header is None:
        problem = "expected columns read_index and read_name"
        raise auxiliary_file_error(
            path, problem, hint="give eventalign's --summary", found=first_line
        )


def _parse_header(line: bytes) -> tuple[list[str], bytes] | None:
    """Return the column names and the delimiter if the line is the header, and else None."""
    for delimiter in spreadsheet.DELIMITERS:
        fields = spreadsheet.trimmed(spreadsheet.split(line, delimiter))
        names = [spreadsheet.normalised_column_name(field) for field in fields]
        if "read_index" in names and "read_name" in names:
            return names, delimiter
    return None


def _cells_by_column(line: bytes, names: list[str], delimiter: bytes) -> dict[str, bytes]:
    """Return a row's fields by column name."""
    fields = spreadsheet.trimmed(spreadsheet.split(line, delimiter))
    has_row_number = len(fields) == len(names) + 1  # R and pandas add an unnamed first column
    return dict(zip(names, fields[has_row_number:], strict=False))


def _parse_row(cells: dict[str, bytes], path: str, line: int) -> tuple[str, EventalignSummaryRow]:
    """Return a row's `read_index`, and its read name and counts."""

    def optional_count(column: str) -> int | None:
        if cells.get(column, b"").lower() in spreadsheet.MISSING:
            return None
        return spreadsheet.parse_auxiliary_file_integer(cells[column], column, path, line)

    index = spreadsheet.parse_auxiliary_file_integer(
        cells.get("read_index", b""), "read_index", path, line
    )
    name = cells.get("read_name", b"")
    if not name or min(name) < 32:
        raise auxiliary_file_error(path, "expected a read_name", line, found=name)
    steps = optional_count("num_steps")
    skips = optional_count("num_skips")
    positions = None if steps is None or skips is None else 1 + steps + skips
    return str(index), EventalignSummaryRow(to_text(name), positions, optional_count("num_events"))
