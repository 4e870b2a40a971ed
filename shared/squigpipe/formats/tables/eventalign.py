"""Reading the eventalign TSV of f5c, nanopolish and uncalled4."""

from typing import NamedTuple

from squigpipe._core.runs import Runs
from squigpipe._core.scan_events import EventRows
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, Skipped, record_error
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.tables.row_groups import Group, Key, Layout, RowReader
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, target_range, within_bounds
from squigpipe.values.choices import ReadChoices, apply_choices, check_mapq

COLUMNS = (
    "contig", "position", "reference_kmer", "read_index", "strand", "event_index",
    "event_level_mean", "event_stdv", "event_length", "model_kmer", "model_mean", "model_stdv",
    "standardized_level",
)  # fmt: skip
SIGNAL_COLUMNS = ("start_idx", "end_idx")
_M6ANET_COLUMNS = (*COLUMNS[:4], *COLUMNS[6:9])
_READ_COLUMNS = ("read_name", "read_id", "read_index")
# R9's DNA models have 6-mers. Its RNA models have 5-mers, and --m6anet is meant for RNA.
_DNA_KMER = 6
# Samples. nanopolish derives indices from times, so neighbours can overlap or part by this much.
_SLACK = 1
# Positions. Rows that are this close and overlap in the signal are a fault, not a new alignment.
_NEARBY = 10


class Stretch(NamedTuple):
    """One alignment among a read's rows."""

    runs: Runs
    low: int
    high: int
    position_step: int  # down the table: 1, or -1 where the table is in signal order
    signal_step: int  # down the table: 1, -1, or 0 with a single position
    event_step: int
    covered: int  # samples in its rows
    overlapped: bool
    events: tuple[int, int]  # its range among those of its group


class Extent(NamedTuple):
    """How far an alignment reaches on the contig and in the signal."""

    low: int
    high: int
    start: int
    end: int
    covered: int

    def interlocks(self, other: "Extent") -> bool:
        """Are these two parts of one alignment, which sorting has pulled apart?

        Real alignments of a read lie apart in position or signal, or else share samples.
        """
        if 1 in (self.high - self.low, other.high - other.low):
            return True
        near = max(self.low, other.low) - min(self.high, other.high) <= _NEARBY
        touching = max(self.start, other.start) - min(self.end, other.end) <= _SLACK
        union = max(self.end, other.end) - min(self.start, other.start)
        return near and touching and self.covered + other.covered <= union + _SLACK


class EventItem(NamedTuple):
    """One alignment of a group of rows, or the fault that spoils the group."""

    group: Group[EventRows]
    stretch: Stretch | RecordError | None
    is_last: bool  # of its group
    positions: int = 0  # with signal, in the whole group


