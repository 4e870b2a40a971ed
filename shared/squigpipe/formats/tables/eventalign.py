"""Reading the eventalign TSV of f5c and nanopolish."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from squigpipe._core.runs import Runs
from squigpipe._core.scan_events import NEARBY, EventRows
from squigpipe.base.errors import RecordError, Skipped, fault, side_file_fault
from squigpipe.base.names import to_text
from squigpipe.base.report import Report
from squigpipe.formats import spreadsheet
from squigpipe.formats.input_file import Source
from squigpipe.formats.side.fasta import contig_length
from squigpipe.formats.tables.row_groups import Group, Key, Layout, RowReader
from squigpipe.streams.diskmap import DiskMap
from squigpipe.streams.text import side_file_lines
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, checked, target_range
from squigpipe.values.choices import MoveOptions, under_options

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


class EventalignOptions(NamedTuple):
    names: DiskMap[str] | None = None  # by read_index
    moves: MoveOptions = MoveOptions()


class Piece(NamedTuple):
    """One alignment among a read's rows."""

    runs: Runs
    low: int
    high: int
    signal_step: int  # down the table: 1, -1, or 0 with a single position
    event_step: int
    covered: int  # samples in its rows
    overlapped: bool


class Extent(NamedTuple):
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
        near = max(self.low, other.low) - min(self.high, other.high) <= NEARBY
        touching = max(self.start, other.start) - min(self.end, other.end) <= 1
        union = max(self.end, other.end) - min(self.start, other.start)
        return near and touching and self.covered + other.covered <= union + 1


class EventItem(NamedTuple):
    group: Group[EventRows]
    piece: Piece | RecordError | None
    is_last: bool  # of its group


def read_summary(path: str, names: DiskMap[str]) -> None:
    """Fill `names` from the file that eventalign's --summary writes."""
    header: tuple[list[str], bytes] | None = None
    for number, line in enumerate(side_file_lines(path), 1):
        if b"index" in line.lower() and (found := _summary_header(line)):
            header = found
        elif header and not spreadsheet.is_blank(line) and not spreadsheet.is_comment(line):
            row = dict(zip(reversed(header[0]), reversed(_padded(line, *header)), strict=False))
            index, name = row["read_index"], row["read_name"]
            if not spreadsheet.is_number(index) or not name or min(name) < 32:
                raise side_file_fault(path, "expected a read_index and a read_name", number)
            key = str(spreadsheet.whole_number(index, "read_index"))
            if names.get(key) not in ([], [to_text(name)]):
                raise side_file_fault(path, f"read_index {key} has two names; give one run", number)
            if not names.get(key):
                names.add(key, to_text(name))
    if header is None:
        problem = "expected columns read_index and read_name, as eventalign --summary writes"
        raise side_file_fault(path, problem)


def _summary_header(line: bytes) -> tuple[list[str], bytes] | None:
    for delimiter in spreadsheet.DELIMITERS:
        names = [spreadsheet.column_name(field) for field in spreadsheet.split(line, delimiter)]
        if "read_index" in names and "read_name" in names:
            return names[names.index("read_index") :], delimiter
    return None


def _padded(line: bytes, names: list[str], delimiter: bytes) -> list[bytes]:
    """Lined up from the right, as an index column may or may not have a header."""
    fields = spreadsheet.split(line, delimiter)
    return fields + [b""] * (len(names) - len(fields))


