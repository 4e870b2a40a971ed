"""A map from names to values that costs disk, not memory."""

import os
import pickle
from collections.abc import Iterable
from typing import TYPE_CHECKING, Generic, TypeVar

from squigpipe.base.names import to_bytes
from squigpipe.streams.scratch import temporary_folder, temporary_root

if TYPE_CHECKING:
    import sqlite3
    from typing import BinaryIO

Value = TypeVar("Value")

# Up to here a map stays in memory, where it is quicker.
MEMORY_BYTES = 8 << 20
_ENTRY_OVERHEAD = 250


class DiskMap(Generic[Value]):
    """Each name holds its values in the order added.

    Values go to one flat file and SQLite indexes them. Both are unlinked as soon as they are
    open, so not even SIGKILL leaves them behind.
    """

    def __init__(self) -> None:
        self._recent: dict[str, list[bytes]] = {}
        self._recent_bytes = 0
        self._disk: tuple[sqlite3.Connection, BinaryIO] | None = None
        self._written = 0

    def add(self, name: str, value: Value) -> None:
        packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._recent.setdefault(name, []).append(packed)
        self._recent_bytes += len(packed) + _ENTRY_OVERHEAD
        if self._recent_bytes > MEMORY_BYTES:
            self._spill()

    def get(self, name: str) -> list[Value]:
        packed = self._on_disk(name, "ASC") + self._recent.get(name, [])
        return [pickle.loads(value) for value in packed]

    def last(self, name: str) -> Value | None:
        """As quick for a name that was added a million times as for any other."""
        packed = self._recent.get(name, [])[-1:] or self._on_disk(name, "DESC LIMIT 1")
        return pickle.loads(packed[0]) if packed else None

    def _on_disk(self, name: str, order: str) -> list[bytes]:
        if not self._disk:
            return []
        index, values = self._disk
        query = f"SELECT start, size FROM places WHERE name = ? ORDER BY start {order}"
        places = index.execute(query, (to_bytes(name),))
        return [os.pread(values.fileno(), size, start) for start, size in places]

    def close(self) -> None:
        for part in self._disk or ():
            part.close()

    def _spill(self) -> None:
        import sqlite3

        try:
            index, values = self._disk = self._disk or _create()
            index.executemany("INSERT INTO places VALUES (?, ?, ?)", self._write(values))
        except (sqlite3.Error, OSError) as error:
            reason = f"cannot write temporary files ({error}); point TMPDIR at a disk with room"
            raise OSError(0, reason, temporary_root()) from None
        self._recent, self._recent_bytes = {}, 0

    def _write(self, values: "BinaryIO") -> Iterable[tuple[bytes, int, int]]:
        places, pieces = [], []
        # In name order, the index is written from one end to the other.
        for name in sorted(self._recent):
            for packed in self._recent[name]:
                places.append((to_bytes(name), self._written, len(packed)))
                pieces.append(packed)
                self._written += len(packed)
        data = memoryview(b"".join(pieces))
        while data:
            data = data[values.write(data) :]
        return places


def _create() -> "tuple[sqlite3.Connection, BinaryIO]":
    import sqlite3

    with temporary_folder() as folder:
        index = sqlite3.connect(os.path.join(folder, "index"), isolation_level=None)
        # One transaction that never ends: nothing here outlives the process.
        index.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -8000;"
            "PRAGMA locking_mode = EXCLUSIVE;"
            "CREATE TABLE places (name, start, size, PRIMARY KEY (name, start)) WITHOUT ROWID;"
            "BEGIN"
        )
        return index, open(os.path.join(folder, "values"), "w+b", buffering=0)
