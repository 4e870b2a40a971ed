"""A map from names to values that moves to temporary files when it grows, to bound memory."""

import fcntl
import os
import pickle
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING, Generic, NamedTuple, TypeVar

from squigpipe.base.names import to_bytes
from squigpipe.streams.children import descriptors_of
from squigpipe.streams.scratch import as_scratch_errors, temporary_folder, unnamed_file

if TYPE_CHECKING:
    import sqlite3
    from typing import BinaryIO

Value = TypeVar("Value")

# A map stays in memory, where it is faster, until it holds this many bytes.
MAX_BYTES_IN_MEMORY = 8 << 20
_ENTRY_OVERHEAD_BYTES = 250  # the estimated bytes of memory that Python needs to hold one entry


class _DiskFiles(NamedTuple):
    """The temporary files of a DiskMap that has outgrown memory."""

    database: "sqlite3.Connection"  # for each name, the offset and size of its values
    values: "BinaryIO"  # the pickled values, one after another
    descriptors: list[int]  # the descriptors that SQLite has open on the database


class DiskMap(Generic[Value]):
    """Maps each name to a list of values, in the order added. A large map moves to disk.

    Values go to one flat file, and SQLite indexes them. Both files are unlinked as soon as they are
    open, so not even SIGKILL leaves them behind.
    """

    def __init__(self) -> None:
        self._in_memory: dict[str, list[bytes]] = {}
        self._bytes_in_memory = 0
        self._disk: _DiskFiles | None = None
        self._bytes_written = 0
        self._needs_lock = False

    def add(self, name: str, value: Value) -> None:
        pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._in_memory.setdefault(name, []).append(pickled)
        self._bytes_in_memory += len(pickled) + _ENTRY_OVERHEAD_BYTES
        if self._bytes_in_memory > MAX_BYTES_IN_MEMORY:
            self._move_to_disk()

    def get(self, name: str) -> list[Value]:
        """Return all the values added under this name, oldest first."""
        pickled = self._pickled_values_from_disk(name, "ASC") + self._in_memory.get(name, [])
        return [pickle.loads(value) for value in pickled]

    def last(self, name: str) -> Value | None:
        """Return the newest value under this name, or None, without reading the older ones."""
        pickled = self._in_memory.get(name, [])[-1:] or self._pickled_values_from_disk(
            name, "DESC LIMIT 1"
        )
        return pickle.loads(pickled[0]) if pickled else None

    def _pickled_values_from_disk(self, name: str, order: str) -> list[bytes]:
        """Return a name's pickled values from disk.

        `order` is SQL that sorts them by age: "ASC" for all of them, or "DESC LIMIT 1" for the
        newest.
        """
        if not self._disk:
            return []
        index, values, _ = self._disk
        query = f"SELECT start, size FROM locations WHERE name = ? ORDER BY start {order}"
        # Even a query can fill the disk: SQLite may write out a cached page to make room.
        with as_scratch_errors(index.Error):
            if self._needs_lock:
                fcntl.lockf(values, fcntl.LOCK_EX)
            try:
                locations = index.execute(query, (to_bytes(name),)).fetchall()
            finally:
                if self._needs_lock:
                    fcntl.lockf(values, fcntl.LOCK_UN)
        return [os.pread(values.fileno(), size, start) for start, size in locations]

    def share(self) -> None:
        """Prepare the map to be read by forked workers, which must not write to its files."""
        if self._disk:
            index, _, descriptors = self._disk
            with as_scratch_errors(index.Error):
                index.executescript("BEGIN")  # executescript first commits pending writes
            # Most builds of SQLite use pread, and leave the file offset at 0. A build that seeks
            # would move the offset that all workers share, so its queries need a lock.
            self._needs_lock = any(
                os.lseek(descriptor, 0, os.SEEK_CUR) for descriptor in descriptors
            )

    def close(self) -> None:
        if self._disk:
            self._disk.database.close()
            self._disk.values.close()

    def _move_to_disk(self) -> None:
        import sqlite3

        with as_scratch_errors(sqlite3.Error):
            self._disk = self._disk or _create_files()
            index, values, _ = self._disk
            index.executemany(
                "INSERT INTO locations VALUES (?, ?, ?)", self._append_values_to_file(values)
            )
        self._in_memory = {}
        self._bytes_in_memory = 0

    def _append_values_to_file(self, values: "BinaryIO") -> Iterable[tuple[bytes, int, int]]:
        """Append the in-memory values to the file, and return the name, offset and size of each."""
        locations = []
        pieces = []
        # Sorting by name lets SQLite update its index in one pass.
        for name in sorted(self._in_memory):
            for pickled in self._in_memory[name]:
                locations.append((to_bytes(name), self._bytes_written, len(pickled)))
                pieces.append(pickled)
                self._bytes_written += len(pickled)
        data = memoryview(b"".join(pieces))
        while data:
            data = data[values.write(data) :]
        return locations


class LazilyIndexedDiskMap(DiskMap[Value]):
    """A DiskMap that builds its index only when first read, which makes adding much cheaper.

    Until then, entries are only appended to a temporary file, the log.
    """

    def __init__(self) -> None:
        super().__init__()
        # The entries not yet written to the temporary file. None once the map has been read.
        self._unindexed: list[tuple[str, Value]] | None = []
        self._log: IO[bytes] | None = None

    def add(self, name: str, value: Value) -> None:
        if self._unindexed is None:
            super().add(name, value)
            return
        self._unindexed.append((name, value))
        if len(self._unindexed) * _ENTRY_OVERHEAD_BYTES > MAX_BYTES_IN_MEMORY:
            self._log = self._log or unnamed_file()
            pickle.dump(self._unindexed, self._log, pickle.HIGHEST_PROTOCOL)
            self._log.flush()
            self._unindexed = []

    def get(self, name: str) -> list[Value]:
        self._index_logged_entries()
        return super().get(name)

    def last(self, name: str) -> Value | None:
        self._index_logged_entries()
        return super().last(name)

    def close(self) -> None:
        super().close()
        if self._log:
            self._log.close()

    def _index_logged_entries(self) -> None:
        """On the first read, add every logged entry to the underlying DiskMap."""
        if self._unindexed is None:
            return
        newest = self._unindexed
        self._unindexed = None
        if self._log:
            size = self._log.tell()
            self._log.seek(0)
            while self._log.tell() < size:
                for name, value in pickle.load(self._log):
                    self.add(name, value)
        for name, value in newest:
            self.add(name, value)


def _create_files() -> _DiskFiles:
    """Create and open an empty database and file of values, and unlink both."""
    import sqlite3

    with temporary_folder() as folder:
        path = os.path.join(folder, "index")
        index = sqlite3.connect(path, isolation_level=None)
        # The database never outlives the process, so one long transaction with no journal will do.
        index.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -8000;"
            "PRAGMA locking_mode = EXCLUSIVE;"
            "CREATE TABLE locations (name, start, size, PRIMARY KEY (name, start)) WITHOUT ROWID;"
            "BEGIN"
        )
        values = open(os.path.join(folder, "values"), "w+b", buffering=0)  # noqa: SIM115
        return _DiskFiles(index, values, descriptors_of(os.stat(path)))
