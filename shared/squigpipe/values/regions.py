"""The parts of a reference that the user asked for."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from squigpipe.base.errors import UsageError
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import printable

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Interval = tuple[str, int, int]  # contig, start and end
Intervals = dict[str, list[tuple[int, int]]]  # the (start, end) ranges on each contig
# Matches the separator between a region's start and end. Besides a hyphen, it accepts two dots,
# which genome browsers write, and the dashes that word processors substitute.
RANGE_SEPARATOR_PATTERN = r" ?(?:-|\.\.|[\u2010-\u2014\u2212]) ?"


def parse_region(text: str) -> list[Interval]:
    """Return the 0-based, half-open intervals that a samtools-style region may mean.

    The region is `contig`, `contig:start` or `contig:start-end`, 1-based and inclusive. A contig's
    name may contain a colon, so the whole text is also returned as a contig name. An interval on a
    contig that does not exist matches nothing.
    """
    whole_contig = (text, 0, MAX_COORDINATE)
    match = re.fullmatch(
        rf"(.+):(\d[\d,]{{0,20}})(?:{RANGE_SEPARATOR_PATTERN}(\d[\d,]{{0,20}})?)?", text, re.ASCII
    )
    if not match:
        return [whole_contig]
    start = int(match[2].replace(",", ""))
    stop = int(match[3].replace(",", "")) if match[3] else MAX_COORDINATE
    if stop < start:
        raise UsageError(f"the region '{text}' ends before it starts")
    return [(match[1], max(start - 1, 0), min(stop, MAX_COORDINATE)), whole_contig]


def region_text(interval: Interval) -> str:
    """Format an interval as a 1-based region, such as chr1:101-200."""
    contig, start, stop = interval
    return f"{printable(contig)}:{start + 1}-{stop if stop < MAX_COORDINATE else ''}"


class Regions:
    """Sorted intervals for each contig. Intervals that overlap or touch are merged."""

    def __init__(self, intervals: Iterable[Interval]) -> None:
        self.by_contig: Intervals = {}
        for contig, start, stop in sorted(intervals):
            merged = self.by_contig.setdefault(contig, [])
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(merged[-1][1], stop))
            elif start < stop:
                merged.append((start, stop))

    def intervals(self) -> Iterator[Interval]:
        """Yield every interval as (contig, start, end), in sorted order."""
        for contig, intervals in self.by_contig.items():
            for start, stop in intervals:
                yield contig, start, stop

    def overlapping(self, contig: str | None, start: int, stop: int) -> list[tuple[int, int]]:
        """Return the intervals that overlap this range of the contig."""
        intervals = self.by_contig.get(contig or "", [])
        first = bisect_right(intervals, start, key=lambda interval: interval[1])
        return intervals[first : bisect_left(intervals, stop, key=lambda interval: interval[0])]

    def contain(self, contig: str, positions: "NDArray[np.int64]") -> "NDArray[np.bool_]":
        """Return a mask of the positions that lie in an interval. The positions must be sorted."""
        import numpy as np

        edges = np.ravel(self.overlapping(contig, int(positions[0]), int(positions[-1]) + 1))
        inside: NDArray[np.bool_] = edges.searchsorted(positions, "right") % 2 == 1
        return inside

    def widened(self, margin: int) -> "Regions":
        """Return the regions with each interval extended by `margin` positions at both ends."""
        return Regions(
            (contig, max(start - margin, 0), min(stop + margin, MAX_COORDINATE))
            for contig, start, stop in self.intervals()
        )
