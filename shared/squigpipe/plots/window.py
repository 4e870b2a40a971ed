"""Choose which reads a plot shows, and crop them so that a long read stays legible."""

import re
from collections.abc import Sequence

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields
from squigpipe.transforms.spaces import wrong_space_error
from squigpipe.values.alignment import (
    SignalAlignment,
    Space,
    crop,
    has_falling_positions,
    row_cursor,
)
from squigpipe.values.regions import RANGE_SEPARATOR_PATTERN, Regions, parse_region
from squigpipe.values.split_reads import sam_record_name

# By default, this many positions are drawn if the region has no end.
DEFAULT_OPEN_ENDED_POSITIONS = 60
# By default, at most this many positions of a START-END range are drawn.
DEFAULT_MAX_RANGE_POSITIONS = 200
# By default, this many positions are drawn around a single site.
_DEFAULT_POSITIONS_AROUND_SITE = 21
# The ranges of at most this many reads are remembered, to notice a read that is given twice.
_MAX_READS_IN_DUPLICATE_CHECK = 100_000
# Stands for the contig when the region names none. SAM allows no contig to have this name.
_ANY_TARGET = "*"


class PlotWindow:
    """The reads and the range that a plot shows: at most `max_positions` of a read or a region."""

    def __init__(
        self, region: str | None, read_ids: Sequence[str], max_positions: int | None
    ) -> None:
        self._region = region
        self._max_positions = max_positions
        self._by_name = bool(read_ids)
        self.wanted = dict.fromkeys(read_ids)  # the reads asked for by name and not yet seen
        self._any_target = (
            region is None
            or re.fullmatch(rf"[\d,]+{RANGE_SEPARATOR_PATTERN}[\d,]*", region) is not None
        )
        text = f"{_ANY_TARGET}:{region or 1}" if self._any_target else region or ""
        # Every way to parse the region, since a contig's name may itself contain a colon.
        self.asked = parse_region(text)
        self._regions = Regions(self.asked)
        self.marked: int | None = None  # the position to outline, if the region is a single one
        spans = [
            (name, *x) for name, intervals in self._regions.by_contig.items() for x in intervals
        ]
        if site := next((x for x in spans if x[2] - x[1] == 1), None):
            # A single position is shown with its neighbours on both sides.
            name, start, end = site
            self.marked = start
            reach = ((max_positions or _DEFAULT_POSITIONS_AROUND_SITE) - 1) // 2
            self._regions = Regions([(name, max(start - reach, 0), end + reach)])
        self.is_pileup = not self._any_target and not read_ids
        # The intervals to fetch through a BAM index, or None to read the whole input.
        self.intervals = None if self._any_target else self._regions.by_contig
        self.shown = (0, 0)
        self.was_cut = False
        self._last_in_read_space: SignalAlignment | None = None
        self._seen_contigs: dict[str, None] = {}  # used as a set that keeps its order
        # Maps (read name, strand, is control) to the range of that read that was drawn.
        self._drawn_ranges: dict[tuple[str, str, bool], tuple[int, int]] = {}

    def space_to_draw_in(self, record: Record, has_reference: bool) -> Space | None:
        """Return "reference" if the record should be drawn along the reference, and else None.

        A mapped record is drawn along the reference if the region names a contig, or if there is a
        reference and no region.
        """
        wants_reference = has_reference if self._region is None else not self._any_target
        region_names_read = self.asked[0][0] == record.name != record.contig
        return (
            "reference"
            if wants_reference and not region_names_read and fields.is_mapped(record)
            else None
        )

    def add_message(self, report: Report) -> None:
        """Tell the user which of the requested reads and positions were not drawn."""
        if self.wanted:
            report.warn(self.explain_missing_reads())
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
        """Return a note to print on the plot if a pileup shows only part of the region."""
        if not (self.is_pileup and self.was_cut):
            return ""
        low, high = self.shown
        return f"Only positions {low + 1:,}-{high:,} of {printable(self._region)} are shown"

    def covers_site(self, part: SignalAlignment) -> bool:
        """True if no single position was asked for, or if the alignment covers it."""
        return self.marked is None or part.target_start <= self.marked < part.target_end

    def select_and_crop_read(self, alignment: SignalAlignment, is_control: bool) -> SignalAlignment:
        """Return the part of the alignment that is to be drawn. Raises Skipped if there is none."""
        if alignment.in_read_space:
            self._last_in_read_space = alignment
        else:
            self._seen_contigs[alignment.target] = None
        names = [x for x in (alignment.read_id, sam_record_name(alignment)) if x in self.wanted]
        if self._by_name and not names:
            raise Skipped
        target = _ANY_TARGET if self._any_target else alignment.target
        asked = self._regions.overlapping(target, alignment.target_start, alignment.target_end)
        if not asked:
            raise Skipped
        low, high = asked[0]
        # A short contig is drawn whole. If a contig's length is unknown, `target_length` holds the
        # end of the alignment instead, so only a length beyond that end is trusted.
        is_short = (
            alignment.target_end < alignment.target_length <= low + DEFAULT_MAX_RANGE_POSITIONS
        )
        if self.is_pileup and is_short and high == MAX_COORDINATE:
            high = alignment.target_length
        default = (
            DEFAULT_OPEN_ENDED_POSITIONS if high == MAX_COORDINATE else DEFAULT_MAX_RANGE_POSITIONS
        )
        max_positions = self._max_positions or default
        inside = crop(alignment, [(low, high)])
        if inside is None:
            raise Skipped
        if not self.is_pileup:
            self.shown = _range_of_first_positions(
                inside, max_positions, from_start=self._region is None
            )
            self.was_cut |= inside.matches > max_positions
        elif self.shown == (0, 0):
            # If the range is too long to draw, start where the first read has signal.
            self.was_cut = high - low > max_positions
            start = min(inside.target_start, high - max_positions) if self.was_cut else low
            self.shown = start, min(high, start + max_positions)
        part = crop(inside, [self.shown])
        if part is None:
            raise Skipped
        if self.is_pileup:
            read = sam_record_name(part), part.strand, is_control
            low, high = self._drawn_ranges.get(read, (0, 0))
            if low < part.target_end and part.target_start < high:
                raise Skipped(codes.REPEATED_READ)
            if len(self._drawn_ranges) < _MAX_READS_IN_DUPLICATE_CHECK:
                self._drawn_ranges[read] = part.target_start, part.target_end
        for name in names[:1]:
            del self.wanted[name]
        return part

    def explain_missing_reads(self) -> str:
        """Return a message that explains why no read, or no read of a requested name, was drawn."""
        if not self._any_target and not self._seen_contigs and self._last_in_read_space:
            hint = "align the reads, and give their BAM or the PAF of ss-realign"
            return str(wrong_space_error(self._last_in_read_space, hint))
        if (
            not self._any_target
            and self._seen_contigs
            and self._seen_contigs.keys().isdisjoint(self._regions.by_contig)
        ):
            contig, example = map(printable, (self.asked[0][0], next(iter(self._seen_contigs))))
            return f"no read is on a contig named {contig}; others are on {example}, for example"
        read = f"no read named {printable(' or '.join(self.wanted))}" if self.wanted else "no read"
        return f"{read} has signal in {printable(self._region or 'the input')}"


def _range_of_first_positions(
    alignment: SignalAlignment, max_positions: int, from_start: bool
) -> tuple[int, int]:
    """Return the range of the first `max_positions` positions that have signal.

    With `from_start` these are the first in time, and otherwise the lowest. Introns and deletions
    do not count towards the limit.
    """
    count = alignment.matches
    storage, _ = row_cursor(alignment, False, skip_deleted=True).arrays(count)
    positions = memoryview(storage).cast("q")[:count]
    if has_falling_positions(alignment) and not from_start:
        chosen = positions[-max_positions:]
    else:
        chosen = positions[:max_positions]
    return min(chosen[0], chosen[-1]), max(chosen[0], chosen[-1]) + 1
