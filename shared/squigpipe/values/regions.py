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
Intervals = dict[str, list[tuple[int, int]]]  # by contig
# Genome browsers write two dots, and word processors make a dash of a hyphen.
RANGE_MARK = r" ?(?:-|\.\.|[\u2010-\u2014\u2212]) ?"


def parse_region(text: str) -> list[Interval]:
    """`contig`, `contig:start` or `contig:start-end`, counted from 1 with both ends included.

    A contig's name may hold a colon, so the whole text is kept as a name as well; only a
    contig that exists can match.
    """
    whole = (text, 0, MAX_COORDINATE)
    match = re.fullmatch(
        rf"(.+):(\d[\d,]{{0,20}})(?:{RANGE_MARK}(\d[\d,]{{0,20}})?)?", text, re.ASCII
    )
    if not match:
        return [whole]
    start = int(match[2].replace(",", ""))
    stop = int(match[3].replace(",", "")) if match[3] else MAX_COORDINATE
    if stop < start:
        raise UsageError(f"the region '{text}' ends before it starts")
    return [(match[1], max(start - 1, 0), min(stop, MAX_COORDINATE)), whole]


def region_text(interval: Interval) -> str:
    """As the user would write it."""
    contig, start, stop = interval
    return f"{printable(contig)}:{start + 1}-{stop if stop < MAX_COORDINATE else ''}"


class Regions:
    """Intervals by contig, in rising order. Those that overlap or touch are merged."""

    def __init__(self, intervals: Iterable[Interval]) -> None:
        self.by_contig: Intervals = {}
        for contig, start, stop in sorted(intervals):
            merged = self.by_contig.setdefault(contig, [])
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(merged[-1][1], stop))
            elif start < stop:
                merged.append((start, stop))

    def intervals(self) -> Iterator[Interval]:
        for contig, intervals in self.by_contig.items():
            for start, stop in intervals:
                yield contig, start, stop

    def overlapping(self, contig: str | None, start: int, stop: int) -> list[tuple[int, int]]:
        """The intervals that share a position with this range."""
        intervals = self.by_contig.get(contig or "", [])
        first = bisect_right(intervals, start, key=lambda interval: interval[1])
        return intervals[first : bisect_left(intervals, stop, key=lambda interval: interval[0])]

    def contain(self, contig: str, positions: "NDArray[np.int64]") -> "NDArray[np.bool_]":
        """For each of these rising positions, whether it lies in an interval."""
        import numpy as np

        edges = np.ravel(self.overlapping(contig, int(positions[0]), int(positions[-1]) + 1))
        inside: NDArray[np.bool_] = edges.searchsorted(positions, "right") % 2 == 1
        return inside

    def widened(self, margin: int) -> "Regions":
        return Regions(
            (contig, max(start - margin, 0), min(stop + margin, MAX_COORDINATE))
            for contig, start, stop in self.intervals()
        )
