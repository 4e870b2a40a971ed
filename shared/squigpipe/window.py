"""Which reads a picture shows, and how much of them: a long read must not become a smear."""

import re

from squigpipe.alignment import SignalAlignment, basecall_id, crop, falls
from squigpipe.errors import Skipped, printable
from squigpipe.formats.bed import Regions, parse_region
from squigpipe.limits import MAX_COORDINATE

DEFAULT_POSITIONS = 60
DEFAULT_IN_RANGE = 200
_ANY_TARGET = "*"  # no contig may have this name


class Window:
    def __init__(self, region: str | None, read_id: str | None, most: int | None) -> None:
        self._region, self._read_id, self._most = region, read_id, most
        self._any_target = region is None or re.fullmatch(r"[\d,]+-[\d,]*", region) is not None
        text = f"{_ANY_TARGET}:{region or 1}" if self._any_target else region or ""
        self._regions = Regions(parse_region(text))
        self.is_pileup = not self._any_target and read_id is None
        # For a BAM index.
        self.intervals = None if self._any_target else self._regions.by_contig
        self.shown = (0, 0)
        self.was_cut = False
        self._saw_reference = False

    def part_of(self, alignment: SignalAlignment) -> SignalAlignment:
        """Raises Skipped if none of it is to be drawn."""
        self._saw_reference |= not alignment.in_read_space
        if self._read_id not in (None, alignment.read_id, basecall_id(alignment)):
            raise Skipped
        target = _ANY_TARGET if self._any_target else alignment.target
        asked = self._regions.overlapping(target, alignment.target_start, alignment.target_end)
        if not asked:
            raise Skipped
        low, high = asked[0]
        most = self._most or (DEFAULT_POSITIONS if high == MAX_COORDINATE else DEFAULT_IN_RANGE)
        if not self.is_pileup:
            low, high = max(low, alignment.target_start), min(high, alignment.target_end)
        elif high == MAX_COORDINATE and not low:
            # A whole contig: start where the first read does.
            low = self.shown[0] if self.shown[1] else alignment.target_start
        if falls(alignment) and self._region is None:
            shown = max(low, high - most), high
        else:
            shown = low, min(high, low + most)
        part = crop(alignment, [shown])
        if part is None:
            raise Skipped
        self.shown, self.was_cut = shown, shown != (low, high)
        return part

    def why_empty(self) -> str:
        if not self._any_target and not self._saw_reference:
            return (
                f"no reference-space alignment lies in {printable(self._region)}; "
                "ss-realign makes them from move tables"
            )
        read = "no read" if self._read_id is None else f"no read named {printable(self._read_id)}"
        return f"{read} has signal in {printable(self._region or 'the input')}"
