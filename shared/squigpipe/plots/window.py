"""Which reads a picture shows, and how much of them: a long read must not become a smear."""

import re
from collections.abc import Sequence

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields
from squigpipe.transforms.spaces import wrong_space
from squigpipe.values.alignment import SignalAlignment, Space, crop, falls, row_cursor
from squigpipe.values.regions import RANGE_MARK, Regions, parse_region
from squigpipe.values.split_reads import record_name

DEFAULT_POSITIONS = 60
DEFAULT_IN_RANGE = 200
AROUND_ONE = 21
_MAX_REMEMBERED = 100_000  # reads, to notice one that comes twice
_ANY_TARGET = "*"  # no contig may have this name


class PlotWindow:
    """The part of the input that a picture shows: at most `most` positions of a read or region."""

    def __init__(self, region: str | None, read_ids: Sequence[str], most: int | None) -> None:
        self._region, self._most, self._by_name = region, most, bool(read_ids)
        self.wanted = dict.fromkeys(read_ids)  # the named reads that have not been met
        self._any_target = (
            region is None or re.fullmatch(rf"[\d,]+{RANGE_MARK}[\d,]*", region) is not None
        )
        text = f"{_ANY_TARGET}:{region or 1}" if self._any_target else region or ""
        self.asked = parse_region(text)  # each way to read it
        self._regions = Regions(self.asked)
        self.marked: int | None = None
        spans = [(name, *x) for name, own in self._regions.by_contig.items() for x in own]
        if site := next((x for x in spans if x[2] - x[1] == 1), None):
            # One position is shown amid its neighbours.
            name, self.marked, reach = site[0], site[1], ((most or AROUND_ONE) - 1) // 2
            self._regions = Regions([(name, max(site[1] - reach, 0), site[2] + reach)])
        self.is_pileup = not self._any_target and not read_ids
        # For a BAM index.
        self.intervals = None if self._any_target else self._regions.by_contig
        self.shown = (0, 0)
        self.was_cut = False
        self._in_read_space: SignalAlignment | None = None  # the last that was
        self._contigs: dict[str, None] = {}  # that any alignment was on
        self._drawn: dict[tuple[str, str, bool], tuple[int, int]] = {}  # ranges, by read and side

    def space_for(self, record: Record, has_reference: bool) -> Space | None:
        """An aligned record is drawn on the reference if there is one, or the region is on it."""
        is_expected = has_reference if self._region is None else not self._any_target
        is_named = self.asked[0][0] == record.name != record.contig
        return "reference" if is_expected and not is_named and fields.is_mapped(record) else None

    def add_message(self, report: Report) -> None:
        """Say what is not drawn."""
        if self.wanted:
            report.warn(self.why_empty())
        if self.was_cut:
            low, high = self.shown
            report.add_message(
                f"drew only positions {low + 1}-{high}; --region or --max-bases draws others"
            )
        if (
            len(self.asked) > 1
            and not self._any_target
            and re.search(r":[\d,]+$", self._region or "")
        ):
            site = self.asked[0][1] + 1
            report.add_message(f"the region runs to the contig's end; one site is {site}-{site}")

    def notice(self) -> str:
        """What a pile-up must itself say that it leaves out."""
        if not (self.is_pileup and self.was_cut):
            return ""
        low, high = self.shown
        return f"Only positions {low + 1:,}-{high:,} of {printable(self._region)} are shown"

    def covers_site(self, part: SignalAlignment) -> bool:
        """True also if no single position was asked for."""
        return self.marked is None or part.target_start <= self.marked < part.target_end

    def part_of(self, alignment: SignalAlignment, is_control: bool) -> SignalAlignment:
        """The part of the alignment that is to be drawn. Raises Skipped if there is none."""
        if alignment.in_read_space:
            self._in_read_space = alignment
        else:
            self._contigs[alignment.target] = None
        names = [x for x in (alignment.read_id, record_name(alignment)) if x in self.wanted]
        if self._by_name and not names:
            raise Skipped
        target = _ANY_TARGET if self._any_target else alignment.target
        asked = self._regions.overlapping(target, alignment.target_start, alignment.target_end)
        if not asked:
            raise Skipped
        low, high = asked[0]
        # A short contig is drawn whole. Where its length is unknown, that is the read's own end.
        is_short = alignment.target_end < alignment.target_length <= low + DEFAULT_IN_RANGE
        if self.is_pileup and is_short and high == MAX_COORDINATE:
            high = alignment.target_length
        most = self._most or (DEFAULT_POSITIONS if high == MAX_COORDINATE else DEFAULT_IN_RANGE)
        inside = crop(alignment, [(low, high)])
        if inside is None:
            raise Skipped
        if not self.is_pileup:
            self.shown = _first_with_signal(inside, most, from_start=self._region is None)
            self.was_cut |= inside.matches > most
        elif self.shown == (0, 0):
            # Of a long range, show where the first read has signal.
            self.was_cut = high - low > most
            start = min(inside.target_start, high - most) if self.was_cut else low
            self.shown = start, min(high, start + most)
        part = crop(inside, [self.shown])
        if part is None:
            raise Skipped
        if self.is_pileup:
            read = record_name(part), part.strand, is_control
            low, high = self._drawn.get(read, (0, 0))
            if low < part.target_end and part.target_start < high:
                raise Skipped(codes.REPEATED_READ)
            if len(self._drawn) < _MAX_REMEMBERED:
                self._drawn[read] = part.target_start, part.target_end
        for name in names[:1]:
            del self.wanted[name]
        return part

    def why_empty(self) -> str:
        if not self._any_target and not self._contigs and self._in_read_space:
            hint = "align the reads, and give their BAM or the PAF of ss-realign"
            return str(wrong_space(self._in_read_space, hint))
        if (
            not self._any_target
            and self._contigs
            and self._contigs.keys().isdisjoint(self._regions.by_contig)
        ):
            contig, example = map(printable, (self.asked[0][0], next(iter(self._contigs))))
            return f"no read is on a contig named {contig}; others are on {example}, for example"
        read = f"no read named {printable(' or '.join(self.wanted))}" if self.wanted else "no read"
        return f"{read} has signal in {printable(self._region or 'the input')}"


def _first_with_signal(alignment: SignalAlignment, most: int, from_start: bool) -> tuple[int, int]:
    """The range of the first positions in time, or else the lowest. Introns take no room."""
    count = alignment.matches
    storage, _ = row_cursor(alignment, False, skip_deleted=True).arrays(count)
    positions = memoryview(storage).cast("q")[:count]
    chosen = positions[-most:] if falls(alignment) and not from_start else positions[:most]
    return min(chosen[0], chosen[-1]), max(chosen[0], chosen[-1]) + 1
