"""Levels of reads in any order, kept on disk until they are taken out site by site.

The reference is cut into tiles. A read's levels go to a spool file, and a table in SQLite says
which part of the spool each read has in each tile. Only one tile is ever in memory.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from hashlib import blake2b
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stats import deposit
from squigpipe.base.names import to_bytes, to_text
from squigpipe.streams.scratch import errors_explained, unnamed_file
from squigpipe.transforms.comparable import SameTreatment, Treatment
from squigpipe.transforms.crop import masked_outside
from squigpipe.transforms.guide import fitted_exons
from squigpipe.transforms.scale import in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers, Signal, measure, with_signal
from squigpipe.values.split_reads import record_name

_TILE = 2048  # positions; wider tiles mean fewer rows in SQLite, and more memory
_ITEM = np.dtype([("site", "<u2"), ("level", "<f4"), ("dwell", "<f4")])
_MOST_CELLS = 1 << 20  # of one table; a deep tile is taken in narrower windows
_ROWS_AT_A_TIME = 4096
# Refinement stretches briefer dwells towards four samples at any rate, so those do not compare.
_BRIEF = 4.5
_LONGEST_KMER = 99  # so an intron this near to a tile may change its k-mers


class Part(NamedTuple):
    """One read in one tile, as a row of the table."""

    tile: int
    minus: bool
    rna: bool
    sampling_key: int  # of its name. Where there are too many reads, the lowest are kept.
    rate: float
    start: int  # its first position here
    end: int
    introns: str  # those in or near the tile, as "start,end,start,end"
    size: int  # of its items, in bytes
    at: int  # in the spool; at first, among the read's own items


class ReadLevels(NamedTuple):
    """One read, ready for the spool."""

    read_id: str
    treatment: Treatment
    contig: str
    items: bytes
    parts: list[Part]


def read_levels(
    whole: SignalAlignment, signal: Signal, regions: Regions | None, seed: int
) -> ReadLevels:
    treatment, alignment = Treatment.of(whole), masked_outside(whole, regions)
    found = measure(alignment, in_unit(signal, treatment.unit, alignment))
    positions, name = found.positions, record_name(alignment)
    items = np.empty(len(positions), _ITEM)
    items["site"], items["level"] = positions & _TILE - 1, found.means
    items["dwell"] = found.ends - found.starts
    key = int.from_bytes(blake2b(to_bytes(f"{seed} {name}"), digest_size=7).digest(), "big")
    facts = alignment.strand == "-", alignment.rna, key, signal.rate
    exons = fitted_exons(whole, positions if alignment is whole else with_signal(whole)[0])
    introns = [(end, start) for (_, end), (start, _) in pairwise(exons)]
    tiles = range(alignment.target_start // _TILE, (alignment.target_end - 1) // _TILE + 1)
    edges = positions.searchsorted(np.arange(tiles.start, tiles.stop + 1) * _TILE).tolist()
    parts = []
    for tile, (first, stop) in zip(tiles, pairwise(edges), strict=True):
        if first < stop:
            start, end = positions.item(first), positions.item(stop - 1) + 1
            near = [
                x for x in introns if start - _LONGEST_KMER < x[1] and x[0] < end + _LONGEST_KMER
            ]
            place = (stop - first) * _ITEM.itemsize, first * _ITEM.itemsize
            parts.append(Part(tile, *facts, start, end, ",".join(map(str, chain(*near))), *place))
    return ReadLevels(name, treatment, alignment.target, items.tobytes(), parts)


class Stack(NamedTuple):
    """One sample's reads on one strand of a window: a sorted row for each site."""

    levels: NDArray[np.float32]
    dwells: NDArray[np.float32]
    depths: Integers
    parts: list[Part]  # of the window's whole tile


class Sites(NamedTuple):
    """Adjacent sites."""

    contig: str
    start: int
    stacks: dict[tuple[bool, bool], Stack]  # by whether it is the minus strand, and the control


