"""Intervals of the reference, from BED files and samtools-style regions."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

from squigpipe.base.errors import RecordError, UsageError, side_file_fault
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import to_text
from squigpipe.formats import spreadsheet
from squigpipe.streams.text import side_file_lines

Interval = tuple[str, int, int]


def parse_region(text: str) -> list[Interval]:
    """`contig`, `contig:start` or `contig:start-end`, counted from 1 with both ends included.

    A contig's name may hold a colon, so the whole text is kept as a name as well; only a
    contig that exists can match.
    """
    whole = (text, 0, MAX_COORDINATE)
    match = re.fullmatch(r"(.+):(\d[\d,]{0,20})(?:-(\d[\d,]{0,20})?)?", text, re.ASCII)
    if not match:
        return [whole]
    start = int(match[2].replace(",", ""))
    stop = int(match[3].replace(",", "")) if match[3] else MAX_COORDINATE
    if stop < start:
        raise UsageError(f"--region: '{text}' ends before it starts")
    return [(match[1], max(start - 1, 0), min(stop, MAX_COORDINATE)), whole]


def read_bed(path: str) -> Iterator[Interval]:
    is_first, has_text = True, False
    for number, line in enumerate(side_file_lines(path), 1):
        if spreadsheet.is_blank(line) or re.match(rb"#|(?:track|browser)\s", line):
            continue
        fields = [*spreadsheet.split_any(line), b"", b""]
        # A title or the columns' names have no number where a BED line has two.
        if is_first and not any(map(spreadsheet.is_number, fields[1:3])):
            has_text = True
            continue
        is_first = False
        try:
            start, stop = (spreadsheet.whole_number(field, "BED") for field in fields[1:3])
        except RecordError:
            raise side_file_fault(path, "expected BED: contig, start and end", number) from None
        if stop < start:
            raise side_file_fault(path, "the interval ends before it starts", number)
        yield to_text(fields[0]), start, stop
    if is_first and has_text:
        raise side_file_fault(path, "expected BED: contig, start and end")


class Regions:
    """Sorted by contig, with intervals that overlap or touch merged."""

    def __init__(self, intervals: Iterable[Interval]) -> None:
        self.by_contig: dict[str, list[tuple[int, int]]] = {}
        for contig, start, stop in sorted(intervals):
            merged = self.by_contig.setdefault(contig, [])
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(merged[-1][1], stop))
            elif start < stop:
                merged.append((start, stop))

    def overlapping(self, contig: str | None, start: int, stop: int) -> list[tuple[int, int]]:
        intervals = self.by_contig.get(contig or "", [])
        first = bisect_right(intervals, start, key=lambda interval: interval[1])
        return intervals[first : bisect_left(intervals, stop, key=lambda interval: interval[0])]
