"""The significance of any number of sites, reduced to what the width of a picture can show."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from squigpipe.base.names import printable
from squigpipe.formats.tables.cells import Rows

MAX_CONTIGS, MAX_LABELS = 40, 10
_BINS = 4096


class TestedSpan(NamedTuple):
    """A contig from its first tested site to its last. The stretches lie end to end."""

    length: int
    x: int  # of its first site
    start: int
    name: str


class Peak(NamedTuple):
    """One of the best places."""

    contig: str
    start: int
    height: float


class Skyline:
    """Keeps the highest site of each bin. When the sites outrun the bins, those merge in pairs."""

    def __init__(self, sites: Iterable[Rows], places: Iterable[Rows]) -> None:
        """`sites` come in order of contig and position, and `places` best first."""
        self.peaks = list(islice(_peaks(places), MAX_LABELS))
        self.origins: dict[str, int] = {}  # the x of position 0, for the contigs of the peaks
        self.contigs = self.length = 0
        self.longest: list[TestedSpan] = []  # a heap
        self.bin_width = 1
        self._xs, self._heights = np.zeros(_BINS, np.int64), np.full(_BINS, -1.0)
        labelled, stretch = {peak.contig for peak in self.peaks}, None
        for _, cells in (rows for rows in sites if rows[0]):
            contig, starts = str(cells["contig"]), np.asarray(cells["start"])
            if stretch is None or stretch.name != contig:
                self._close(stretch)
                stretch = TestedSpan(0, self.length, starts.item(0), contig)
                if contig in labelled:
                    self.origins[contig] = stretch.x - stretch.start
            xs = starts + (stretch.x - stretch.start)
            self.length = xs.item(-1) + 1
            while self.length > _BINS * self.bin_width:
                self._merge_bins()
            heights, bins = np.abs(np.log10(np.asarray(cells["p_value"]))), xs // self.bin_width
            np.maximum.at(self._heights, bins, heights)
            is_highest = heights == self._heights[bins]
            self._xs[bins[is_highest]] = xs[is_highest]
        self._close(stretch)
        self.xs, self.heights = self._xs[self._heights >= 0], self._heights[self._heights >= 0]

    def _close(self, stretch: TestedSpan | None) -> None:
        if stretch:
            self.contigs += 1
            push = heapq.heappush if len(self.longest) < MAX_CONTIGS else heapq.heappushpop
            whole = stretch._replace(length=self.length - stretch.x, name=printable(stretch.name))
            push(self.longest, whole)

    def _merge_bins(self) -> None:
        half = _BINS // 2
        higher = 2 * np.arange(half) + self._heights.reshape(half, 2).argmax(axis=1)
        self._xs[:half], self._heights[:half] = self._xs[higher], self._heights[higher]
        self._heights[half:] = -1
        self.bin_width *= 2


def _peaks(places: Iterable[Rows]) -> Iterator[Peak]:
    for _, cells in places:
        starts, heights = np.asarray(cells["start"]), np.abs(np.log10(np.asarray(cells["p_value"])))
        for start, height in zip(starts.tolist(), heights.tolist(), strict=True):
            yield Peak(str(cells["contig"]), start, height)
