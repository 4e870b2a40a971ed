"""Reading f5c's four-column TSV, and the `##` context lines that hold what its rows cannot."""

import re
from typing import NamedTuple, TypeVar

from squigpipe._core.fast_records import decode_tsv_read
from squigpipe._core.scan_tsv import TsvRows
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.limits import MAX_SPAN
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.formats.column_registry import TSV_COLUMNS
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.reader import Batch, BulkDecodedBatch, check_no_conflicting_tags
from squigpipe.formats.tables.row_groups import ColumnLayout, RowGroup, RowKey, RowReader
from squigpipe.streams.diskmap import LazilyIndexedDiskMap
from squigpipe.values import orientation
from squigpipe.values.alignment import (
    SignalAlignment,
    parse_space_and_tags,
    require_within_bounds,
    target_range,
)
from squigpipe.values.choices import InputOptions, apply_rna_and_split_offset, check_mapq

_Value = TypeVar("_Value")
# The keys allowed in the `##` line above a read's rows. The first set takes integers, and the
# second takes text.
_CONTEXT_NUMBER_KEYS = ("len_raw_signal", "len_kmer", "mapq", "rna")
_CONTEXT_TEXT_KEYS = ("ref_id", "strand")
# The start of a tag, such as `pi:Z:`. It accepts whatever the PAF reader does, because any tag from
# PAF may be written to a `##` line.
_TAG_START_PATTERN = rb"..:.:"


class ContextLineValues(NamedTuple):
    """The values and tags of a context line: the `##` line that goes above a read's rows."""

    numbers: dict[str, int]
    texts: dict[str, str]
    tags: tuple[str, ...]


# What spreadsheets call a last row that adds up the others.
_TOTALS_ROW_LABEL_PATTERN = (
    r"(?i)(?:grand |sub)?(?:total|totals|sum|mean|average|count|summe|gesamt):?"
)
# Without a `##` line above them, a read's rows get a warning if they start at this position or
# later. Either the read's first rows were removed, or the positions are on a contig.
_MIN_SUSPICIOUS_FIRST_POSITION = 20
# These two constants limit how high the first position of a read can plausibly be, for DNA and for
# RNA. A higher position is probably on a contig.
_MIN_SAMPLES_PER_BASE = 2
_MAX_RNA_BASES = 100_000
# Matches a read name that can be neither a comment nor quoted, so that its rows can go straight to
# the Cython scanner.
_match_simple_name = re.compile(rb"\w[\w.:-]*(?=\t)").match
_EMPTY_CELLS = (b"", b".")
_NO_CONTEXT = ContextLineValues({}, {}, ())


