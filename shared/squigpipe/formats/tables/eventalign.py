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
from squigpipe.formats.tables.row_groups import ColumnLayout, RowGroup, RowKey, RowReader
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, require_within_bounds, target_range
from squigpipe.values.choices import InputOptions, apply_rna_and_split_offset, check_mapq

COLUMNS = (
    "contig",
    "position",
    "reference_kmer",
    "read_index",
    "strand",
    "event_index",
    "event_level_mean",
    "event_stdv",
    "event_length",
    "model_kmer",
    "model_mean",
    "model_stdv",
    "standardized_level",
)
SIGNAL_INDEX_COLUMNS = ("start_idx", "end_idx")
_M6ANET_COLUMNS = (*COLUMNS[:4], *COLUMNS[6:9])
_READ_ID_COLUMNS = ("read_name", "read_id", "read_index")
# If the molecule is otherwise unknown, a table of 6-mers is taken as DNA and any other as RNA. R9's
# DNA models have 6-mers and its RNA models 5-mers, and f5c's --m6anet table is meant for RNA.
_DNA_KMER_LENGTH = 6
# Neighbouring events may overlap or lie apart by this many samples, because nanopolish computes
# sample indices from times.
_EVENT_BOUNDARY_SLACK_SAMPLES = 1
# If two rows share samples and are within this many positions of each other, that is an error. If
# they are farther apart, the second starts a new alignment of the read.
_MAX_NEARBY_POSITION_GAP = 10


class AlignedEventRun(NamedTuple):
    """One alignment within the rows that a read has on a contig."""

    runs: Runs
    low: int
    high: int
    # Each `_step` field says whether its value (position, sample index or event index) rises (1) or
    # falls (-1) from row to row.
    position_step: int  # -1 only if the table is in signal order
    signal_step: int  # 0 if there is only one position
    event_step: int
    covered_samples: int  # the number of samples in the rows
    overlapped: bool  # True if neighbouring events shared samples
    # The start and end of this alignment among all the read's events on the contig.
    events: tuple[int, int]


class AlignmentExtent(NamedTuple):
    """An alignment's range on the contig and in the signal, and its rows' total sample count."""

    low: int
    high: int
    start: int
    end: int
    covered_samples: int

    def is_part_of_same_alignment(self, other: "AlignmentExtent") -> bool:
        """True if the two seem to be parts of one alignment that sorting has separated.

        Two real alignments of a read either lie apart, on the contig or in the signal, or use some
        of the same samples.
        """
        if 1 in (self.high - self.low, other.high - other.low):
            return True
        near = max(self.low, other.low) - min(self.high, other.high) <= _MAX_NEARBY_POSITION_GAP
        touching = (
            max(self.start, other.start) - min(self.end, other.end) <= _EVENT_BOUNDARY_SLACK_SAMPLES
        )
        union = max(self.end, other.end) - min(self.start, other.start)
        return (
            near
            and touching
            and self.covered_samples + other.covered_samples
            <= union + _EVENT_BOUNDARY_SLACK_SAMPLES
        )


class UndecodedAlignment(NamedTuple):
    """One alignment from a read's eventalign rows on a contig, or the error in those rows."""

    group: RowGroup[EventRows]
    stretch: AlignedEventRun | RecordError | None
    # True for the last alignment in these rows.
    is_last: bool
    positions: int = 0  # how many positions have signal, over all alignments in these rows


