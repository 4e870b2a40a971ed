"""Reading tables in which a read has many rows: finding the columns, and grouping rows by read."""

import codecs
from abc import abstractmethod
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from squigpipe._core.scan_rows import RowScanner
from squigpipe.base import codes
from squigpipe.base.errors import Location, RecordError, record_error
from squigpipe.base.report import Report
from squigpipe.formats import detect, registry, spreadsheet
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.reader import Batch, Item, Reader
from squigpipe.values.choices import InputOptions

Scanner = TypeVar("Scanner", bound=RowScanner)
# The read, contig and strand of a row. Each is empty if the table has no such column.
RowKey = tuple[bytes, bytes, bytes]
# A row's position, first sample, end sample, event index and k-mer. A missing number is -1.
RowValues = tuple[int, int, int, int, bytes]


class ColumnLayout(NamedTuple):
    """A table's column names and delimiter, and the indices of the columns that we read."""

    names: tuple[str, ...]
    delimiter: bytes
    # The column index of each field of `RowKey` and then of `RowValues`; -1 for an absent column.
    columns: tuple[int, ...]

    def with_row_numbers(self) -> "ColumnLayout":
        """Return the layout with an unnamed column of row numbers in front."""
        columns = tuple(column + (column >= 0) for column in self.columns)
        return ColumnLayout(("", *self.names), self.delimiter, columns)


@dataclass(slots=True)
class RowGroup(Generic[Scanner]):
    """Consecutive rows of a table that have the same read, contig and strand."""

    key: RowKey
    rows: Scanner
    line: int  # the line number of the first row
    layout: ColumnLayout
    first_row: list[bytes]
    context: list[bytes] | None = None  # the fields of the `##` line that describes the read
    text: list[bytes] | None = None  # the original lines, kept only if they are to be copied out
    read_id: str = field(init=False)

    def __post_init__(self) -> None:
        self.read_id = self.key[0].decode("utf-8", "surrogateescape")


