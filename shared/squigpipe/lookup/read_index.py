"""Where each read's signal is, kept on disk so that memory does not grow with the reads.

The file holds whatever the signal formats need to keep, and segments of entries. A segment is
sorted by a hash of the read id. Its fences, which say where each range of hashes starts, are all
that stays in memory, so a search is one read from each segment.
"""

import os
import re
import struct
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.names import to_bytes
from squigpipe.streams.scratch import unnamed_file

Entries = NDArray[np.void]


class Entry(NamedTuple):
    """One read. All but `file` are for its format to fill, if it needs them."""

    file: int
    run: int
    offset: float
    scale: float
    samples: int
    rows_at: int  # where the index holds the read's rows of the signal table
    rows: int


_PACKED = struct.Struct("<QQIIffQQQ")
_NAMES = ("hash", "tail", *Entry._fields)
ENTRY = np.dtype(list(zip(_NAMES, ("<" + x for x in _PACKED.format[1:]), strict=True)))
_UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_ODD, _MASK = 0x9E3779B97F4A7C15, (1 << 64) - 1
_MAX_IN_MEMORY = 1 << 17  # entries
_PARTS, _MAX_FENCE_BITS = 256, 17


def key_of(read_id: str) -> bytes:
    """Sixteen bytes for the id: the same that POD5 stores, if it is a UUID."""
    if _UUID.fullmatch(read_id):
        return bytes.fromhex(read_id.replace("-", ""))
    import hashlib

    return hashlib.blake2b(to_bytes(read_id), digest_size=16).digest()


def new_entries(keys: Any) -> Entries:
    """An entry for each key in the buffer. No two keys share both hash and tail."""
    head, tail = np.frombuffer(keys, "<u8").reshape(-1, 2).T
    entries = np.zeros(len(head), ENTRY)
    entries["hash"], entries["tail"] = (head ^ tail * np.uint64(_ODD)) * np.uint64(_ODD), tail
    return entries


class Segment(NamedTuple):
    """Sorted entries, and the number of the first in each range of hashes."""

    start: int
    bits: int
    fences: NDArray[np.int64]


class ReadIndex:
    """Entries are added, and can be found once `seal` has made a segment of them."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.size = file, 0
        self.segments: list[Segment] = []
        self._waiting: list[Entries] = []
        self._waiting_count = 0
        self._spool: IO[bytes] | None = None
        self._runs: list[NDArray[np.int64]] = []  # in the spool: where each part of a run starts

    def keep(self, data: Any) -> int:
        """Store these bytes, and say where."""
        self.size += (size := self.file.write(data))
        return self.size - size

    def read(self, start: int, size: int) -> bytes:
        return os.pread(self.file.fileno(), size, start)

    def add(self, entries: Entries) -> None:
        self._waiting.append(entries)
        self._waiting_count += len(entries)
        if self._waiting_count >= _MAX_IN_MEMORY:
            self._spill()

    def _take_waiting(self) -> Entries:
        entries = _sorted(np.concatenate([np.empty(0, ENTRY), *self._waiting]))
        self._waiting, self._waiting_count = [], 0
        return entries

    def _spill(self) -> None:
        self._spool = self._spool or unnamed_file()
        entries, start = self._take_waiting(), self._spool.tell()
        self._runs.append(
            start + ENTRY.itemsize * _fences(_counts(entries, _PARTS.bit_length() - 1))
        )
        self._spool.write(entries.data)

    def _in_order(self) -> Iterator[Entries]:
        if not self._spool:
            yield self._take_waiting()
            return
        self._spill()
        with self._spool as spool:
            spool.flush()
            for part in range(_PARTS):
                pieces = (
                    os.pread(spool.fileno(), x[part + 1] - x[part], x[part]) for x in self._runs
                )
                yield _sorted(np.frombuffer(b"".join(pieces), ENTRY))
        self._spool, self._runs = None, []

    def seal(self) -> None:
        bits = _MAX_FENCE_BITS if self._spool else max(self._waiting_count.bit_length() - 3, 1)
        start, counts = self.size, np.zeros(1 << bits, np.int64)
        for entries in self._in_order():
            counts += _counts(entries, bits)
            self.keep(entries.data)
        self.file.flush()
        self.segments.append(Segment(start, bits, _fences(counts)))

    def find(self, read_id: str) -> Iterator[Entry]:
        """The read's entries, in the order in which they were added."""
        head, tail = struct.unpack("<QQ", key_of(read_id))
        hashed = (head ^ tail * _ODD) * _ODD & _MASK
        wanted, size = struct.pack("<QQ", hashed, tail), _PACKED.size
        for start, bits, fences in self.segments:
            fence = hashed >> 64 - bits
            first, stop = fences.item(fence), fences.item(fence + 1)
            near = self.read(start + first * size, (stop - first) * size)
            at = near.find(wanted)
            while at >= 0:
                if at % size == 0:
                    yield Entry._make(_PACKED.unpack_from(near, at)[2:])
                at = near.find(wanted, at + 1)

    def close(self) -> None:
        if self._spool:
            self._spool.close()
        self.file.close()


def _sorted(entries: Entries) -> Entries:
    return entries[entries["hash"].argsort(kind="stable")]


def _counts(entries: Entries, bits: int) -> NDArray[np.int64]:
    ranges = entries["hash"] >> np.uint64(64 - bits)
    return np.bincount(ranges.astype(np.int64), minlength=1 << bits)


def _fences(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.append(0, counts.cumsum())