class TsvReader(RowReader[TsvRows, RowGroup[TsvRows]]):
    """Reads f5c's four-column TSV, with or without a header, `##` lines or further columns."""

    def __init__(self, file: InputFile, report: Report, choices: InputOptions) -> None:
        super().__init__(file, report, choices)
        # For each read so far, whether it looked whole, meaning that its first or last row had
        # position 0. If a read appears in several parts, the table has been sorted.
        self._was_whole_by_read: LazilyIndexedDiskMap[bool] = LazilyIndexedDiskMap()
        file.stack.callback(self._was_whole_by_read.close)
        self._has_partial_read = False

    def new_scanner(self, layout: ColumnLayout, key: RowKey) -> TsvRows:
        return TsvRows(layout.columns, len(layout.names), key)

    def _scan_next_group_fast(
        self, data: bytes, start: int, stop: int
    ) -> tuple[RowGroup[TsvRows], int] | None:
        assert self._group
        layout = self._group.layout
        name = _match_simple_name(data, start, stop)
        if not name or layout.names != TSV_COLUMNS or self.on_other_line:
            return None
        if (key := (name[0], b"", b"")) == self._group.key:
            return None
        rows = TsvRows(layout.columns, 4, key)
        rows.line = self.count
        after = rows.scan(data, start, stop)
        return (RowGroup(key, rows, self.count + 1, layout, []), after) if after > start else None

    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        if missing := [name for name in TSV_COLUMNS if name not in names]:
            needed = " ".join(TSV_COLUMNS)
            raise record_error(
                codes.MISSING_COLUMN, f"the header lacks {missing[0]}; it needs {needed}"
            )
        wanted = (TSV_COLUMNS[0], "contig", "strand", *TSV_COLUMNS[1:])
        return (*(names.index(name) if name in names else -1 for name in wanted), -1, -1)

    def default_column_names(self, row: list[bytes]) -> tuple[str, ...]:
        extra_columns = len(spreadsheet.trimmed(row)) - len(TSV_COLUMNS)
        return TSV_COLUMNS + ("",) * extra_columns

    def parse_context(self, fields: list[bytes]) -> list[bytes] | None:
        if not fields or not re.match(rb"##\S", fields[0]):
            return None
        values = [field for field in fields[1:] if field.lower() not in spreadsheet.MISSING]
        if values and not any(re.match(rb"\w+=|" + _TAG_START_PATTERN, value) for value in values):
            return None
        return [fields[0][2:], *values]

    def on_context_without_rows(self, name: bytes) -> None:
        self._remember_whether_whole(to_text(name), False)

    def read_id(self, item: RowGroup[TsvRows]) -> str:
        return item.read_id

    def original(self, item: RowGroup[TsvRows]) -> bytes:
        return b"".join(item.text or ())

    def undecoded_alignments(self, group: RowGroup[TsvRows]) -> tuple[RowGroup[TsvRows], ...]:
        """Return a read's rows as one undecoded alignment. Raise if sorting has scattered them.

        A read may appear again if it is whole both times, as after `cat`, or if it has a `##` line
        above its rows. A spreadsheet's row of totals gives no alignment.
        """
        name = group.read_id
        rows = group.rows
        if len(name) < 12 and _is_spreadsheet_totals_row(group):
            self.report.tally.count(codes.TOTAL_ROW)
            return ()
        whole = not rows.record_error and (rows.first_index == 0 or rows.last_index == 0)
        if not rows.record_error and not group.context and (self._has_partial_read or not whole):
            was_whole = self._was_whole_by_read.last(name)
            if was_whole is not None and not (whole and was_whole):
                raise record_error(codes.ROWS_SCATTERED).at(self.location_of(group))
        self._remember_whether_whole(name, whole)
        return (group,)

    def _remember_whether_whole(self, name: str, whole: bool) -> None:
        self._was_whole_by_read.add(name, whole)
        self._has_partial_read |= not whole

    def decode(self, item: RowGroup[TsvRows]) -> SignalAlignment:
        rows = item.rows
        runs = rows.runs
        name = item.read_id
        if rows.record_error:
            raise rows.record_error
        numbers, texts, tags = _parse_context_values(item.context) if item.context else _NO_CONTEXT
        if not runs.matches:
            raise Skipped(codes.NO_SIGNAL)
        contig = item.key[1]
        target = texts.get("ref_id", name) if contig in _EMPTY_CELLS else to_text(contig)
        strand, rna = self._infer_strand_and_rna(item, texts.get("strand", "+"), numbers.get("rna"))
        minus = strand == "-"
        if not item.context and "signal_id" in item.layout.names:
            tags = _pi_tag_from_signal_id(item)
        falling = orientation.positions_fall(rna, minus)
        low, high = target_range(runs, rows.first_index + falling, falling)
        length = numbers.get("len_kmer") or max(rows.first_index, rows.last_index) + 1
        space, tags = parse_space_and_tags(name, target, tags)
        if contig not in _EMPTY_CELLS and not item.context:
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
            self._warn_of_missing_context(alignment, lowest)
        if self.choices.min_mapq:
            check_mapq(alignment.mapq, self.choices.min_mapq, self.report)
        return apply_rna_and_split_offset(require_within_bounds(alignment), self.choices)

    def decode_fast(self, batch: Batch[RowGroup[TsvRows]]) -> BulkDecodedBatch | None:
        if self.choices.rna is not None or self.choices.min_mapq:
            return None
        return BulkDecodedBatch(
            [
                None
                if group.context or group.layout.names != TSV_COLUMNS
                else decode_tsv_read(SignalAlignment, group.read_id, group.rows)
                for group in batch.items
            ]
        )

    def _warn_of_missing_context(self, alignment: SignalAlignment, lowest: int) -> None:
        """Warn if rows with no contig or `##` line seem incomplete, or aligned to a reference."""
        # In DNA, the bases before the first row must fit into the signal before that row. RNA is
        # sequenced from its 3' end, so only the length of a transcript limits the position.
        max_start = (
            _MAX_RNA_BASES if alignment.rna else alignment.signal_start // _MIN_SAMPLES_PER_BASE
        )
        if alignment.strand == "-" or lowest > max(max_start, _MIN_SUSPICIOUS_FIRST_POSITION):
            self.report.note(codes.LOST_CONTEXT)
        elif lowest >= _MIN_SUSPICIOUS_FIRST_POSITION:
            self.report.note(codes.PARTIAL_ROWS)

    def _infer_strand_and_rna(
        self, group: RowGroup[TsvRows], strand: str, context_rna: int | None
    ) -> tuple[str, bool]:
        """Return the strand, and whether the read is RNA.

        If one of the two is known, the other follows from whether the positions rise or fall.
        """
        _, contig, column = group.key
        step = group.rows.step
        rna_option = self.choices.rna
        if column not in _EMPTY_CELLS:
            strand = to_text(column)
        elif contig not in _EMPTY_CELLS and not group.context:
            if rna_option is None:
                self.report.note(codes.NO_STRAND)
            elif step and orientation.is_minus(step < 0, rna_option):
                strand = "-"
        if strand not in ("+", "-"):
            raise record_error(codes.BAD_FIELD, "strand", "+ or -", strand[:24])
        if not step:
            return strand, bool(rna_option if context_rna is None else context_rna)
        rna = orientation.is_rna(step < 0, strand == "-")
        if context_rna not in (None, rna):
            raise record_error(
                codes.BAD_CONTEXT, f"rna={context_rna} goes against the order of the rows"
            )
        return strand, rna


