"""A temporary on-disk store that takes levels read by read, and gives them back site by site.

Reads may arrive in any order. Their packed levels are appended to a temporary file. The reference
is cut into tiles, and an SQLite table records where in the file each read's part of each tile is.
Only one tile is ever in memory.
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

from squigpipe._core.site_stats import add_read_to_sites
from squigpipe.base.names import to_bytes, to_text
from squigpipe.sites import read_levels
from squigpipe.sites.read_levels import ReadLevels, ReadPart
from squigpipe.streams.scratch import as_scratch_errors, unnamed_file
from squigpipe.transforms.normalisation import NormalisationCheck
from squigpipe.values.signal import Integers

# The limit on sites times reads in one window. A deep tile is split into narrower windows.
_MAX_CELLS = 1 << 19
_ROWS_PER_INSERT = 4096
# In raw samples. Refinement stretches shorter dwells towards four samples whatever the sample
# rate, so shorter dwells cannot be compared between rates.
_MIN_COMPARABLE_DWELL = 4.5


class ReadStack(NamedTuple):
    """The values of one sample's reads, stacked up at each site on one strand of a window.

    Each site has a row of slots, and each read at the site fills one slot. The rows include the
    window's margins.
    """

    # Indexed by site, slot and value, with the values of `item_type`. Unused slots are infinite.
    values: NDArray[np.float32]
    depths: Integers  # the number of slots in use at each site
    # For each site and slot, the index of the read in `parts`. None unless a test is run.
    part_indices: NDArray[np.int32] | None
    parts: list[ReadPart]  # the sample's reads on this strand of the window's whole tile
    replicates: Integers  # the replicate that each of `parts` belongs to


def sorted_by_site(stack: ReadStack, column: int) -> NDArray[np.float32]:
    """Return one column of the stack's values, such as the level, as a sorted row for each site.

    The stack is sorted in place, unless it is for a test, which needs the reads' order.
    """
    rows = stack.values[:, :, column]
    if stack.part_indices is not None:
        rows = rows[:, : stack.depths.max()].copy()
    rows.sort()
    return rows


class SiteWindow(NamedTuple):
    """A range of positions within one tile, whose reads fit in memory together."""

    contig: str
    start: int
    end: int
    margin: int  # the extra positions that the window's stacks have on each side
    # Maps (minus strand, is control) to the tile's reads, each with the number of its replicate.
    reads: dict[tuple[bool, bool], list[tuple[ReadPart, int]]]


class LevelStore:
    """Collects the reads of a sample and a control, and then yields windows in reference order."""

    def __init__(self, stack: ExitStack, max_depth: int, margin: int = 0) -> None:
        """Open an empty store. A `max_depth` of 0 means no limit.

        `margin` must equal the margin of the `LevelExtractor` that measures the reads.
        """
        self.normalisations = NormalisationCheck()
        self.capped_sites = 0  # the number of sites with more than `max_depth` reads
        self.shallow_sites = 0  # the number of sites that have reads, but too few for a row
        self.read_counts = [0, 0]  # the reads added for the sample, and for the control
        self.has_dna_and_rna = False  # true if one tile has reads of both molecules
        self.has_reads_in_both_samples = False
        self.has_repeated_reads = False  # true if a sample has the same read twice at one site
        self.rates: set[float] = set()  # the sample rates seen; dwells are converted to the highest
        self._max_depth = max_depth
        self._margin = margin
        self._file_size = 0
        self._item_type = read_levels.item_type(margin > 0)
        self._levels_file = stack.enter_context(unnamed_file())
        # A database without a name lives in TMPDIR, and vanishes with the process.
        self._database = stack.enter_context(closing(sqlite3.connect("")))
        columns = ", ".join(ReadPart._fields)
        self._database.execute(f"CREATE TABLE parts (contig, control, replicate, {columns})")
        self._pending_rows: list[tuple[object, ...]] = []

    def add(self, read: ReadLevels, is_control: bool = False, replicate: int = 0) -> None:
        self.normalisations.check(read.normalisation, read.read_id)
        self.read_counts[is_control] += 1
        self.rates.add(read.parts[0].rate)
        origin = to_bytes(read.contig), is_control, replicate
        # The last field of a part is its byte offset, which from here on counts from the start
        # of the file.
        self._pending_rows += [
            (*origin, *part[:-1], self._file_size + part.byte_offset) for part in read.parts
        ]
        with as_scratch_errors(sqlite3.OperationalError):
            self._file_size += self._levels_file.write(read.items)
            if len(self._pending_rows) >= _ROWS_PER_INSERT:
                self._insert_pending_rows()

    def _insert_pending_rows(self) -> None:
        placeholders = ", ?" * len(ReadPart._fields)
        self._database.executemany(
            f"INSERT INTO parts VALUES (?, ?, ?{placeholders})", self._pending_rows
        )
        self._pending_rows.clear()

    def windows(self) -> Iterator[SiteWindow]:
        """Yield windows that cover all the reads, in order of contig and position."""
        with as_scratch_errors(sqlite3.OperationalError):
            self._insert_pending_rows()
            self._levels_file.flush()
            # If a read has several records at one site, the longest comes first and is used.
            order = "contig, tile, sampling_key, byte_count DESC, byte_offset"
            rows = self._database.execute(f"SELECT * FROM parts ORDER BY {order}")
        for (contig, tile), group in groupby(rows, itemgetter(0, 3)):
            reads: dict[tuple[bool, bool], list[tuple[ReadPart, int]]] = {}
            keys: list[set[int]] = [set(), set()]
            parts = []
            for _, is_control, replicate, *values in group:
                part = ReadPart._make(values)
                parts.append(part)
                reads.setdefault((bool(part.minus), bool(is_control)), []).append((part, replicate))
                keys[is_control].add(part.sampling_key)
            self.has_reads_in_both_samples |= not keys[0].isdisjoint(keys[1])
            self.has_dna_and_rna |= len({part.rna for part in parts}) > 1
            low = max(min(part.start for part in parts), tile * read_levels.TILE)
            high = min(max(part.end for part in parts), (tile + 1) * read_levels.TILE)
            slots = max(map(self._slots_needed, reads.values()))
            width = max(_MAX_CELLS // slots, 1)
            for start in range(low, high, width):
                end = min(start + width, high)
                yield SiteWindow(to_text(contig), start, end, self._margin, reads)

    def _slots_needed(self, reads: list[tuple[ReadPart, int]]) -> int:
        """Return the greatest number of these reads that overlap one site, up to `max_depth`."""
        starts, ends = np.sort(np.reshape([(x.start, x.end) for x, _ in reads], (-1, 2)).T)
        depths = np.arange(1, len(reads) + 1) - ends.searchsorted(starts, "right")
        deepest = int(depths.max(initial=0))
        return min(deepest, self._max_depth or deepest)

    def read_stack(self, window: SiteWindow, minus: bool, is_control: bool) -> ReadStack:
        """Load the values of one sample on one strand of the window from the file."""
        reads = window.reads.get((minus, is_control), [])
        item_size = self._item_type.itemsize
        low, high = window.start - self._margin, window.end + self._margin
        sites = high - low
        slots = self._slots_needed(reads)
        columns = (item_size - 2) // 4  # An item is a 2-byte position and 4-byte values.
        if self._margin:
            values = np.full((sites, slots, columns), np.inf, np.float32)
            indices = np.empty((sites, slots), np.int32)
        else:
            # Each column is contiguous in memory, so that it can be sorted without a copy.
            values = np.full((columns, sites, slots), np.inf, np.float32).transpose(1, 2, 0)
            indices = None
        counts = np.zeros(sites, np.int64)
        last_keys = np.full(sites, -1)
        for index, (part, _) in enumerate(reads):
            # A part has at most one item per site, so this byte range holds all of the window's.
            skip = max(part.byte_count - (part.end - low) * item_size, 0)
            stop = min(part.byte_count, (high - part.start) * item_size)
            if skip < stop:
                items = os.pread(self._levels_file.fileno(), stop - skip, part.byte_offset + skip)
                if len(self.rates) > 1:
                    items = self._with_dwells_at_highest_rate(part, items)
                key = part.sampling_key
                if add_read_to_sites(
                    items, low & 0xFFFF, key, values, counts, last_keys, index, indices
                ):
                    self.has_repeated_reads = True
        counts_without_margins = counts[self._margin : sites - self._margin]
        self.capped_sites += int(np.count_nonzero(counts_without_margins > slots))
        return ReadStack(
            values=values,
            depths=np.minimum(counts, slots),
            part_indices=indices,
            parts=[part for part, _ in reads],
            replicates=np.array([replicate for _, replicate in reads], np.int64),
        )

    def _with_dwells_at_highest_rate(self, part: ReadPart, data: bytes) -> bytes:
        """Return the items with their dwells converted to raw samples at the highest sample rate.

        Whole numbers at one rate fall between the whole numbers at another, which a rank test would
        take for a difference. So each dwell is also dithered by up to half a sample. The amount
        depends only on the read and the site, so results are repeatable.
        """
        items = np.frombuffer(data, self._item_type).copy()
        dither = (items["site"] * 0.618034 + part.sampling_key % 1009 / 1009) % 1 - 0.5
        min_seconds = _MIN_COMPARABLE_DWELL / min(self.rates)
        seconds = np.maximum((items["dwell"] + dither) / part.rate, min_seconds)
        items["dwell"] = seconds * max(self.rates)
        return items.tobytes()
