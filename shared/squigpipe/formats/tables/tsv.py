"""f5c's four-column TSV, and the context lines that make it lossless."""

import re
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

from squigpipe._core.scan_tsv import TsvRows
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.limits import MAX_SPAN
from squigpipe.base.names import to_bytes, to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.formats.detect import TSV_COLUMNS
from squigpipe.formats.input_file import Source
from squigpipe.formats.side.fasta import contig_length
from squigpipe.formats.tables.row_groups import Group, Key, Layout, RowReader
from squigpipe.streams import raw
from squigpipe.streams.diskmap import DiskMap
from squigpipe.streams.output import Output
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, checked, row_cursor, target_range
from squigpipe.values.choices import MoveOptions, under_options

if TYPE_CHECKING:
    from squigpipe.results.position_table import Table
    from squigpipe.values.signal import Signal

_TAG = rb"[A-Za-z]\w:[AifZHB]:"
_NUMBER_NAMES = ("len_raw_signal", "len_kmer", "mapq", "rna")
_TEXT_NAMES = ("ref_id", "strand")


class Context(NamedTuple):
    numbers: dict[str, int]
    texts: dict[str, str]
    tags: tuple[str, ...]


_NO_VALUE = (b"", b".")
_NO_CONTEXT = Context({}, {}, ())


class TsvReader(RowReader[TsvRows, Group[TsvRows]]):
    def __init__(
        self, source: Source, report: Report, lengths: dict[str, int] | None, options: MoveOptions
    ) -> None:
        super().__init__(source, report)
        self._lengths, self._options = lengths, options
        # Whether each read's rows were whole, to notice a table that has been sorted.
        self._seen: DiskMap[bool] = DiskMap()
        self._any_partial = False

    def new_scanner(self, layout: Layout, key: Key) -> TsvRows:
        return TsvRows(layout.columns, len(layout.names), key)

    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        if missing := [name for name in TSV_COLUMNS if name not in names]:
            needed = " ".join(TSV_COLUMNS)
            raise fault("missing-column", f"the header lacks {missing[0]}; it needs {needed}")
        wanted = (TSV_COLUMNS[0], "contig", "strand", *TSV_COLUMNS[1:])
        return (*(names.index(name) if name in names else -1 for name in wanted), -1)

    def default_names(self, row: list[bytes]) -> tuple[str, ...]:
        return TSV_COLUMNS + ("",) * (len(spreadsheet.trimmed(row)) - 4)

    def parse_context(self, fields: list[bytes]) -> list[bytes] | None:
        if not fields or not re.match(rb"##\S", fields[0]):
            return None
        values = [field for field in fields[1:] if field.lower() not in spreadsheet.MISSING]
        if values and not any(re.match(rb"\w+=|" + _TAG, value) for value in values):
            return None
        return [fields[0][2:], *values]

    def on_unused_context(self, name: bytes) -> None:
        self._remember(to_text(name), False)

    def items(self) -> Iterator[Group[TsvRows]]:
        with closing(self._seen):
            yield from self.groups()

    def original(self, item: Group[TsvRows]) -> bytes:
        return b"".join(item.text or ())

    def _check_together(self, group: Group[TsvRows], name: str) -> None:
        """A read may come again whole, as after `cat`, or behind a context line."""
        whole = min(group.rows.first_index, group.rows.last_index) == 0
        if not group.context and (self._any_partial or not whole):
            was_whole = self._seen.last(name)
            if was_whole is not None and not (whole and was_whole):
                raise fault("rows-scattered")
        self._remember(name, whole)

    def _remember(self, name: str, whole: bool) -> None:
        self._seen.add(name, whole)
        self._any_partial |= not whole

    def decode(self, item: Group[TsvRows]) -> SignalAlignment:
        rows, runs = item.rows, item.rows.runs
        name = to_text(item.key[0])
        if rows.fault:
            self._remember(name, False)
            raise rows.fault
        self._check_together(item, name)
        numbers, texts, tags = _read_context(item.context) if item.context else _NO_CONTEXT
        if not runs.matches:
            raise Skipped("no-signal")
        contig = item.key[1]
        target = texts.get("ref_id", name) if contig in _NO_VALUE else to_text(contig)
        strand, rna = self._direction(item, texts.get("strand", "+"), numbers.get("rna"))
        minus = strand == "-"
        if not item.context and "signal_id" in item.layout.names:
            tags = _parent_tags(item)
        falling = orientation.positions_fall(rna, minus)
        low, high = target_range(runs, rows.first_index + falling, falling)
        length = numbers.get("len_kmer") or max(rows.first_index, rows.last_index) + 1
        if self._lengths is not None and target != name and "len_kmer" not in numbers:
            length = contig_length(self._lengths, target)
        end = runs.lead_samples + runs.samples
        alignment = SignalAlignment(
            name, numbers.get("len_raw_signal", end), runs.lead_samples, end, strand, target,
            length, low, high, rna, runs.matches, runs.operations(), tags, numbers.get("mapq", 255),
        )  # fmt: skip
        if length > MAX_SPAN and alignment.in_read_space:
            raise fault("span-limit", length, MAX_SPAN)
        return under_options(checked(alignment), self._options)

    def _direction(
        self, group: Group[TsvRows], strand: str, stated: int | None
    ) -> tuple[str, bool]:
        """Strand and RNA. The order of the rows gives either from the other."""
        _, contig, column = group.key
        step, chosen = group.rows.step, self._options.rna
        if column not in _NO_VALUE:
            strand = to_text(column)
        elif contig not in _NO_VALUE and not group.context:
            if chosen is None:
                self.report.note("no-strand")
            elif step and orientation.is_minus(step < 0, chosen):
                strand = "-"
        if strand not in ("+", "-"):
            raise fault("bad-field", "strand", "+ or -", strand[:24])
        if not step:
            return strand, bool(chosen if stated is None else stated)
        rna = orientation.is_rna(step < 0, strand == "-")
        if stated not in (None, rna):
            raise fault("bad-context", f"rna={stated} goes against the order of the rows")
        return strand, rna