class Pile:
    """Takes the reads of a sample and a control, and then gives their sites in order."""

    def __init__(self, stack: ExitStack, max_depth: int) -> None:
        """A `max_depth` of 0 is no limit."""
        self.treatments = SameTreatment()
        self.capped_sites = 0
        self.reads = [0, 0]  # of the sample and of the control
        self.has_both_molecules = False  # on one contig
        self.shares_reads = False  # between the sample and the control
        self.repeats_reads = False  # at one site of one sample
        self.rates: set[float] = set()  # dwells are given in samples at the highest
        self._max_depth, self._size = max_depth, 0
        self._spool = stack.enter_context(unnamed_file())
        # A database without a name lives in TMPDIR, and vanishes with the process.
        self._table = stack.enter_context(closing(sqlite3.connect("")))
        self._table.execute(f"CREATE TABLE parts (contig, control, {', '.join(Part._fields)})")
        self._waiting: list[tuple[object, ...]] = []

    def add(self, read: ReadLevels, is_control: bool = False) -> None:
        self.treatments.check(read.treatment, read.read_id)
        self.reads[is_control] += 1
        self.rates.add(read.parts[0].rate)
        contig = to_bytes(read.contig)
        self._waiting += [(contig, is_control, *x[:-1], self._size + x.at) for x in read.parts]
        with errors_explained(sqlite3.OperationalError):
            self._size += self._spool.write(read.items)
            if len(self._waiting) >= _ROWS_AT_A_TIME:
                self._store_waiting()

    def _store_waiting(self) -> None:
        blanks = ", ?" * len(Part._fields)
        self._table.executemany(f"INSERT INTO parts VALUES (?, ?{blanks})", self._waiting)
        self._waiting.clear()

    def windows(self) -> Iterator[Sites]:
        with errors_explained(sqlite3.OperationalError):
            self._store_waiting()
            self._spool.flush()
            # Of a read's records at one site, the longest counts.
            order = "contig, tile, sampling_key, size DESC, at"
            rows = self._table.execute(f"SELECT * FROM parts ORDER BY {order}")
        for (contig, tile), group in groupby(rows, itemgetter(0, 2)):
            parts: dict[tuple[bool, bool], list[Part]] = {}
            keys: list[set[int]] = [set(), set()]
            for row in group:
                part = Part._make(row[2:])
                parts.setdefault((bool(part.minus), bool(row[1])), []).append(part)
                keys[row[1]].add(part.sampling_key)
            self.shares_reads |= not keys[0].isdisjoint(keys[1])
            self.has_both_molecules |= len({x.rna for x in chain(*parts.values())}) > 1
            width = max(min(_MOST_CELLS // max(map(self._room, parts.values())), _TILE), 1)
            for first in range(0, _TILE, width):
                sites = min(width, _TILE - first)
                stacks = {side: self._stack(x, first, sites) for side, x in parts.items()}
                yield Sites(to_text(contig), tile * _TILE + first, stacks)

    def _room(self, parts: list[Part]) -> int:
        return min(len(parts), self._max_depth or len(parts))

    def _stack(self, parts: list[Part], first: int, sites: int) -> Stack:
        room, spool = self._room(parts), self._spool.fileno()
        tables = np.full((2, sites, room), np.inf, np.float32)
        counts, last_reads = np.zeros(sites, np.int64), np.full(sites, -1)
        levels, dwells = tables
        for part in parts:
            # A part has at most one item for each site, so those of the window lie in here.
            skip = max(part.size - (_TILE - first) * _ITEM.itemsize, 0)
            stop = min(part.size, (first + sites) * _ITEM.itemsize)
            if skip < stop:
                items = os.pread(spool, stop - skip, part.at + skip)
                if len(self.rates) > 1:
                    items = _at_highest(self.rates, part, items)
                if deposit(items, first, part.sampling_key, levels, dwells, counts, last_reads):
                    self.repeats_reads = True
        self.capped_sites += int(np.count_nonzero(counts > room))
        if (covered := np.flatnonzero(counts)).size:
            tables[:, covered[0] : covered[-1] + 1].sort(axis=2)
        return Stack(levels, dwells, np.minimum(counts, room), parts)


def _at_highest(rates: set[float], part: Part, data: bytes) -> bytes:
    """The items, with dwells in samples at the highest rate.

    Whole numbers at one rate fall between those at another, which a test by ranks would notice.
    So each dwell is also moved by up to half a sample, by an amount that its read and site fix.
    """
    items = np.frombuffer(data, _ITEM).copy()
    dither = (items["site"] * 0.618034 + part.sampling_key % 1009 / 1009) % 1 - 0.5
    seconds = np.maximum((items["dwell"] + dither) / part.rate, _BRIEF / min(rates))
    items["dwell"] = seconds * max(rates)
    return items.tobytes()
