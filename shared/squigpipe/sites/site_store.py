"""Keep tested sites on disk, compressed, and give them back in order of contig and position.

Sites are compressed in batches, in the order in which they arrive. A batch may span many contigs,
so that short contigs compress as well as long ones. An index lists the pieces of each batch. A
piece is a run of sites from one block of positions on one contig.
"""

import pickle
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import lru_cache, partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.names import to_bytes, to_text
from squigpipe.formats.tables.tested import SITE_COLUMN_TYPES, TEST_COLUMNS, Columns
from squigpipe.sites import packed_columns
from squigpipe.sites.background import BACKGROUND_BIN_LENGTH
from squigpipe.streams.scratch import as_scratch_errors

_DECIMALS = {"level_diff": 3, **TEST_COLUMNS}
_POSITIONS_PER_BLOCK = (
    64 * BACKGROUND_BIN_LENGTH
)  # Sites are given back in blocks of this many positions.
_MIN_SITES_IN_BATCH = 8192
# This many batches are kept unpacked, as the contigs of several inputs may alternate by name.
_CACHED_BATCHES = 8


class SiteStore:
    """Holds the columns of tested sites in a temporary SQLite database.

    Floats are rounded as in the TSV, so that the Python API and the commands give the same results.
    """

    def __init__(self, stack: ExitStack) -> None:
        self._sources: list[str] = []
        self._batch_number = 0
        self._unwritten: list[Columns] = []
        self._unwritten_sites = 0
        self._database = stack.enter_context(closing(sqlite3.connect("")))
        self._database.execute("CREATE TABLE batches (batch INTEGER PRIMARY KEY, data)")
        self._database.execute(
            "CREATE TABLE pieces (contig, block, batch, first_row, end_row, source, "
            "PRIMARY KEY (contig, block, batch, first_row)) WITHOUT ROWID"
        )

    def add(self, contig: str, columns: Columns, source: str) -> None:
        """Add sites of one contig. `source` names their file, for messages."""
        if not len(columns["start"]):
            return
        if self._sources[-1:] != [source]:
            self._sources.append(source)
        blocks = columns["start"] // _POSITIONS_PER_BLOCK
        # Neighbours on one strand have similar depths and k-mers, so they compress best together.
        order = np.lexsort((columns["strand"] == b"-", blocks))
        blocks = blocks[order]
        edges = [0, *(np.flatnonzero(blocks[1:] != blocks[:-1]) + 1).tolist(), len(order)]
        with as_scratch_errors(sqlite3.OperationalError):
            for start, stop in pairwise(edges):
                self._add_piece(contig, blocks.item(start), select_rows(columns, order[start:stop]))

    def blocks(
        self, names: Sequence[str] = tuple(SITE_COLUMN_TYPES)
    ) -> Iterator[tuple[str, Columns]]:
        """Yield the contig and the named columns of each block, sorted by position and strand.

        `names` must include start and strand. Raises RecordError if a site was added twice.
        """
        with as_scratch_errors(sqlite3.OperationalError):
            self._write_batch()
        read_batch = lru_cache(_CACHED_BATCHES)(partial(self._read_batch, names))
        index = self._database.execute(
            "SELECT * FROM pieces ORDER BY contig, block, batch, first_row"
        )
        for (contig, _), group in groupby(index, itemgetter(0, 1)):
            pieces = []
            sources = []
            for _, _, batch, first_row, end_row, source in group:
                pieces.append(select_rows(read_batch(batch), slice(first_row, end_row)))
                sources.append(self._sources[source])
            yield to_text(contig), _merge_sites_or_raise(to_text(contig), pieces, sources)

    def _add_piece(self, contig: str, block: int, piece: Columns) -> None:
        first_row = self._unwritten_sites
        self._unwritten.append(piece)
        self._unwritten_sites += len(piece["start"])
        key = to_bytes(contig), block, self._batch_number, first_row
        self._database.execute(
            "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?)",
            (*key, self._unwritten_sites, len(self._sources) - 1),
        )
        if self._unwritten_sites >= _MIN_SITES_IN_BATCH:
            self._write_batch()

    def _write_batch(self) -> None:
        if not self._unwritten:
            return
        columns = concatenated(self._unwritten)
        data = pickle.dumps({name: _pack(name, values) for name, values in columns.items()})
        self._database.execute("INSERT INTO batches VALUES (?, ?)", (self._batch_number, data))
        self._batch_number += 1
        self._unwritten = []
        self._unwritten_sites = 0

    def _read_batch(self, names: Sequence[str], batch: int) -> Columns:
        query = "SELECT data FROM batches WHERE batch = ?"
        (data,) = self._database.execute(query, [batch]).fetchone()
        packed = pickle.loads(data)
        return {name: packed_columns.unpack(packed[name]) for name in names}


def _pack(name: str, values: NDArray[Any]) -> packed_columns.PackedColumn:
    if name in _DECIMALS:
        return packed_columns.pack_decimals(values, _DECIMALS[name])
    if values.dtype.kind == "S":
        return packed_columns.pack_text(values)
    return packed_columns.pack_integers(values)


def _merge_sites_or_raise(contig: str, pieces: list[Columns], sources: list[str]) -> Columns:
    """Join the pieces of a block, and sort their sites. Raise if a site occurs twice."""
    columns = concatenated(pieces)
    sort_keys = 2 * columns["start"] + (columns["strand"] == b"-")
    if (sort_keys[1:] > sort_keys[:-1]).all():
        return columns
    order = sort_keys.argsort(kind="stable")
    if len(repeats := np.flatnonzero(np.diff(sort_keys[order]) == 0)):
        rows = order[repeats[0] : repeats[0] + 2]
        piece_ends = np.cumsum([len(piece["start"]) for piece in pieces])
        first, second = piece_ends.searchsorted(rows, "right")
        site = f"{contig}:{columns['start'][rows[0]] + 1}"
        raise record_error(codes.SITES_OVERLAP, site, sources[first], sources[second])
    return select_rows(columns, order)


def select_rows(columns: Columns, index: Any) -> Columns:
    """Return the rows that a slice, a mask or an array of indices selects."""
    return {name: values[index] for name, values in columns.items()}


def concatenated(parts: list[Columns]) -> Columns:
    """Return the rows of all the parts, one part after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