class EventalignReader(RowReader[EventRows, EventItem]):
    """Reads a table with a row for each event, or for each position."""

    position_column, kmer_column = "position", "reference_kmer"

    def __init__(self, file: InputFile, report: Report, choices: ReadChoices) -> None:
        super().__init__(file, report, choices)
        self._seen: DiskMap[Extent] = DiskMap()
        file.stack.callback(self._seen.close)

    def new_scanner(self, layout: Layout, key: Key) -> EventRows:
        return EventRows(layout.columns, len(layout.names), key, slack=_SLACK, nearby=_NEARBY)

    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        if not set(SIGNAL_COLUMNS) <= set(names):
            raise record_error(
                codes.MISSING_COLUMN,
                "this eventalign table has no start_idx and end_idx",
                hint="run eventalign again with --signal-index",
            )
        read = next((name for name in _READ_COLUMNS if name in names), None)
        # K-mers are read only where there are letters to compare them with.
        reference = self.choices.reference
        kmer = self.kmer_column if reference and reference.has_sequence else None
        wanted = (read, "contig", None, self.position_column, *SIGNAL_COLUMNS, "event_index", kmer)
        return tuple(names.index(name) if name in names else -1 for name in wanted)

    def default_names(self, row: list[bytes]) -> tuple[str, ...]:
        row = spreadsheet.trimmed(row)
        known: tuple[str, ...] = COLUMNS
        if len(row) < len(COLUMNS):
            known = _M6ANET_COLUMNS + ("",) * (len(row) > 7 and not row[7])
        if len(row) >= len(known) + 2:
            known += SIGNAL_COLUMNS
        if len(row) > 3 and not row[3].isdigit():
            known = tuple("read_name" if name == "read_index" else name for name in known)
        return known + ("",) * (len(row) - len(known))

    def items_of(self, group: Group[EventRows]) -> list[EventItem]:
        try:
            if group.rows.record_error:
                raise group.rows.record_error
            found = [Stretch(*values) for values in group.rows.stretches()]
        except RecordError as error:
            return [EventItem(group, error, is_last=True)]
        self._check_together(group, found)
        positions = sum(stretch.runs.matches for stretch in found)
        items = [EventItem(group, stretch, stretch is found[-1], positions) for stretch in found]
        return items or [EventItem(group, None, is_last=True)]

    def read_id(self, item: EventItem) -> str:
        return item.group.read_id

    def original(self, item: EventItem) -> bytes | None:
        return b"".join(item.group.text or ()) if item.is_last else None

    def _check_together(self, group: Group[EventRows], stretches: list[Stretch]) -> None:
        """Refuse rows that sorting has pulled apart from the rest of their alignment."""
        key = to_text(b"\t".join(group.key))
        previous = self._seen.last(key)
        for stretch in stretches:
            start = stretch.runs.lead_samples
            end = start + stretch.runs.samples
            extent = Extent(stretch.low, stretch.high, start, end, stretch.covered)
            if previous and previous.interlocks(extent):
                raise record_error(codes.ROWS_SCATTERED).at(self.location_of(group))
            previous = extent
        if previous:
            self._seen.add(key, previous)

    def decode(self, item: EventItem) -> SignalAlignment:
        group, stretch = item.group, item.stretch
        if isinstance(stretch, RecordError):
            raise stretch
        if stretch is None or not stretch.runs.matches:
            raise Skipped(codes.NO_SIGNAL)
        if self.choices.min_mapq:
            check_mapq(255, self.choices.min_mapq, self.report)
        if stretch.overlapped:
            self.report.note(codes.EVENT_OVERLAP)
        name, row = (
            self._read_name(item),
            dict(zip(group.layout.names, group.first_row, strict=False)),
        )
        kmer = row.get(self.kmer_column, b"").upper().replace(b"U", b"T")
        model_kmer = row.get("model_kmer", b"").upper().replace(b"U", b"T")
        minus, rna = self._direction(stretch, kmer, model_kmer, name)
        runs, falling = stretch.runs, stretch.signal_step * stretch.position_step < 0
        low, high = target_range(runs, stretch.high if falling else stretch.low, falling)
        contig, length = to_text(group.key[1]), high
        if reference := self.choices.reference:
            length = reference.length(contig) - max(len(kmer), 1) + 1
            if kmer and reference.has_sequence:
                from squigpipe.formats.tables.kmer_check import shift_to_reference

                events = group.rows.kmers(*stretch.events)
                if shift := shift_to_reference(events, len(kmer), reference, contig):
                    self.report.note(codes.POSITIONS_SHIFTED, f"{shift:+}")
                    low, high = low + shift, high + shift
        end = runs.lead_samples + runs.samples
        alignment = SignalAlignment._build(
            read_id=name,
            signal_length=end,
            signal_start=runs.lead_samples,
            signal_end=end,
            strand="-" if minus else "+",
            target=contig,
            target_length=length,
            target_start=low,
            target_end=high,
            rna=rna,
            matches=runs.matches,
            operations=runs.operations(),
            space="reference",
        )
        return apply_choices(within_bounds(alignment), self.choices)

    def _direction(
        self, stretch: Stretch, kmer: bytes, model_kmer: bytes, name: str
    ) -> tuple[bool, bool]:
        """Is it on the minus strand, and is it RNA? Either gives the other."""
        falling = stretch.signal_step * stretch.position_step < 0
        minus = _is_minus(stretch, kmer, model_kmer)
        if minus is not None and stretch.signal_step:
            return minus, orientation.is_rna(falling, minus)
        rna = self.choices.rna
        if rna is None and self.choices.is_rna_by_signal:
            rna = self.choices.is_rna_by_signal(name)
        if rna is None:
            rna = len(kmer) != _DNA_KMER
            self.report.note(codes.ASSUMED_RNA if rna else codes.ASSUMED_DNA)
        return orientation.is_minus(falling, rna) if stretch.signal_step else bool(minus), rna

    def is_indexed(self, group: Group[EventRows]) -> bool:
        """Do these rows have a read_index in place of a name?"""
        return group.layout.names[group.layout.columns[0]] == "read_index"

    def _read_name(self, item: EventItem) -> str:
        name, summary_of = item.group.read_id, self.choices.summary_of_index
        if not self.is_indexed(item.group):
            return name
        if spreadsheet.is_number(item.group.key[0]):
            name = str(spreadsheet.whole_number(item.group.key[0], "read_index"))
        if summary_of is None:
            self.report.note(codes.READ_INDEX_AS_NAME)
            return name
        if not (summary := summary_of(name)):
            raise record_error(codes.UNKNOWN_READ_INDEX, name)
        # Rows may have been filtered out, but never added.
        most = summary.positions or summary.events
        if most is not None and item.positions > most:
            raise record_error(codes.SUMMARY_MISMATCH, name, item.positions, most)
        if item.positions < (summary.positions or 0):
            self.report.note(codes.FEWER_THAN_SUMMARY)
        return summary.read_name


def _is_minus(stretch: Stretch, kmer: bytes, model_kmer: bytes) -> bool | None:
    """The strand, as far as the table shows it."""
    # The model's k-mer is the read's, so on the minus strand it is the reverse complement.
    mirrored = orientation.complement(kmer)[::-1]
    by_kmer = (
        model_kmer == mirrored if kmer != mirrored and model_kmer in (kmer, mirrored) else None
    )
    if not (stretch.event_step and stretch.signal_step) or stretch.position_step < 0:
        return by_kmer
    # uncalled4 numbers events in signal order, so numbers that rise with the signal prove nothing.
    if stretch.event_step == stretch.signal_step == 1 and by_kmer is not None:
        return by_kmer
    return orientation.event_numbers_rise(minus=True) == (stretch.event_step > 0)
