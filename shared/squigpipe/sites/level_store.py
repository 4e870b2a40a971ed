"""Levels of reads in any order, kept on disk until they are taken out site by site.

The reference is cut into tiles. A read's levels go to a spool file, and a table in SQLite says
which part of the spool each read has in each tile. Only one tile is ever in memory.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stats import deposit
from squigpipe.base.names import to_bytes, to_text
from squigpipe.sites import read_levels
from squigpipe.sites.read_levels import Part, ReadLevels
from squigpipe.streams.scratch import errors_explained, unnamed_file
from squigpipe.transforms.normalisation import SameNormalisation
from squigpipe.values.signal import Integers

_MAX_CELLS = 1 << 19  # of one table; a deep tile is taken in narrower windows
_ROWS_AT_A_TIME = 4096
# Refinement stretches briefer dwells towards four samples at any rate, so those do not compare.
_BRIEF = 4.5


class Stack(NamedTuple):
    """One sample's reads on one strand of a window and its margins."""

    table: NDArray[np.float32]  # by site, slot and value, as in `item_type`; infinite if unused
    depths: Integers  # the slots in use at each site
    numbers: NDArray[np.int32] | None  # for a test: each slot's place among `parts`
    parts: list[Part]  # of the window's whole tile
    replicates: Integers  # of each part


def sorted_rows(stack: Stack, value: int) -> NDArray[np.float32]:
    """One of its values, with a rising row for each site. A test's table keeps its order."""
    rows = stack.table[:, :, value]
    rows = rows if stack.numbers is None else rows[:, : stack.depths.max()].copy()
    rows.sort()
    return rows


class Window(NamedTuple):
    """Adjacent sites."""

    contig: str
    start: int
    end: int
    margin: int  # further sites that its stacks have on each side
    reads: dict[tuple[bool, bool], list[tuple[Part, int]]]  # by minus and control, with replicate