class RowReader(Reader[Item], Generic[Scanner, Item]):
    """A reader of a table in which consecutive rows make up an alignment."""

    context_mark = b"##"  # the start of a context line, which describes the rows below it

    def __init__(self, file: InputFile, report: Report, choices: InputOptions) -> None:
        super().__init__(file, report, choices)
        self._layout: ColumnLayout | None = None
        # True until a row has been read under the latest header.
        self._awaits_first_row = True
        self._group: RowGroup[Scanner] | None = None
        self._context: list[bytes] | None = None
        self._context_text: list[bytes] = []

    @abstractmethod
    def new_scanner(self, layout: ColumnLayout, key: RowKey) -> Scanner:
        """Return a compiled scanner that collects the rows of one read, contig and strand."""

    @abstractmethod
    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        """Return the column indices for `Layout.columns`, given the header's names."""

    @abstractmethod
    def default_column_names(self, row: list[bytes]) -> tuple[str, ...]:
        """Return the column names to assume for a table without a header, given its first row."""

    def parse_context(self, fields: list[bytes]) -> list[bytes] | None:
        """Return the read name and values of a `##` line above a read, or None for another line."""
        return None

    def on_context_without_rows(self, name: bytes) -> None:
        """Handle a `##` line that names this read but has no rows below. By default, do nothing."""

    def stream_location(self) -> Location:
        return Location(self.file.name, f"line {self.count}" if self.count else "")

    @abstractmethod
    def undecoded_alignments(self, group: RowGroup[Scanner]) -> Iterable[Item]:
        """Split a read's rows into undecoded alignments. Raise if the table seems re-sorted."""

    def location_of(self, group: RowGroup[Scanner]) -> Location:
        return Location(self.file.name, f"line {group.line}", group.read_id)

    def _read_batches(self) -> Iterator[Batch[Item]]:
        items: list[Item] = []
        lines: list[int] = []
        is_unfinished = False
        try:
            for group in self._read_row_groups():
                if group:
                    line = group.rows.error_line if group.rows.record_error else group.line
                    is_unfinished = line == self.count and self.file.text.lacks_newline
                    if is_unfinished and items:
                        yield Batch(self, items, lines)
                        items = []
                        lines = []
                    for item in self.undecoded_alignments(group):
                        items.append(item)
                        lines.append(line)
                # If the command copies its input, yield each read as soon as it ends, so that
                # comments and headers keep their places between the reads.
                if items and (not group or is_unfinished or self.on_other_line):
                    yield Batch(self, items, lines, is_unfinished)
                    items = []
                    lines = []
        except RecordError:
            yield Batch(self, items, lines)  # the valid rows before the error
            raise
        yield Batch(self, items, lines)

    def _read_row_groups(self) -> Iterator[RowGroup[Scanner] | None]:
        """Yield each read's consecutive rows, and None whenever more input must be waited for."""
        for blocks in self.file.text.line_blocks():
            for block in blocks:
                yield from self._consume_block(*block)
            yield None
        yield from self._close_group()
        self._drop_pending_context_line()

    def _consume_block(self, data: bytes, start: int, stop: int) -> Iterator[RowGroup[Scanner]]:
        """Read the whole lines in `data[start:stop]`, and yield the rows of each read that ends."""
        while start < stop:
            if (group := self._group) and group.layout.delimiter == spreadsheet.TAB:
                after = group.rows.scan(data, start, stop)
                self.count = group.rows.line
                if group.text is not None:
                    group.text.append(data[start:after])
                if after == stop:
                    break
                start = after
                while following := self._scan_next_group_fast(data, start, stop):
                    yield group
                    group, start = following
                    self._group = group
                    self.count = group.rows.line
                if start == stop:
                    break
            end = data.index(b"\n", start)
            self.count += 1
            yield from self._consume_line(data[start:end].removeprefix(codecs.BOM_UTF8))
            if self._group:
                self._group.rows.line = self.count
            start = end + 1

    def _scan_next_group_fast(
        self, data: bytes, start: int, stop: int
    ) -> tuple[RowGroup[Scanner], int] | None:
        """Scan the next read's rows directly in Cython, if the format and its first row allow.

        Return the rows and the offset at which scanning stopped, or else None.
        """
        return None

    def _close_group(self) -> Iterator[RowGroup[Scanner]]:
        group = self._group
        self._group = None
        if group:
            yield group

    def _drop_pending_context_line(self) -> None:
        """Discard a pending `##` line, which describes a read, because no rows followed it."""
        if self._context:
            self.on_context_without_rows(self._context[0])
        for line in self._context_text:
            self.forward_non_record_line(line)
        self._context = None
        self._context_text = []

    def _consume_line(self, line: bytes) -> Iterator[RowGroup[Scanner]]:
        """Handle a line that Cython did not parse. If it ends a read's rows, yield those rows."""
        layout = self._layout
        if layout is None or self._awaits_first_row:
            if (yield from self._consume_if_not_row(line)):
                return
            layout = self._layout = self._layout_for_first_row(line)
            self._awaits_first_row = False
        fields = spreadsheet.split(line, layout.delimiter)
        try:
            key, numbers = self._parse_row(layout, fields)
            error = None
        except RecordError as failure:
            key = self._key_of_bad_row(layout, fields)
            numbers = None
            error = failure
        starts_with_hash = line.startswith((b"#", b'"#')) or key[0].startswith(b"#")
        is_row = not error and (not starts_with_hash or self._is_current_or_announced_read(key[0]))
        if not is_row and (yield from self._consume_if_not_row(line)):
            return
        if not self._group or key != self._group.key:
            yield from self._close_group()
            self._open_group(layout, key, fields)
        assert self._group
        rows = self._group.rows
        rows.line = self.count
        if numbers:
            rows.add(*numbers)
        elif error:
            rows.fail(error)
        if self._group.text is not None:
            self._group.text.append(line + b"\n")

    def _is_current_or_announced_read(self, name: bytes) -> bool:
        """True if this is the read named by the pending `##` line, or else the current read.

        A row of that read is not a comment, even if the read's name starts with #.
        """
        if self._context:
            return self._context[0] == name
        return self._group is not None and self._group.key[0] == name

    def _key_of_bad_row(self, layout: ColumnLayout, fields: list[bytes]) -> RowKey:
        """Return a malformed row's read, contig and strand.

        A row that names no read counts for the current read.
        """
        padded = fields + [b""] * len(layout.names)
        index = padded[layout.columns[3]]
        is_prose = len(fields) != len(layout.names) and index and not spreadsheet.is_number(index)
        if self._group and (is_prose or len(fields) <= max(layout.columns[:3]) + 1):
            return self._group.key
        return self.row_key(layout, padded)

    def _open_group(self, layout: ColumnLayout, key: RowKey, fields: list[bytes]) -> None:
        if self._context and self._context[0] != key[0]:
            self._drop_pending_context_line()
        text = [line + b"\n" for line in self._context_text] if self.on_other_line else None
        scanner = self.new_scanner(layout, key)
        self._group = RowGroup(
            key=key,
            rows=scanner,
            line=self.count,
            layout=layout,
            first_row=fields,
            context=self._context,
            text=text,
        )
        self._context = None
        self._context_text = []

    def _consume_if_not_row(self, line: bytes) -> Generator[RowGroup[Scanner], None, bool]:
        """Consume a header, `##` line, comment or free text. Return False for any other line."""
        context = self._parse_context_line(line) if self.context_mark in line[:40] else None
        if context:
            yield from self._close_group()
            self._drop_pending_context_line()
            self._context = context
            self._context_text = [line] if self.on_other_line else []
            return True
        if header := detect.detect_table_header(line):
            yield from self._close_group()
            if header[0] is not self.file.format:
                raise registry.wrong_format_error(header[0], [self.file.format])
            fields = spreadsheet.trimmed(spreadsheet.split(line, header[1]))
            self._set_layout(tuple(map(spreadsheet.normalised_column_name, fields)), header[1])
            if self._context_text:
                self._context_text.append(line)
            else:
                self.forward_non_record_line(line)
            return True
        if self._context and line.startswith(self._context[0] + b"\t"):
            return False
        if not self.is_blank_comment_or_title(line):
            return False
        if line.startswith(b"#") and detect.detect_record_format(line):
            self.report.tally.count(codes.COMMENTED_ROW)
        if self._group and self._group.text is not None:
            self._group.text.append(line + b"\n")
        else:
            self.forward_non_record_line(line)
        return True

    def _parse_context_line(self, line: bytes) -> list[bytes] | None:
        """Return the fields of a `##` line that describes a read, or None for any other line."""
        if (
            self._context
            and line.startswith(self._context[0] + b"\t")
            and detect.detect_record_format(line)
        ):
            return None  # a row of a read whose name starts with ##
        delimiters = [self._layout.delimiter] if self._layout else spreadsheet.DELIMITERS
        delimiter = next((mark for mark in delimiters if mark in line), spreadsheet.TAB)
        fields = spreadsheet.split(line, spreadsheet.TAB if spreadsheet.TAB in line else delimiter)
        return self.parse_context(fields[1:] if fields[0].isdigit() else fields)

    def _set_layout(self, names: tuple[str, ...], delimiter: bytes) -> ColumnLayout:
        columns = self.find_columns(names)
        for column in columns:
            if column >= 0 and names.count(names[column]) > 1:
                raise record_error(codes.AMBIGUOUS_COLUMNS, f"the header has {names[column]} twice")
        self._layout = ColumnLayout(names, delimiter, columns)
        self._awaits_first_row = True
        return self._layout

    def _layout_for_first_row(self, line: bytes) -> ColumnLayout:
        """Return the columns and delimiter of the first row, which may differ from the header's."""
        shape = detect.detect_record_format(line)
        if self._layout is None:
            _, delimiter, index_columns = shape or (None, spreadsheet.TAB, 0)
            names = self.default_column_names(spreadsheet.split(line, delimiter)[index_columns:])
            layout = self._set_layout(names, delimiter)
            return layout.with_row_numbers() if index_columns else layout
        layout = self._layout
        if layout.delimiter not in line and shape:
            # A header that was typed by hand may have another delimiter than the rows.
            layout = layout._replace(delimiter=shape[1])
        row = spreadsheet.split(line, layout.delimiter)
        if len(row) <= len(layout.names) or self._is_row_parsable(layout, row):
            return layout
        # The row has more fields than the header. The extra one may be the last, added by awk, or
        # the first, a row number from R's write.table.
        options = [layout._replace(names=(*layout.names, ""))]
        if row[0].isdigit():
            options.append(layout.with_row_numbers())
        fitting = [option for option in options if self._is_row_parsable(option, row)]
        if len(fitting) == 2:
            raise record_error(
                codes.AMBIGUOUS_COLUMNS, "the rows have one more column than the header"
            )
        return fitting[0] if fitting else layout

    def row_key(self, layout: ColumnLayout, fields: list[bytes]) -> RowKey:
        """Return the read, contig and strand of a row."""
        name, contig, strand = layout.columns[:3]
        return (
            fields[name],
            fields[contig] if contig >= 0 else b"",
            fields[strand] if strand >= 0 else b"",
        )

    def _is_row_parsable(self, layout: ColumnLayout, fields: list[bytes]) -> bool:
        try:
            self._parse_row(layout, fields)
        except RecordError:
            return False
        return True

    def _parse_row(self, layout: ColumnLayout, fields: list[bytes]) -> tuple[RowKey, RowValues]:
        names = layout.names
        index, start, end, event, kmer = layout.columns[3:]
        if len(fields) != len(names) and (len(fields) < len(names) or any(fields[len(names) :])):
            raise record_error(codes.FIELD_COUNT, len(names), len(fields))
        key = self.row_key(layout, fields)
        if fields[start] and not fields[end]:
            raise record_error(codes.ROW_INTERVAL, fields[start][:24], "nothing")
        if not key[0]:
            raise record_error(codes.BAD_FIELD, "the read", "a name", "")
        if min(b"".join(key)) < 32:
            raise record_error(codes.CONTROL_CHARACTER, b" ".join(key)[:60])
        return key, (
            spreadsheet.parse_whole_number(fields[index], names[index]),
            spreadsheet.parse_optional_integer(fields[start], names[start]),
            spreadsheet.parse_optional_integer(fields[end], names[end]),
            spreadsheet.parse_optional_integer(fields[event], names[event]) if event >= 0 else -1,
            fields[kmer] if kmer >= 0 else b"",
        )
