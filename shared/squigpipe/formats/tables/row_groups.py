"""Reading any table in which a read has many rows: its layout, and where each read ends."""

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
from squigpipe.values.choices import ReadChoices

Scanner = TypeVar("Scanner", bound=RowScanner)
Key = tuple[bytes, bytes, bytes]  # read, contig and strand; empty where there is no such column
RowValues = tuple[int, int, int, int, bytes]  # index, start, end, event (-1 if missing), k-mer


class Layout(NamedTuple):
    """Where a table keeps the columns that we read."""

    names: tuple[str, ...]
    delimiter: bytes
    columns: tuple[int, ...]  # of the key's three and the five values; -1 where absent

    def shifted(self) -> "Layout":
        """With a column of row names in front."""
        columns = tuple(column + (column >= 0) for column in self.columns)
        return Layout(("", *self.names), self.delimiter, columns)


@dataclass(slots=True)
class Group(Generic[Scanner]):
    """The consecutive rows that share a key."""

    key: Key
    rows: Scanner
    line: int
    layout: Layout
    first_row: list[bytes]
    context: list[bytes] | None = None
    text: list[bytes] | None = None  # as it was read, if a filter is passing it on
    read_id: str = field(init=False)

    def __post_init__(self) -> None:
        self.read_id = self.key[0].decode("utf-8", "surrogateescape")


