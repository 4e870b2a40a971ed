"""Sorting packed reads by position on disk, for input that is not sorted already."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import NamedTuple

from squigpipe.base.names import to_bytes
from squigpipe.sites.packed_read import PackedRead
from squigpipe.streams.scratch import PickleFile, as_scratch_errors, unnamed_file

_ROWS_PER_INSERT = 4096


class SortedRead(NamedTuple):
    """A read in a stream that is sorted by contig name and position."""

    contig: bytes
    position: int  # what the stream is sorted by: the record's POS, or the read's first position
    read: PackedRead


class DiskSorter:
    """Takes reads in any order, and yields them sorted. It needs about 1.5 bytes for each base."""

    def __init__(self, stack: ExitStack) -> None:
        self._reads = PickleFile(stack.enter_context(unnamed_file()))
        self._contig_numbers: dict[str, int] = {}
        self._pending_rows: list[tuple[int, int, int, int]] = []
        # Only this small table is sorted. A database without a name lives in TMPDIR.
        self._database = stack.enter_context(closing(sqlite3.connect("")))
        self._database.execute("CREATE TABLE reads (contig, start, offset, size)")

    def add_read(self, contig: str, read: PackedRead) -> None:
        number = self._contig_numbers.setdefault(contig, len(self._contig_numbers))
        offset, size = self._reads.append(tuple(read))
        self._pending_rows.append((number, read.start, offset, size))
        if len(self._pending_rows) >= _ROWS_PER_INSERT:
            self._insert_pending_rows()

    def _insert_pending_rows(self) -> None:
        with as_scratch_errors(sqlite3.OperationalError):
            self._database.executemany("INSERT INTO reads VALUES (?, ?, ?, ?)", self._pending_rows)
        self._pending_rows.clear()

    def sorted_reads(self) -> Iterator[SortedRead]:
        """Yield all the reads that were added, in order of contig name and first position."""
        self._insert_pending_rows()
        with as_scratch_errors(sqlite3.OperationalError):
            self._database.execute("CREATE INDEX IF NOT EXISTS by_start ON reads (contig, start)")
        query = "SELECT offset, size FROM reads WHERE contig = ? ORDER BY start"
        for contig, number in sorted((to_bytes(x), y) for x, y in self._contig_numbers.items()):
            for offset, size in self._database.execute(query, [number]):
                read = PackedRead._make(self._reads.load(offset, size))
                yield SortedRead(contig, read.start, read)
