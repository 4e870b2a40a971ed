"""A map from names to values that costs disk, not memory."""

import fcntl
import os
import pickle
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING, Generic, NamedTuple, TypeVar

from squigpipe.base.names import to_bytes
from squigpipe.streams.children import descriptors_of
from squigpipe.streams.scratch import errors_explained, temporary_folder, unnamed_file

if TYPE_CHECKING:
    import sqlite3
    from typing import BinaryIO

Value = TypeVar("Value")

# Up to here a map stays in memory, where it is quicker.
MEMORY_BYTES = 8 << 20
_ENTRY_OVERHEAD = 250


class _Disk(NamedTuple):
    places: "sqlite3.Connection"
    values: "BinaryIO"
    descriptors: list[int]  # SQLite's


class DiskMap(Generic[Value]):
    """Values by name, in the order added. Past a few megabytes they move to disk.

    Values go to one flat file and SQLite indexes them. Both are unlinked as soon as they are
    open, so not even SIGKILL leaves them behind.
    """

    def __init__(self) -> None:
        self._recent: dict[str, list[bytes]] = {}
        self._recent_bytes = 0
        self._disk: _Disk | None = None
        self._written = 0
        self._takes_turns = False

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
        """The value added last, found without reading the others."""
        packed = self._recent.get(name, [])[-1:] or self._on_disk(name, "DESC LIMIT 1")
        return pickle.loads(packed[0]) if packed else None

    def _on_disk(self, name: str, order: str) -> list[bytes]:
        if not self._disk:
            return []
        index, values, _ = self._disk
        query = f"SELECT start, size FROM places WHERE name = ? ORDER BY start {order}"
        with errors_explained(index.Error):  # to read a page, it may have to write another
            if self._takes_turns:
                fcntl.lockf(values, fcntl.LOCK_EX)
            try:
                places = index.execute(query, (to_bytes(name),)).fetchall()
            finally:
                if self._takes_turns:
                    fcntl.lockf(values, fcntl.LOCK_UN)
        return [os.pread(values.fileno(), size, start) for start, size in places]

    def share(self) -> None:
        """Get ready to be read by forked workers, which must not write to its files."""
        if self._disk:
            index, _, descriptors = self._disk
            with errors_explained(index.Error):
                index.executescript("BEGIN")  # which first commits what is in the cache
            # Most builds of SQLite use pread. One that seeks would move every worker's position.
            self._takes_turns = any(os.lseek(x, 0, os.SEEK_CUR) for x in descriptors)

    def close(self) -> None:
        if self._disk:
            self._disk.places.close()
            self._disk.values.close()

    def _spill(self) -> None:
        import sqlite3

        with errors_explained(sqlite3.Error):
            index, values, _ = self._disk = self._disk or _create()
            index.executemany("INSERT INTO places VALUES (?, ?, ?)", self._write(values))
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


class RarelyReadMap(DiskMap[Value]):
    """A DiskMap that only keeps a log until it is first read, which makes adding much cheaper."""

    def __init__(self) -> None:
        super().__init__()
        self._unindexed: list[tuple[str, Value]] | None = []  # None once it has been read
        self._log: IO[bytes] | None = None

    def add(self, name: str, value: Value) -> None:
        if self._unindexed is None:
            super().add(name, value)
            return
        self._unindexed.append((name, value))
        if len(self._unindexed) * _ENTRY_OVERHEAD > MEMORY_BYTES:
            self._log = self._log or unnamed_file()
            pickle.dump(self._unindexed, self._log, pickle.HIGHEST_PROTOCOL)
            self._log.flush()
            self._unindexed = []

    def get(self, name: str) -> list[Value]:
        self._index_log()
        return super().get(name)

    def last(self, name: str) -> Value | None:
        self._index_log()
        return super().last(name)

    def close(self) -> None:
        super().close()
        if self._log:
            self._log.close()

    def _index_log(self) -> None:
        if self._unindexed is None:
            return
        newest, self._unindexed = self._unindexed, None
        if self._log:
            size = self._log.tell()
            self._log.seek(0)
            while self._log.tell() < size:
                for name, value in pickle.load(self._log):
                    self.add(name, value)
        for name, value in newest:
            self.add(name, value)


def _create() -> _Disk:
    import sqlite3

    with temporary_folder() as folder:
        path = os.path.join(folder, "index")
        index = sqlite3.connect(path, isolation_level=None)
        # One long transaction without a journal: nothing here outlives the process.
        index.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -8000;"
            "PRAGMA locking_mode = EXCLUSIVE;"
            "CREATE TABLE places (name, start, size, PRIMARY KEY (name, start)) WITHOUT ROWID;"
            "BEGIN"
        )
        values = open(os.path.join(folder, "values"), "w+b", buffering=0)  # noqa: SIM115
        return _Disk(index, values, descriptors_of(os.stat(path)))