class EventalignReader(RowReader[EventRows, UndecodedAlignment]):
    """Reads an eventalign table, with a row for each event or for each position."""

    position_column = "position"
    kmer_column = "reference_kmer"

    def __init__(self, file: InputFile, report: Report, choices: InputOptions) -> None:
        super().__init__(file, report, choices)
        self._last_extent_by_key: DiskMap[AlignmentExtent] = DiskMap()
        file.stack.callback(self._last_extent_by_key.close)

    def new_scanner(self, layout: ColumnLayout, key: RowKey) -> EventRows:
        return EventRows(
            layout.columns,
            len(layout.names),
            key,
            slack=_EVENT_BOUNDARY_SLACK_SAMPLES,
            nearby=_MAX_NEARBY_POSITION_GAP,
        )

    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        if not set(SIGNAL_INDEX_COLUMNS) <= set(names):
            raise record_error(
                codes.MISSING_COLUMN,
                "this eventalign table has no start_idx and end_idx",
                hint="run eventalign again with --signal-index",
            )
        read = next((name for name in _READ_ID_COLUMNS if name in names), None)
        # The k-mer column is read only if there is a reference sequence to compare it with.
        reference = self.choices.reference
        kmer = self.kmer_column if reference and reference.has_sequence else None
        wanted = (
            read,
            "contig",
            None,
            self.position_column,
            *SIGNAL_INDEX_COLUMNS,
            "event_index",
            kmer,
        )
        return tuple(names.index(name) if name in names else -1 for name in wanted)

    def default_column_names(self, row: list[bytes]) -> tuple[str, ...]:
        row = spreadsheet.trimmed(row)
        known: tuple[str, ...] = COLUMNS
        if len(row) < len(COLUMNS):
            known = _M6ANET_COLUMNS
            if len(row) > 7 and not row[7]:
                known += ("",)
        if len(row) >= len(known) + 2:
            known += SIGNAL_INDEX_COLUMNS
        if len(row) > 3 and not row[3].isdigit():
            known = tuple("read_name" if name == "read_index" else name for name in known)
        return known + ("",) * (len(row) - len(known))

    def undecoded_alignments(self, group: RowGroup[EventRows]) -> list[UndecodedAlignment]:
        try:
            if group.rows.record_error:
                raise group.rows.record_error
            stretches = [AlignedEventRun(*values) for values in group.rows.stretches()]
        except RecordError as error:
            return [UndecodedAlignment(group, error, is_last=True)]
        self._check_not_scattered(group, stretches)
        positions = sum(stretch.runs.matches for stretch in stretches)
        items = [
            UndecodedAlignment(group, stretch, stretch is stretches[-1], positions)
            for stretch in stretches
        ]
        return items or [UndecodedAlignment(group, None, is_last=True)]

    def read_id(self, item: UndecodedAlignment) -> str:
        return item.group.read_id

    def original(self, item: UndecodedAlignment) -> bytes | None:
        return b"".join(item.group.text or ()) if item.is_last else None

    def _check_not_scattered(
        self, group: RowGroup[EventRows], stretches: list[AlignedEventRun]
    ) -> None:
        """Raise if sorting has separated these rows from the rest of their alignment."""
        key = to_text(b"\t".join(group.key))
        previous = self._last_extent_by_key.last(key)
        for stretch in stretches:
            start = stretch.runs.lead_samples
            end = start + stretch.runs.samples
            extent = AlignmentExtent(stretch.low, stretch.high, start, end, stretch.covered_samples)
            if previous and previous.is_part_of_same_alignment(extent):
                raise record_error(codes.ROWS_SCATTERED).at(self.location_of(group))
            previous = extent
        if previous:
            self._last_extent_by_key.add(key, previous)

    def decode(self, item: UndecodedAlignment) -> SignalAlignment:
        group = item.group
        stretch = item.stretch
        if isinstance(stretch, RecordError):
            raise stretch
        if stretch is None or not stretch.runs.matches:
            raise Skipped(codes.NO_SIGNAL)
        if self.choices.min_mapq:
            check_mapq(255, self.choices.min_mapq, self.report)
        if stretch.overlapped:
            self.report.note(codes.EVENT_OVERLAP)
        name = self._resolve_read_name(item)
        row = dict(zip(group.layout.names, group.first_row, strict=False))
        kmer = row.get(self.kmer_column, b"").upper().replace(b"U", b"T")
        model_kmer = row.get("model_kmer", b"").upper().replace(b"U", b"T")
        minus, rna = self._infer_strand_and_rna(stretch, kmer, model_kmer, name)
        runs = stretch.runs
        falling = stretch.signal_step * stretch.position_step < 0
        low, high = target_range(runs, stretch.high if falling else stretch.low, falling)
        contig = to_text(group.key[1])
        length = high
        if reference := self.choices.reference:
            length = reference.length(contig) - max(len(kmer), 1) + 1
            if kmer and reference.has_sequence:
                from squigpipe.formats.tables.kmer_check import find_position_shift

                events = group.rows.kmers(*stretch.events)
                if shift := find_position_shift(events, len(kmer), reference, contig):
                    self.report.note(codes.POSITIONS_SHIFTED, f"{shift:+}")
                    low += shift
                    high += shift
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
        return apply_rna_and_split_offset(require_within_bounds(alignment), self.choices)

    def _infer_strand_and_rna(
        self, stretch: AlignedEventRun, kmer: bytes, model_kmer: bytes, name: str
    ) -> tuple[bool, bool]:
        """Return whether the alignment is on the minus strand, and whether it is RNA.

        If one of the two is known, the other follows from the direction of the signal.
        """
        falling = stretch.signal_step * stretch.position_step < 0
        minus = _infer_minus_strand(stretch, kmer, model_kmer)
        if minus is not None and stretch.signal_step:
            return minus, orientation.is_rna(falling, minus)
        rna = self.choices.rna
        if rna is None and self.choices.is_rna_by_signal:
            rna = self.choices.is_rna_by_signal(name)
        if rna is None:
            rna = len(kmer) != _DNA_KMER_LENGTH
            self.report.note(codes.ASSUMED_RNA if rna else codes.ASSUMED_DNA)
        if stretch.signal_step:
            minus = orientation.is_minus(falling, rna)
        return bool(minus), rna

    def names_reads_by_index(self, group: RowGroup[EventRows]) -> bool:
        """True if the rows identify their read by a `read_index` instead of a name."""
        return group.layout.names[group.layout.columns[0]] == "read_index"

    def _resolve_read_name(self, item: UndecodedAlignment) -> str:
        """Return the read's name, looking up a `read_index` in the summary file if given."""
        name = item.group.read_id
        summary_of = self.choices.summary_row_for_read_index
        if not self.names_reads_by_index(item.group):
            return name
        if spreadsheet.is_number(item.group.key[0]):
            name = str(spreadsheet.parse_whole_number(item.group.key[0], "read_index"))
        if summary_of is None:
            self.report.note(codes.READ_INDEX_AS_NAME)
            return name
        if not (summary := summary_of(name)):
            raise record_error(codes.UNKNOWN_READ_INDEX, name)
        # A filtered table may have fewer positions for the read than the summary file lists. If it
        # has more, the summary file does not belong to it.
        max_positions = summary.positions or summary.events
        if max_positions is not None and item.positions > max_positions:
            raise record_error(codes.SUMMARY_MISMATCH, name, item.positions, max_positions)
        if item.positions < (summary.positions or 0):
            self.report.note(codes.FEWER_THAN_SUMMARY)
        return summary.read_name


def _infer_minus_strand(stretch: AlignedEventRun, kmer: bytes, model_kmer: bytes) -> bool | None:
    """True for the minus strand, False for plus, and None if the table does not show the strand."""
    # The model's k-mer is the read's, so on the minus strand it is the reverse complement.
    reverse_complement = orientation.complement(kmer)[::-1]
    by_kmer = (
        model_kmer == reverse_complement
        if kmer != reverse_complement and model_kmer in (kmer, reverse_complement)
        else None
    )
    if not (stretch.event_step and stretch.signal_step) or stretch.position_step < 0:
        return by_kmer
    # uncalled4's event indices rise with the signal on both strands. So if they do here, they do
    # not show the strand, and the k-mers decide.
    if stretch.event_step == stretch.signal_step == 1 and by_kmer is not None:
        return by_kmer
    return orientation.event_index_rises_by_row(minus=True) == (stretch.event_step > 0)
