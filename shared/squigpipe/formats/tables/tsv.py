"""Reading f5c's four-column TSV, and the context lines that make it lossless."""

import re
from typing import NamedTuple, TypeVar

from squigpipe._core.plain_records import decode_rows_batch
from squigpipe._core.scan_tsv import TsvRows
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.limits import MAX_SPAN
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet, text_tags
from squigpipe.formats.column_registry import TSV_COLUMNS
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.reader import Batch, FastBatch
from squigpipe.formats.tables.row_groups import Group, Key, Layout, RowReader
from squigpipe.streams.diskmap import RarelyReadMap
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, space_in_file, target_range, within_bounds
from squigpipe.values.choices import ReadChoices, apply_choices, check_mapq

_Value = TypeVar("_Value")
_NUMBER_NAMES = ("len_raw_signal", "len_kmer", "mapq", "rna")
_TEXT_NAMES = ("ref_id", "strand")
_TAG_START = rb"..:.:"  # whatever PAF takes for a tag, since a context line carries it


class Context(NamedTuple):
    """The values and tags of a context line."""

    numbers: dict[str, int]
    texts: dict[str, str]
    tags: tuple[str, ...]


# What spreadsheets call a last row that adds up the others.
_TOTALS = r"(?i)(?:grand |sub)?(?:total|totals|sum|mean|average|count|summe|gesamt):?"
# Rows that start this far into a read were either cut from it, or are not of a read at all.
_FEW_POSITIONS = 20
_MIN_SAMPLES_A_BASE = 2
_LONGEST_RNA = 100_000
_PLAIN_NAME = re.compile(rb"\w[\w.:-]*(?=\t)").match
_NO_VALUE = (b"", b".")
_NO_CONTEXT = Context({}, {}, ())


class TsvReader(RowReader[TsvRows, Group[TsvRows]]):
    """Reads the four columns, with or without a header, context lines or further columns."""

    def __init__(self, file: InputFile, report: Report, choices: ReadChoices) -> None:
        super().__init__(file, report, choices)
        # Whether each read's rows were whole, to notice a table that has been sorted.
        self._seen: RarelyReadMap[bool] = RarelyReadMap()
        file.stack.callback(self._seen.close)
        self._any_partial = False

    def new_scanner(self, layout: Layout, key: Key) -> TsvRows:
        return TsvRows(layout.columns, len(layout.names), key)

    def _next_clean_group(
        self, data: bytes, start: int, stop: int
    ) -> tuple[Group[TsvRows], int] | None:
        assert self._group
        layout, name = self._group.layout, _PLAIN_NAME(data, start, stop)
        if not name or layout.names != TSV_COLUMNS or self.on_other_line:
            return None
        if (key := (name[0], b"", b"")) == self._group.key:
            return None
        rows = TsvRows(layout.columns, 4, key)
        rows.line = self.count
        after = rows.scan(data, start, stop)
        return (Group(key, rows, self.count + 1, layout, []), after) if after > start else None

    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        if missing := [name for name in TSV_COLUMNS if name not in names]:
            needed = " ".join(TSV_COLUMNS)
            raise record_error(
                codes.MISSING_COLUMN, f"the header lacks {missing[0]}; it needs {needed}"
            )
        wanted = (TSV_COLUMNS[0], "contig", "strand", *TSV_COLUMNS[1:])
        return (*(names.index(name) if name in names else -1 for name in wanted), -1, -1)

    def default_names(self, row: list[bytes]) -> tuple[str, ...]:
        return TSV_COLUMNS + ("",) * (len(spreadsheet.trimmed(row)) - 4)

    def parse_context(self, fields: list[bytes]) -> list[bytes] | None:
        if not fields or not re.match(rb"##\S", fields[0]):
            return None
        values = [field for field in fields[1:] if field.lower() not in spreadsheet.MISSING]
        if values and not any(re.match(rb"\w+=|" + _TAG_START, value) for value in values):
            return None
        return [fields[0][2:], *values]

    def on_unused_context(self, name: bytes) -> None:
        self._remember(to_text(name), False)

    def read_id(self, item: Group[TsvRows]) -> str:
        return item.read_id

    def original(self, item: Group[TsvRows]) -> bytes:
        return b"".join(item.text or ())

    def items_of(self, group: Group[TsvRows]) -> tuple[Group[TsvRows], ...]:
        """Refuse rows that sorting has pulled apart from the rest of their read.

        A read may come again whole, as after `cat`, or behind a context line.
        """
        name, rows = group.read_id, group.rows
        if len(name) < 12 and _is_total(group):
            self.report.tally.count(codes.TOTAL_ROW)
            return ()
        whole = not rows.record_error and (rows.first_index == 0 or rows.last_index == 0)
        if not rows.record_error and not group.context and (self._any_partial or not whole):
            was_whole = self._seen.last(name)
            if was_whole is not None and not (whole and was_whole):
                raise record_error(codes.ROWS_SCATTERED).at(self.location_of(group))
        self._remember(name, whole)
        return (group,)

    def _remember(self, name: str, whole: bool) -> None:
        self._seen.add(name, whole)
        self._any_partial |= not whole

    def decode(self, item: Group[TsvRows]) -> SignalAlignment:
        rows, runs = item.rows, item.rows.runs
        name = item.read_id
        if rows.record_error:
            raise rows.record_error
        numbers, texts, tags = _read_context(item.context) if item.context else _NO_CONTEXT
        if not runs.matches:
            raise Skipped(codes.NO_SIGNAL)
        contig = item.key[1]
        target = texts.get("ref_id", name) if contig in _NO_VALUE else to_text(contig)
        strand, rna = self._direction(item, texts.get("strand", "+"), numbers.get("rna"))
        minus = strand == "-"
        if not item.context and "signal_id" in item.layout.names:
            tags = _parent_tags(item)
        falling = orientation.positions_fall(rna, minus)
        low, high = target_range(runs, rows.first_index + falling, falling)
        length = numbers.get("len_kmer") or max(rows.first_index, rows.last_index) + 1
        space, tags = space_in_file(name, target, tags)
        if contig not in _NO_VALUE and not item.context:
            space = "reference"
        if self.choices.reference and space == "reference" and "len_kmer" not in numbers:
            length = self.choices.reference.length(target)
        end = runs.lead_samples + runs.samples
        alignment = SignalAlignment._build(
            read_id=name,
            signal_length=numbers.get("len_raw_signal", end),
            signal_start=runs.lead_samples,
            signal_end=end,
            strand=strand,
            target=target,
            target_length=length,
            target_start=low,
            target_end=high,
            rna=rna,
            matches=runs.matches,
            operations=runs.operations(),
            space=space,
            tags=tags,
            mapq=numbers.get("mapq", 255),
        )
        if length > MAX_SPAN and alignment.in_read_space:
            raise record_error(codes.SPAN_LIMIT, length, MAX_SPAN)
        lowest = min(rows.first_index, rows.last_index)
        if (lowest or minus) and space == "read" and not item.context:
            self._judge_bare_rows(alignment, lowest)
        if self.choices.min_mapq:
            check_mapq(alignment.mapq, self.choices.min_mapq, self.report)
        return apply_choices(within_bounds(alignment), self.choices)

    def decode_fast(self, batch: Batch[Group[TsvRows]]) -> FastBatch | None:
        if self.choices.rna is not None or self.choices.min_mapq:
            return None
        return FastBatch(
            [
                None
                if x.context or x.layout.names != TSV_COLUMNS
                else decode_rows_batch(SignalAlignment, x.read_id, x.rows)
                for x in batch.items
            ]
        )

    def _judge_bare_rows(self, alignment: SignalAlignment, lowest: int) -> None:
        """Say so if rows that name no contig may still be positions on one."""
        # DNA's earlier bases would have needed samples before these. RNA's come after them.
        room = _LONGEST_RNA if alignment.rna else alignment.signal_start // _MIN_SAMPLES_A_BASE
        if alignment.strand == "-" or lowest > max(room, _FEW_POSITIONS):
            self.report.note(codes.LOST_CONTEXT)
        elif lowest >= _FEW_POSITIONS:
            self.report.note(codes.PARTIAL_ROWS)

    def _direction(
        self, group: Group[TsvRows], strand: str, stated: int | None
    ) -> tuple[str, bool]:
        """Strand and RNA. The order of the rows gives either from the other."""
        _, contig, column = group.key
        step, chosen = group.rows.step, self.choices.rna
        if column not in _NO_VALUE:
            strand = to_text(column)
        elif contig not in _NO_VALUE and not group.context:
            if chosen is None:
                self.report.note(codes.NO_STRAND)
            elif step and orientation.is_minus(step < 0, chosen):
                strand = "-"
        if strand not in ("+", "-"):
            raise record_error(codes.BAD_FIELD, "strand", "+ or -", strand[:24])
        if not step:
            return strand, bool(chosen if stated is None else stated)
        rna = orientation.is_rna(step < 0, strand == "-")
        if stated not in (None, rna):
            raise record_error(
                codes.BAD_CONTEXT, f"rna={stated} goes against the order of the rows"
            )
        return strand, rna