def _is_spreadsheet_totals_row(group: RowGroup[TsvRows]) -> bool:
    """True if the group is a spreadsheet's row of totals, and not a read with such a name.

    A real read with a single row would have position 0, or else a `##` line above it.
    """
    rows = group.rows
    is_lone_row = rows.first_index == rows.last_index != 0
    return (
        is_lone_row
        and not group.context
        and re.fullmatch(_TOTALS_ROW_LABEL_PATTERN, group.read_id) is not None
    )


def _pi_tag_from_signal_id(group: RowGroup[TsvRows]) -> tuple[str, ...]:
    """Return a `pi` tag if the `signal_id` column names another read, and else no tag."""
    parent = group.first_row[group.layout.names.index("signal_id")]
    if parent == group.key[0] or parent.lower() in spreadsheet.MISSING:
        return ()
    if min(parent) < 32:
        raise record_error(codes.CONTROL_CHARACTER, parent[:24])
    return (f"pi:Z:{to_text(parent)}",)


def _parse_context_values(fields: list[bytes]) -> ContextLineValues:
    """Parse and check the values and tags of the `##` line above a read's rows."""
    numbers: dict[str, int] = {}
    texts: dict[str, str] = {}
    tags = []
    for field in fields[1:]:
        key, _, value = field.partition(b"=")
        name = to_text(key)
        if min(field) < 32:
            raise record_error(codes.CONTROL_CHARACTER, field[:24])
        if re.match(_TAG_START_PATTERN, field) and not field.startswith(b"ss:Z:"):
            tags.append(to_text(field))
        elif name in _CONTEXT_NUMBER_KEYS:
            _set_unless_conflicting(numbers, name, spreadsheet.parse_whole_number(value, name))
        elif name in _CONTEXT_TEXT_KEYS and value:
            _set_unless_conflicting(texts, name, to_text(value))
        else:
            known = ", ".join(_CONTEXT_NUMBER_KEYS + _CONTEXT_TEXT_KEYS)
            raise record_error(
                codes.BAD_CONTEXT, f"expected a tag or one of {known}, found '{name[:24]}'"
            )
    if numbers.get("mapq", 0) > 255:
        raise record_error(codes.BAD_CONTEXT, f"mapq={numbers['mapq']} is over 255")
    context = ContextLineValues(numbers, texts, tuple(tags))
    check_no_conflicting_tags(context.tags)
    return context


def _set_unless_conflicting(values: dict[str, _Value], name: str, value: _Value) -> None:
    if values.setdefault(name, value) != value:
        raise record_error(codes.BAD_CONTEXT, f"{name} appears twice with different values")
