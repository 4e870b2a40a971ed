"""Levels of reads in any order, kept on disk until they are taken out site by site.

The reference is cut into tiles. A read's levels go to a spool file, and a table in SQLite says
which part of the spool each read has in each tile. Only one tile is ever in memory.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from hashlib import blake2b
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.site_stats import deposit
from squigpipe.base.errors import SquigpipeError
from squigpipe.base.names import to_bytes, to_text
from squigpipe.streams.scratch import temporary_root, unnamed_file
from squigpipe.transforms.comparable import SameTreatment, Treatment
from squigpipe.transforms.scale import in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Integers, Signal, measure
from squigpipe.values.split_reads import record_name

_TILE = 2048  # positions; wider tiles mean fewer rows in SQLite, and more memory
_ITEM = np.dtype([("site", "<u2"), ("level", "<f4"), ("dwell", "<f4")])
_MOST_CELLS = 1 << 20  # of one table; a deep tile is taken in narrower windows
_ROWS_AT_A_TIME = 4096


class ReadLevels(NamedTuple):
    """One read, ready for the spool."""

    read_id: str
    treatment: Treatment
    contig: str
    minus: bool
    rna: bool
    sampling_key: int  # where there are too many reads, the lowest are kept
    items: bytes
    tiles: list[tuple[int, int, int]]  # each tile's number, and its range of the items' bytes


def read_levels(alignment: SignalAlignment, signal: Signal, seed: int) -> ReadLevels:
    treatment = Treatment.of(alignment)
    found = measure(alignment, in_unit(signal, treatment.unit, alignment))
    items = np.empty(len(found.positions), _ITEM)
    items["site"], items["level"] = found.positions & _TILE - 1, found.means
    items["dwell"] = found.ends - found.starts
    first, last = alignment.target_start // _TILE, (alignment.target_end - 1) // _TILE
    edges = found.positions.searchsorted(np.arange(first, last + 2) * _TILE) * _ITEM.itemsize
    bounds = edges.tolist()
    tiles = [
        x for x in zip(range(first, last + 1), bounds, bounds[1:], strict=False) if x[1] < x[2]
    ]
    name = record_name(alignment)
    key = int.from_bytes(blake2b(to_bytes(f"{seed} {name}"), digest_size=7).digest(), "big")
    minus = alignment.strand == "-"
    return ReadLevels(
        name, treatment, alignment.target, minus, alignment.rna, key, items.tobytes(), tiles
    )


class Stack(NamedTuple):
    """One sample's reads on one strand of a window: a sorted row for each site."""

    levels: NDArray[np.float32]
    dwells: NDArray[np.float32]
    depths: Integers


class Sites(NamedTuple):
    """Adjacent sites."""

    contig: str
    start: int
    stacks: dict[tuple[bool, bool], Stack]  # by whether it is the minus strand, and the control


@contextmanager
def _on_scratch_disk() -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        raise SquigpipeError(
            f"cannot keep the levels in {temporary_root()} ({error}); point TMPDIR at more room"
        ) from None


class Pile:
    """Takes the reads of a sample and a control, and then gives their sites in order."""

    def __init__(self, stack: ExitStack, max_depth: int) -> None:
        """A `max_depth` of 0 is no limit."""
        self.treatments = SameTreatment()
        self.capped_sites = 0
        self.reads = [0, 0]  # of the sample and of the control
        self.has_both_molecules = False  # on one contig
        self.shares_reads = False  # between the sample and the control
        self._max_depth, self._size = max_depth, 0
        self._spool = stack.enter_context(unnamed_file())
        # A database without a name lives in TMPDIR, and vanishes with the process.
        self._table = stack.enter_context(closing(sqlite3.connect("")))
        self._table.execute("CREATE TABLE parts (contig, tile, minus, control, rna, key, at, size)")
        self._waiting: list[tuple[object, ...]] = []

    def add(self, read: ReadLevels, is_control: bool = False) -> None:
        self.treatments.check(read.treatment, read.read_id)
        self.reads[is_control] += 1
        contig, facts = to_bytes(read.contig), (read.minus, is_control, read.rna, read.sampling_key)
        self._waiting += [(contig, x, *facts, self._size + a, b - a) for x, a, b in read.tiles]
        with _on_scratch_disk():
            self._size += self._spool.write(read.items)
            if len(self._waiting) >= _ROWS_AT_A_TIME:
                self._store_waiting()

    def _store_waiting(self) -> None:
        self._table.executemany("INSERT INTO parts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", self._waiting)
        self._waiting.clear()

    def windows(self) -> Iterator[Sites]:
        with _on_scratch_disk():
            self._store_waiting()
            self._spool.flush()
            rows = self._table.execute("SELECT * FROM parts ORDER BY contig, tile, key, at")
        for (contig, tile), group in groupby(rows, itemgetter(0, 1)):
            parts: dict[tuple[bool, bool], list[tuple[int, int]]] = {}
            molecules, before = set(), None
            for _, _, minus, control, rna, key, at, size in group:
                self.shares_reads |= before == (key, not control)
                before = key, bool(control)
                parts.setdefault((bool(minus), bool(control)), []).append((size, at))
                molecules.add(rna)
            self.has_both_molecules |= len(molecules) > 1
            width = max(min(_MOST_CELLS // max(map(self._room, parts.values())), _TILE), 1)
            for first in range(0, _TILE, width):
                sites = min(width, _TILE - first)
                stacks = {side: self._stack(x, first, sites) for side, x in parts.items()}
                yield Sites(to_text(contig), tile * _TILE + first, stacks)

    def _room(self, parts: list[tuple[int, int]]) -> int:
        return min(len(parts), self._max_depth or len(parts))

    def _stack(self, parts: list[tuple[int, int]], first: int, sites: int) -> Stack:
        room, spool = self._room(parts), self._spool.fileno()
        tables = np.full((2, sites, room), np.inf, np.float32)
        counts = np.zeros(sites, np.int64)
        levels, dwells = tables
        for size, at in parts:
            # A part has at most one item for each site, so those of the window lie in here.
            skip = max(size - (_TILE - first) * _ITEM.itemsize, 0)
            stop = min(size, (first + sites) * _ITEM.itemsize)
            if skip < stop:
                deposit(os.pread(spool, stop - skip, at + skip), first, levels, dwells, counts)
        self.capped_sites += int(np.count_nonzero(counts > room))
        if (covered := np.flatnonzero(counts)).size:
            tables[:, covered[0] : covered[-1] + 1].sort(axis=2)
        return Stack(levels, dwells, np.minimum(counts, room))