def _parent_tags(group: Group[TsvRows]) -> tuple[str, ...]:
    owner = group.first_row[group.layout.names.index("signal_id")]
    if owner == group.key[0] or owner.lower() in spreadsheet.MISSING:
        return ()
    if min(owner) < 32:
        raise fault("control-character", owner[:24])
    return (f"pi:Z:{to_text(owner)}",)


def _read_context(fields: list[bytes]) -> Context:
    numbers, texts, tags = {}, {}, []
    for field in fields[1:]:
        key, _, value = field.partition(b"=")
        name = to_text(key)
        if min(field) < 32:
            raise fault("control-character", field[:24])
        if re.match(_TAG, field) and not field.startswith(b"ss:Z:"):
            tags.append(to_text(field))
        elif name in _NUMBER_NAMES:
            numbers[name] = spreadsheet.whole_number(value, name)
        elif name in _TEXT_NAMES and value:
            texts[name] = to_text(value)
        else:
            known = ", ".join(_NUMBER_NAMES + _TEXT_NAMES)
            raise fault("bad-context", f"expected a tag or one of {known}, found '{name[:24]}'")
    if numbers.get("mapq", 0) > 255:
        raise fault("bad-context", f"mapq={numbers['mapq']} is over 255")
    return Context(numbers, texts, tuple(tags))


class TsvOptions(NamedTuple):
    header: bool = True
    context: bool = True
    skip_deleted: bool = False


class TsvWriter:
    def __init__(self, output: Output, options: TsvOptions, table: "Table | None" = None) -> None:
        self._write, self._options, self._table = output.write, options, table
        self._header_due = options.header
        self._previous = ""

    def start(self) -> None:
        """Write the header, which waits so that a run that fails at once prints nothing."""
        if self._header_due:
            names = self._table.names if self._table else TSV_COLUMNS
            self._write("\t".join(names).encode() + b"\n")
            self._header_due = False

    def write(self, alignment: SignalAlignment, signal: "Signal | None" = None) -> None:
        in_read = alignment.in_read_space
        # Look-ups can fail, so they come before the first byte.
        chunks = self._table.text(alignment, signal) if self._table else None
        if self._header_due:
            self.start()
        if self._options.context and (context := self._context_line(alignment, in_read)):
            self._write(context)
        self._previous = alignment.read_id
        if chunks is not None:
            for chunk in chunks:
                self._write(chunk)
            return
        cursor = row_cursor(alignment, in_read, self._options.skip_deleted)
        prefix = to_bytes(alignment.read_id + "\t")
        while rows := cursor.text(prefix, raw.CHUNK_SIZE):
            self._write(rows)

    def _context_line(self, alignment: SignalAlignment, in_read: bool) -> bytes:
        (name, samples, _, end, strand, target, length, low, high, rna, _, _, tags, mapq,
         _) = alignment  # fmt: skip
        if in_read and not self._options.skip_deleted:
            low, high = 0, length
        values = []
        if samples != end:
            values.append(f"len_raw_signal={samples}")
        if strand != "+":
            values.append(f"strand={strand}")
        if target != name:
            values.append(f"ref_id={target}")
        if length != high:
            values.append(f"len_kmer={length}")
        if mapq != 255:
            values.append(f"mapq={mapq}")
        if rna and high - low == 1:
            values.append("rna=1")
        # Rows would pass for a comment, or for the rest of an earlier alignment.
        if not (values or tags or name == self._previous or low or name[0] == "#"):
            return b""
        return to_bytes("\t".join((f"##{name}", *values, *tags)) + "\n")