class EventalignReader(RowReader[EventRows, EventItem]):
    def __init__(
        self,
        source: Source,
        report: Report,
        lengths: dict[str, int] | None,
        options: EventalignOptions,
    ) -> None:
        super().__init__(source, report)
        self._lengths, self._options = lengths, options
        self._seen: DiskMap[Extent] = DiskMap()

    def new_scanner(self, layout: Layout, key: Key) -> EventRows:
        return EventRows(layout.columns, len(layout.names), key)

    def find_columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        if not set(SIGNAL_COLUMNS) <= set(names):
            raise fault(
                "missing-column",
                "this eventalign table has no start_idx and end_idx; "
                "run eventalign again with --signal-index",
            )
        read = next(name for name in _READ_COLUMNS if name in names)
        wanted = (read, "contig", None, "position", *SIGNAL_COLUMNS, "event_index")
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

    def items(self) -> Iterator[EventItem]:
        with closing(self._seen):
            for group in self.groups():
                pieces: list[Piece | RecordError | None]
                try:
                    if group.rows.fault:
                        raise group.rows.fault
                    found = [Piece(*piece) for piece in group.rows.pieces()]
                    pieces = list(found) or [None]
                except RecordError as error:
                    pieces = [error]
                else:
                    self._check_together(group, found)
                for number, piece in enumerate(pieces, 1):
                    yield EventItem(group, piece, number == len(pieces))

    def original(self, item: EventItem) -> bytes | None:
        return b"".join(item.group.text or ()) if item.is_last else None

    def _check_together(self, group: Group[EventRows], pieces: list[Piece]) -> None:
        key = to_text(b"\t".join(group.key))
        previous = self._seen.last(key)
        for runs, low, high, _, _, covered, _ in pieces:
            start = runs.lead_samples
            extent = Extent(low, high, start, start + runs.samples, covered)
            if previous and previous.interlocks(extent):
                raise fault("rows-scattered").at(self.location())
            previous = extent
        if previous:
            self._seen.add(key, previous)

    def decode(self, item: EventItem) -> SignalAlignment:
        group, piece, _ = item
        if isinstance(piece, RecordError):
            raise piece
        if piece is None or not piece.runs.matches:
            raise Skipped("no-signal")
        if piece.overlapped:
            self.report.note("event-overlap")
        row = dict(zip(group.layout.names, group.first_row, strict=False))
        kmer = row.get("reference_kmer", b"").upper()
        minus, rna = self._direction(piece, kmer, row.get("model_kmer", b"").upper())
        runs, falling = piece.runs, piece.signal_step < 0
        low, high = target_range(runs, piece.high if falling else piece.low, falling)
        contig, length = to_text(group.key[1]), high
        if self._lengths is not None:
            length = contig_length(self._lengths, contig) - max(len(kmer), 1) + 1
        end = runs.lead_samples + runs.samples
        alignment = checked(SignalAlignment(
            self._read_name(group), end, runs.lead_samples, end, "-" if minus else "+", contig,
            length, low, high, rna, runs.matches, runs.operations(),
        ))  # fmt: skip
        return under_options(alignment, self._options.moves)

    def _direction(self, piece: Piece, kmer: bytes, model_kmer: bytes) -> tuple[bool, bool]:
        """Minus strand and RNA."""
        falling = piece.signal_step < 0
        if piece.event_step and piece.signal_step:
            minus = orientation.event_numbers_rise(minus=True) == (piece.event_step > 0)
            return minus, orientation.is_rna(falling, minus)
        # The model's k-mer is the read's, so on the minus strand it is the reverse complement.
        mirrored = orientation.complement(kmer)[::-1]
        tells = kmer != mirrored and model_kmer in (kmer, mirrored)
        minus = tells and model_kmer == mirrored
        if tells and piece.signal_step:
            return minus, orientation.is_rna(falling, minus)
        rna = self._options.moves.rna
        if rna is None:
            rna = len(kmer) != _DNA_KMER
            self.report.note("assumed-rna" if rna else "assumed-dna")
        return orientation.is_minus(falling, rna) if piece.signal_step else minus, rna

    def _read_name(self, group: Group[EventRows]) -> str:
        name = to_text(group.key[0])
        if group.layout.names[group.layout.columns[0]] != "read_index":
            return name
        if spreadsheet.is_number(group.key[0]):
            name = str(spreadsheet.whole_number(group.key[0], "read_index"))
        if self._options.names is None:
            self.report.note("read-index-as-name")
            return name
        if not (found := self._options.names.get(name)):
            raise fault("unknown-read-index", name)
        return found[0]