def _is_total(group: Group[TsvRows]) -> bool:
    """A read of one row would have index 0, or else a context line."""
    rows = group.rows
    is_lone_row = rows.first_index == rows.last_index != 0
    return is_lone_row and not group.context and re.fullmatch(_TOTALS, group.read_id) is not None


def _parent_tags(group: Group[TsvRows]) -> tuple[str, ...]:
    owner = group.first_row[group.layout.names.index("signal_id")]
    if owner == group.key[0] or owner.lower() in spreadsheet.MISSING:
        return ()
    if min(owner) < 32:
        raise record_error(codes.CONTROL_CHARACTER, owner[:24])
    return (f"pi:Z:{to_text(owner)}",)


def _read_context(fields: list[bytes]) -> Context:
    numbers: dict[str, int] = {}
    texts: dict[str, str] = {}
    tags = []
    for field in fields[1:]:
        key, _, value = field.partition(b"=")
        name = to_text(key)
        if min(field) < 32:
            raise record_error(codes.CONTROL_CHARACTER, field[:24])
        if re.match(_TAG_START, field) and not field.startswith(b"ss:Z:"):
            tags.append(to_text(field))
        elif name in _NUMBER_NAMES:
            _set_once(numbers, name, spreadsheet.whole_number(value, name))
        elif name in _TEXT_NAMES and value:
            _set_once(texts, name, to_text(value))
        else:
            known = ", ".join(_NUMBER_NAMES + _TEXT_NAMES)
            raise record_error(
                codes.BAD_CONTEXT, f"expected a tag or one of {known}, found '{name[:24]}'"
            )
    if numbers.get("mapq", 0) > 255:
        raise record_error(codes.BAD_CONTEXT, f"mapq={numbers['mapq']} is over 255")
    context = Context(numbers, texts, tuple(tags))
    text_tags.check_repeats(context.tags)
    return context


def _set_once(values: dict[str, _Value], name: str, value: _Value) -> None:
    if values.setdefault(name, value) != value:
        raise record_error(codes.BAD_CONTEXT, f"{name} appears twice with different values")
