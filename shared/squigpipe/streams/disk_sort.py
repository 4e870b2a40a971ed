"""Sorting values by contig and position on disk, so that memory does not follow their number."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

from squigpipe.base.names import to_bytes
from squigpipe.streams.scratch import PickleFile, as_scratch_errors, unnamed_file

_ROWS_PER_INSERT = 4096


class DiskSorter:
    """Takes values in any order, and yields them sorted. Each value stands for one read."""

    def __init__(self, stack: ExitStack) -> None:
        self._values = PickleFile(stack.enter_context(unnamed_file()))
        self._contig_numbers: dict[str, int] = {}
        self._pending_rows: list[tuple[int, int, int, int]] = []
        # Only this small table is sorted. A database without a name lives in TMPDIR.
        self._database = stack.enter_context(closing(sqlite3.connect("")))
        self._database.execute("CREATE TABLE reads (contig, start, offset, size)")

    def add(self, contig: str, start: int, value: object) -> None:
        number = self._contig_numbers.setdefault(contig, len(self._contig_numbers))
        offset, size = self._values.append(value)
        self._pending_rows.append((number, start, offset, size))
        if len(self._pending_rows) >= _ROWS_PER_INSERT:
            self._insert_pending_rows()

    def _insert_pending_rows(self) -> None:
        with as_scratch_errors(sqlite3.OperationalError):
            self._database.executemany("INSERT INTO reads VALUES (?, ?, ?, ?)", self._pending_rows)
        self._pending_rows.clear()

    def sorted_values(self) -> Iterator[tuple[bytes, int, Any]]:
        """Yield each contig, start and value that was added, in order of contig name and start."""
        self._insert_pending_rows()
        with as_scratch_errors(sqlite3.OperationalError):
            self._database.execute("CREATE INDEX IF NOT EXISTS by_start ON reads (contig, start)")
        query = "SELECT start, offset, size FROM reads WHERE contig = ? ORDER BY start"
        for contig, number in sorted((to_bytes(x), y) for x, y in self._contig_numbers.items()):
            for start, offset, size in self._database.execute(query, [number]):
                yield contig, start, self._values.load(offset, size)
