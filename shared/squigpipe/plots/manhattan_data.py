"""Reduce the p-values of any number of sites to the few thousand that a Manhattan plot can show."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from squigpipe.base.names import printable
from squigpipe.formats.tables.cells import Rows

MAX_NAMED_CONTIGS = 40  # Only this many contigs, the longest, can be named on the x axis.
MAX_LABELLED_PEAKS = 10  # Only this many peaks, the most significant, get a label.
_X_AXIS_BIN_COUNT = 4096  # The x axis is cut into this many bins, and one site is drawn for each.


class TestedContigSpan(NamedTuple):
    """The range of a contig from its first tested site to its last.

    The spans of all contigs lie end to end on the x axis.
    """

    length: int
    x: int  # the x coordinate of the first tested site
    start: int  # the position of that site in the contig
    name: str


class Peak(NamedTuple):
    """A peak of the Manhattan plot that gets a label. Its height is -log10 p."""

    contig: str
    start: int
    height: float


class ManhattanPlotData:
    """Keeps the most significant site in each bin of the x axis.

    When the sites reach beyond the last bin, the bins are merged in pairs.
    """

    def __init__(self, sites: Iterable[Rows], places: Iterable[Rows]) -> None:
        """Read the tested `sites`, which must be sorted by contig and position.

        `places` has a row for each peak that ss-sites lists, with the most significant first.
        """
        self.peaks = list(islice(_peaks_from_rows(places), MAX_LABELLED_PEAKS))
        # For each contig that has a peak, the x coordinate of its position 0.
        self.origins: dict[str, int] = {}
        self.contig_count = 0
        self.length = 0
        self.longest_spans: list[
            TestedContigSpan
        ] = []  # a heap of the `MAX_NAMED_CONTIGS` longest spans
        self.bin_width = 1
        self._xs = np.zeros(_X_AXIS_BIN_COUNT, np.int64)
        self._heights = np.full(_X_AXIS_BIN_COUNT, -1.0)  # -1 marks an empty bin
        labelled_contigs = {peak.contig for peak in self.peaks}
        span = None
        for count, cells in sites:
            if not count:
                continue
            contig = str(cells["contig"])
            starts = np.asarray(cells["start"])
            if span is None or span.name != contig:
                self._finish_span(span)
                span = TestedContigSpan(length=0, x=self.length, start=starts.item(0), name=contig)
                if contig in labelled_contigs:
                    self.origins[contig] = span.x - span.start
            xs = starts + (span.x - span.start)
            self.length = xs.item(-1) + 1
            while self.length > _X_AXIS_BIN_COUNT * self.bin_width:
                self._merge_bin_pairs()
            heights = np.abs(np.log10(np.asarray(cells["p_value"])))
            bins = xs // self.bin_width
            np.maximum.at(self._heights, bins, heights)
            is_highest = heights == self._heights[bins]
            self._xs[bins[is_highest]] = xs[is_highest]
        self._finish_span(span)
        is_filled = self._heights >= 0
        self.xs = self._xs[is_filled]
        self.heights = self._heights[is_filled]

    def _finish_span(self, span: TestedContigSpan | None) -> None:
        if span:
            self.contig_count += 1
            push = (
                heapq.heappush if len(self.longest_spans) < MAX_NAMED_CONTIGS else heapq.heappushpop
            )
            finished = span._replace(length=self.length - span.x, name=printable(span.name))
            push(self.longest_spans, finished)

    def _merge_bin_pairs(self) -> None:
        half = _X_AXIS_BIN_COUNT // 2
        higher = 2 * np.arange(half) + self._heights.reshape(half, 2).argmax(axis=1)
        self._xs[:half] = self._xs[higher]
        self._heights[:half] = self._heights[higher]
        self._heights[half:] = -1
        self.bin_width *= 2


def _peaks_from_rows(places: Iterable[Rows]) -> Iterator[Peak]:
    for _, cells in places:
        starts = np.asarray(cells["start"])
        heights = np.abs(np.log10(np.asarray(cells["p_value"])))
        for start, height in zip(starts.tolist(), heights.tolist(), strict=True):
            yield Peak(str(cells["contig"]), start, height)