class RowReader(Reader[Item], Generic[Scanner, Item]):
    """A reader of a table in which consecutive rows make up an alignment."""

    context_mark = b"##"  # starts a line about the rows that follow

    def __init__(self, file: InputFile, report: Report, choices: ReadChoices) -> None:
        super().__init__(file, report, choices)
        self._layout: Layout | None = None
        self._first_row = True
        self._group: Group[Scanner] | None = None
        self._context: list[bytes] | None = None
        self._context_text: list[bytes] = []

    @abstractmethod
    def new_scanner(self, layout: Layout, key: Key) -> Scanner:
        """The compiled loop that takes the rows with this key."""

    @abstractmethod
    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        """The `columns` of a `Layout` with these names."""

    @abstractmethod
    def default_names(self, row: list[bytes]) -> tuple[str, ...]:
        """The column names of a table that has no header."""

    def parse_context(self, fields: list[bytes]) -> list[bytes] | None:
        """The read's name and its values, if the line is a context line."""
        return None

    def on_unused_context(self, name: bytes) -> None:
        """No rows followed a context line."""

    def stream_location(self) -> Location:
        return Location(self.file.name, f"line {self.count}" if self.count else "")

    @abstractmethod
    def items_of(self, group: Group[Scanner]) -> Iterable[Item]:
        """The alignments among these rows. Raises if they belong with rows that came earlier."""

    def location_of(self, group: Group[Scanner]) -> Location:
        return Location(self.file.name, f"line {group.line}", group.read_id)

    def _cut(self) -> Iterator[Batch[Item]]:
        items: list[Item] = []
        lines: list[int] = []
        is_unfinished = False
        try:
            for group in self._groups():
                if group:
                    line = group.rows.error_line if group.rows.record_error else group.line
                    is_unfinished = line == self.count and self.file.text.lacks_newline
                    if is_unfinished and items:
                        yield Batch(self, items, lines)
                        items, lines = [], []
                    for item in self.items_of(group):
                        items.append(item)
                        lines.append(line)
                # Lines that are passed on must keep their place between the groups.
                if items and (not group or is_unfinished or self.on_other_line):
                    yield Batch(self, items, lines, is_unfinished)
                    items, lines = [], []
        except RecordError:
            yield Batch(self, items, lines)  # the sound rows before the fault
            raise
        yield Batch(self, items, lines)

    def _groups(self) -> Iterator[Group[Scanner] | None]:
        """Each run of rows that share read, contig and strand, and None before each wait."""
        for blocks in self.file.text.arrivals():
            for block in blocks:
                yield from self._take_block(*block)
            yield None
        yield from self._close_group()
        self._drop_context()

    def _take_block(self, data: bytes, start: int, stop: int) -> Iterator[Group[Scanner]]:
        """Take whole lines, and give the groups that end among them."""
        while start < stop:
            if (group := self._group) and group.layout.delimiter == spreadsheet.TAB:
                after = group.rows.scan(data, start, stop)
                self.count = group.rows.line
                if group.text is not None:
                    group.text.append(data[start:after])
                if after == stop:
                    break
                start = after
                while following := self._next_clean_group(data, start, stop):
                    yield group
                    group, start = following
                    self._group, self.count = group, group.rows.line
                if start == stop:
                    break
            end = data.index(b"\n", start)
            self.count += 1
            yield from self._take_line(data[start:end].removeprefix(codecs.BOM_UTF8))
            if self._group:
                self._group.rows.line = self.count
            start = end + 1

    def _next_clean_group(
        self, data: bytes, start: int, stop: int
    ) -> tuple[Group[Scanner], int] | None:
        """A short cut to the next read, and where its clean rows end, if its first row is clean."""
        return None

    def _close_group(self) -> Iterator[Group[Scanner]]:
        group, self._group = self._group, None
        if group:
            yield group

    def _drop_context(self) -> None:
        if self._context:
            self.on_unused_context(self._context[0])
        for line in self._context_text:
            self.pass_on(line)
        self._context, self._context_text = None, []

    def _take_line(self, line: bytes) -> Iterator[Group[Scanner]]:
        """Deal with a line that the compiled scanner would not take."""
        layout = self._layout
        if layout is None or self._first_row:
            if (yield from self._take_other_line(line)):
                return
            layout = self._layout = self._settle_layout(line)
            self._first_row = False
        fields = spreadsheet.split(line, layout.delimiter)
        try:
            key, numbers = self._parse_row(layout, fields)
            error = None
        except RecordError as failure:
            key, numbers, error = self._key_of_bad_row(layout, fields), None, failure
        is_hashed = line.startswith((b"#", b'"#')) or key[0].startswith(b"#")
        is_row = not error and (not is_hashed or self._is_named(key[0]))
        if not is_row and (yield from self._take_other_line(line)):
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

    def _is_named(self, name: bytes) -> bool:
        """Has a context line vouched for this name, which would otherwise start a comment?"""
        if self._context:
            return self._context[0] == name
        return self._group is not None and self._group.key[0] == name

    def _key_of_bad_row(self, layout: Layout, fields: list[bytes]) -> Key:
        """A row too damaged to name its read spoils the read that it interrupts."""
        padded = fields + [b""] * len(layout.names)
        index = padded[layout.columns[3]]
        is_prose = len(fields) != len(layout.names) and index and not spreadsheet.is_number(index)
        if self._group and (is_prose or len(fields) <= max(layout.columns[:3]) + 1):
            return self._group.key
        return self.key_of(layout, padded)

    def _open_group(self, layout: Layout, key: Key, fields: list[bytes]) -> None:
        if self._context and self._context[0] != key[0]:
            self._drop_context()
        text = [line + b"\n" for line in self._context_text] if self.on_other_line else None
        scanner = self.new_scanner(layout, key)
        self._group = Group(key, scanner, self.count, layout, fields, self._context, text)
        self._context, self._context_text = None, []

    def _take_other_line(self, line: bytes) -> Generator[Group[Scanner], None, bool]:
        """Take a header, context line, comment or title; False if it is none of them."""
        context = self._as_context(line) if self.context_mark in line[:40] else None
        if context:
            yield from self._close_group()
            self._drop_context()
            self._context, self._context_text = context, [line] if self.on_other_line else []
            return True
        if header := detect.table_header(line):
            yield from self._close_group()
            if header[0] is not self.file.format:
                raise registry.wrong_format(header[0], [self.file.format])
            fields = spreadsheet.trimmed(spreadsheet.split(line, header[1]))
            self._set_layout(tuple(map(spreadsheet.column_name, fields)), header[1])
            if self._context_text:
                self._context_text.append(line)
            else:
                self.pass_on(line)
            return True
        if self._context and line.startswith(self._context[0] + b"\t"):
            return False
        if not self.is_filler(line):
            return False
        if line.startswith(b"#") and detect.record_shape(line):
            self.report.tally.count(codes.COMMENTED_ROW)
        if self._group and self._group.text is not None:
            self._group.text.append(line + b"\n")
        else:
            self.pass_on(line)
        return True

    def _as_context(self, line: bytes) -> list[bytes] | None:
        if (
            self._context
            and line.startswith(self._context[0] + b"\t")
            and detect.record_shape(line)
        ):
            return None  # a row of a read whose name starts with ##
        delimiters = [self._layout.delimiter] if self._layout else spreadsheet.DELIMITERS
        delimiter = next((mark for mark in delimiters if mark in line), spreadsheet.TAB)
        fields = spreadsheet.split(line, spreadsheet.TAB if spreadsheet.TAB in line else delimiter)
        return self.parse_context(fields[1:] if fields[0].isdigit() else fields)

    def _set_layout(self, names: tuple[str, ...], delimiter: bytes) -> Layout:
        columns = self.find_columns(names)
        for column in columns:
            if column >= 0 and names.count(names[column]) > 1:
                raise record_error(codes.AMBIGUOUS_COLUMNS, f"the header has {names[column]} twice")
        self._layout, self._first_row = Layout(names, delimiter, columns), True
        return self._layout

    def _settle_layout(self, line: bytes) -> Layout:
        """Fit the layout to the first row."""
        shape = detect.record_shape(line)
        if self._layout is None:
            _, delimiter, index_columns = shape or (None, spreadsheet.TAB, 0)
            names = self.default_names(spreadsheet.split(line, delimiter)[index_columns:])
            layout = self._set_layout(names, delimiter)
            return layout.shifted() if index_columns else layout
        layout = self._layout
        if layout.delimiter not in line and shape:
            layout = layout._replace(delimiter=shape[1])  # a header typed by hand
        row = spreadsheet.split(line, layout.delimiter)
        if len(row) <= len(layout.names) or self._fits(layout, row):
            return layout
        # R's write.table gives row numbers no header; awk may add a column without one.
        options = [layout._replace(names=(*layout.names, ""))]
        options += [layout.shifted()] if row[0].isdigit() else []
        fitting = [option for option in options if self._fits(option, row)]
        if len(fitting) == 2:
            raise record_error(
                codes.AMBIGUOUS_COLUMNS, "the rows have one more column than the header"
            )
        return fitting[0] if fitting else layout

    def key_of(self, layout: Layout, fields: list[bytes]) -> Key:
        """The read, contig and strand of a row."""
        name, contig, strand = layout.columns[:3]
        return (
            fields[name],
            fields[contig] if contig >= 0 else b"",
            fields[strand] if strand >= 0 else b"",
        )

    def _fits(self, layout: Layout, fields: list[bytes]) -> bool:
        try:
            self._parse_row(layout, fields)
        except RecordError:
            return False
        return True

    def _parse_row(self, layout: Layout, fields: list[bytes]) -> tuple[Key, RowValues]:
        names, (index, start, end, event, kmer) = layout.names, layout.columns[3:]
        if len(fields) != len(names) and (len(fields) < len(names) or any(fields[len(names) :])):
            raise record_error(codes.FIELD_COUNT, len(names), len(fields))
        key = self.key_of(layout, fields)
        if fields[start] and not fields[end]:
            raise record_error(codes.ROW_INTERVAL, fields[start][:24], "nothing")
        if not key[0]:
            raise record_error(codes.BAD_FIELD, "the read", "a name", "")
        if min(b"".join(key)) < 32:
            raise record_error(codes.CONTROL_CHARACTER, b" ".join(key)[:60])
        return key, (
            spreadsheet.whole_number(fields[index], names[index]),
            spreadsheet.optional_number(fields[start], names[start]),
            spreadsheet.optional_number(fields[end], names[end]),
            spreadsheet.optional_number(fields[event], names[event]) if event >= 0 else -1,
            fields[kmer] if kmer >= 0 else b"",
        )