class LevelStore:
    """Takes the reads of a sample and a control, and then gives their sites in order."""

    def __init__(self, stack: ExitStack, max_depth: int, margin: int = 0) -> None:
        """A `max_depth` of 0 is no limit. `margin` is that of the `LevelExtractor`."""
        self.normalisations = SameNormalisation()
        self.capped_sites = 0
        self.shallow_sites = 0  # with reads, but too few for a row
        self.reads = [0, 0]  # of the sample and of the control
        self.has_both_molecules = False  # on one contig
        self.shares_reads = False  # between the sample and the control
        self.repeats_reads = False  # at one site of one sample
        self.rates: set[float] = set()  # dwells are given in samples at the highest
        self._max_depth, self._margin, self._size = max_depth, margin, 0
        self._item = read_levels.item_type(margin > 0)
        self._spool = stack.enter_context(unnamed_file())
        # A database without a name lives in TMPDIR, and vanishes with the process.
        self._table = stack.enter_context(closing(sqlite3.connect("")))
        columns = ", ".join(Part._fields)
        self._table.execute(f"CREATE TABLE parts (contig, control, replicate, {columns})")
        self._waiting: list[tuple[object, ...]] = []

    def add(self, read: ReadLevels, is_control: bool = False, replicate: int = 0) -> None:
        self.normalisations.check(read.normalisation, read.read_id)
        self.reads[is_control] += 1
        self.rates.add(read.parts[0].rate)
        owner = to_bytes(read.contig), is_control, replicate
        self._waiting += [(*owner, *part[:-1], self._size + part.at) for part in read.parts]
        with errors_explained(sqlite3.OperationalError):
            self._size += self._spool.write(read.items)
            if len(self._waiting) >= _ROWS_AT_A_TIME:
                self._store_waiting()

    def _store_waiting(self) -> None:
        blanks = ", ?" * len(Part._fields)
        self._table.executemany(f"INSERT INTO parts VALUES (?, ?, ?{blanks})", self._waiting)
        self._waiting.clear()

    def windows(self) -> Iterator[Window]:
        with errors_explained(sqlite3.OperationalError):
            self._store_waiting()
            self._spool.flush()
            # Of a read's records at one site, the longest counts.
            order = "contig, tile, sampling_key, size DESC, at"
            rows = self._table.execute(f"SELECT * FROM parts ORDER BY {order}")
        for (contig, tile), group in groupby(rows, itemgetter(0, 3)):
            reads: dict[tuple[bool, bool], list[tuple[Part, int]]] = {}
            keys: list[set[int]] = [set(), set()]
            parts = []
            for _, is_control, replicate, *values in group:
                parts.append(part := Part._make(values))
                reads.setdefault((bool(part.minus), bool(is_control)), []).append((part, replicate))
                keys[is_control].add(part.sampling_key)
            self.shares_reads |= not keys[0].isdisjoint(keys[1])
            self.has_both_molecules |= len({part.rna for part in parts}) > 1
            low = max(min(part.start for part in parts), tile * read_levels.TILE)
            high = min(max(part.end for part in parts), (tile + 1) * read_levels.TILE)
            width = max(_MAX_CELLS // max(map(self._room, reads.values())), 1)
            for start in range(low, high, width):
                yield Window(to_text(contig), start, min(start + width, high), self._margin, reads)

    def _room(self, reads: list[tuple[Part, int]]) -> int:
        """The most that overlap at one site, up to the limit."""
        starts, ends = np.sort(np.reshape([(x.start, x.end) for x, _ in reads], (-1, 2)).T)
        depths = np.arange(1, len(reads) + 1) - ends.searchsorted(starts, "right")
        deepest = int(depths.max(initial=0))
        return min(deepest, self._max_depth or deepest)

    def stack(self, window: Window, minus: bool, is_control: bool) -> Stack:
        reads, size = window.reads.get((minus, is_control), []), self._item.itemsize
        low, high = window.start - self._margin, window.end + self._margin
        shape = high - low, self._room(reads), (size - 2) // 4
        if self._margin:
            table, numbers = np.full(shape, np.inf, np.float32), np.empty(shape[:2], np.int32)
        else:  # each value in a plane of its own, where it can be sorted without a copy
            planes = np.full((shape[2], *shape[:2]), np.inf, np.float32)
            table, numbers = planes.transpose(1, 2, 0), None
        counts, last_keys = np.zeros(high - low, np.int64), np.full(high - low, -1)
        for number, (part, _) in enumerate(reads):
            # A part has at most one item for each site, so those of the window lie in here.
            skip = max(part.size - (part.end - low) * size, 0)
            stop = min(part.size, (high - part.start) * size)
            if skip < stop:
                items = os.pread(self._spool.fileno(), stop - skip, part.at + skip)
                if len(self.rates) > 1:
                    items = self._at_highest_rate(part, items)
                key = part.sampling_key
                if deposit(items, low & 0xFFFF, key, table, counts, last_keys, number, numbers):
                    self.repeats_reads = True
        own = counts[self._margin : len(counts) - self._margin]
        self.capped_sites += int(np.count_nonzero(own > shape[1]))
        parts, replicates = [x for x, _ in reads], np.array([x for _, x in reads], np.int64)
        return Stack(table, np.minimum(counts, shape[1]), numbers, parts, replicates)

    def _at_highest_rate(self, part: Part, data: bytes) -> bytes:
        """The items, with dwells in samples at the highest rate.

        Whole numbers at one rate fall between those at another, which a test by ranks would
        notice. So each is also moved by up to half a sample, by an amount that read and site fix.
        """
        items = np.frombuffer(data, self._item).copy()
        dither = (items["site"] * 0.618034 + part.sampling_key % 1009 / 1009) % 1 - 0.5
        seconds = np.maximum((items["dwell"] + dither) / part.rate, _BRIEF / min(self.rates))
        items["dwell"] = seconds * max(self.rates)
        return items.tobytes()
