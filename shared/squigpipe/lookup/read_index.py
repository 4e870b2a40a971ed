"""An index from read id to the location of its signal, kept on disk so that memory stays flat.

The index file holds segments of entries, with one entry for each read. It also holds lists that the
POD5 reader adds, which say where each read's chunks of samples are.

A segment is sorted by a hash of the read id, and divided into buckets by the top bits of that hash.
Only the start of each bucket stays in memory, so a look-up takes one disk read in each segment.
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
    """The index's record of one read. Only POD5 uses the fields after `file`."""

    file: int  # the number of the signal file that has the read
    run: int  # the number of the read's sequencing run within that file
    offset: float  # calibration: pA = (raw + offset) * scale
    scale: float
    samples: int
    # The index file lists which rows of POD5's signal table hold this read's samples. This is the
    # byte offset of that list.
    rows_offset: int
    row_count: int


# On disk, an entry holds a hash of the read's 16-byte key (see `read_id_key`), the key's last 8
# bytes, and then the fields of `Entry`.
_ENTRY_STRUCT = struct.Struct("<QQIIffQQQ")
_KEY_STRUCT = struct.Struct("<QQ")
_ENTRY_FIELDS = ("hash", "tail", *Entry._fields)
_ENTRY_TYPES = ["<" + code for code in _ENTRY_STRUCT.format[1:]]
_ENTRY_DTYPE = np.dtype(list(zip(_ENTRY_FIELDS, _ENTRY_TYPES, strict=True)))
_UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# 2**64 divided by the golden ratio. It is odd, so multiplying by it modulo 2**64 loses no bits.
_HASH_MULTIPLIER = 0x9E3779B97F4A7C15
_UINT64_MASK = (1 << 64) - 1
# Once this many new entries are in memory, they are sorted and spilled to a temporary file.
_MAX_ENTRIES_IN_MEMORY = 1 << 17
# Spilled entries are merged in this many ranges of hashes, so only one range is in memory at once.
_SPILL_HASH_RANGE_COUNT = 256
# Each sorted section of the index has at most 2**17 hash buckets, whose starts take 1 MiB of RAM.
_MAX_BUCKET_BITS = 17


def read_id_key(read_id: str) -> bytes:
    """Return a read id's 16-byte key: a UUID's own bytes, as in POD5, or else a hash of the id."""
    if _UUID.fullmatch(read_id):
        return bytes.fromhex(read_id.replace("-", ""))
    import hashlib

    return hashlib.blake2b(to_bytes(read_id), digest_size=16).digest()


def blank_entries_for_keys(keys: Any) -> Entries:
    """Return a blank index entry for each 16-byte key (see `read_id_key`) in the buffer `keys`.

    The fields `hash` and `tail` are filled in. Together they identify those 16 bytes exactly.
    """
    head, tail = np.frombuffer(keys, "<u8").reshape(-1, 2).T
    entries = np.zeros(len(head), _ENTRY_DTYPE)
    multiplier = np.uint64(_HASH_MULTIPLIER)
    entries["hash"] = (head ^ tail * multiplier) * multiplier
    entries["tail"] = tail
    return entries


class SortedSegment(NamedTuple):
    """A section of the index file whose entries are sorted by the hash of the read id."""

    start: int  # the byte offset of the segment in the index file
    bucket_bits: int  # this many top bits of a hash give the number of its bucket
    bucket_starts: NDArray[np.int64]  # the number of each bucket's first entry, then the total


class ReadIndex:
    """A hash table of reads in a file. Added entries can be found only after `seal` is called."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.size = 0  # bytes written so far
        self.segments: list[SortedSegment] = []
        self._pending: list[Entries] = []
        self._pending_count = 0
        self._spill_file: IO[bytes] | None = None
        # For each sorted block in the temporary file, the byte offset of each range of hashes.
        self._spill_offsets: list[NDArray[np.int64]] = []

    def append_bytes(self, data: Any) -> int:
        """Write bytes at the end of the index file, and return the offset at which they start."""
        start = self.size
        self.size += self.file.write(data)
        return start

    def read(self, start: int, size: int) -> bytes:
        return os.pread(self.file.fileno(), size, start)

    def add(self, entries: Entries) -> None:
        self._pending.append(entries)
        self._pending_count += len(entries)
        if self._pending_count >= _MAX_ENTRIES_IN_MEMORY:
            self._spill_pending_to_disk()

    def _pop_pending_sorted(self) -> Entries:
        entries = _sorted_by_hash(np.concatenate([np.empty(0, _ENTRY_DTYPE), *self._pending]))
        self._pending = []
        self._pending_count = 0
        return entries

    def _spill_pending_to_disk(self) -> None:
        """Sort the entries that are in memory, and move them to the temporary spill file."""
        self._spill_file = self._spill_file or unnamed_file()
        entries = self._pop_pending_sorted()
        start = self._spill_file.tell()
        sizes = _bucket_sizes(entries, bucket_bits=_SPILL_HASH_RANGE_COUNT.bit_length() - 1)
        self._spill_offsets.append(start + _ENTRY_DTYPE.itemsize * _bucket_starts(sizes))
        self._spill_file.write(entries.data)

    def _drain_in_hash_order(self) -> Iterator[Entries]:
        """Yield the entries not yet written to the index file, as arrays, in order of hash."""
        if not self._spill_file:
            yield self._pop_pending_sorted()
            return
        self._spill_pending_to_disk()
        with self._spill_file as spill_file:
            spill_file.flush()
            for bucket in range(_SPILL_HASH_RANGE_COUNT):
                ranges = (offsets[bucket : bucket + 2] for offsets in self._spill_offsets)
                pieces = (
                    os.pread(spill_file.fileno(), end - start, start) for start, end in ranges
                )
                yield _sorted_by_hash(np.frombuffer(b"".join(pieces), _ENTRY_DTYPE))
        self._spill_file = None
        self._spill_offsets = []

    def seal(self) -> None:
        """Append the newly added entries to the file, sorted by hash, so that `find` sees them."""
        if self._spill_file:
            bucket_bits = _MAX_BUCKET_BITS
        else:
            # This gives four to eight entries in a bucket, on average.
            bucket_bits = max(self._pending_count.bit_length() - 3, 1)
        start = self.size
        sizes = np.zeros(1 << bucket_bits, np.int64)
        for entries in self._drain_in_hash_order():
            sizes += _bucket_sizes(entries, bucket_bits)
            self.append_bytes(entries.data)
        self.file.flush()
        self.segments.append(SortedSegment(start, bucket_bits, _bucket_starts(sizes)))

    def find(self, read_id: str) -> list[Entry]:
        """Return the entries of a read, in the order in which they were added."""
        head, tail = _KEY_STRUCT.unpack(read_id_key(read_id))
        hashed = ((head ^ tail * _HASH_MULTIPLIER) * _HASH_MULTIPLIER) & _UINT64_MASK
        entry_prefix = _KEY_STRUCT.pack(hashed, tail)
        entries = []
        entry_size = _ENTRY_STRUCT.size
        for start, bucket_bits, bucket_starts in self.segments:
            bucket = hashed >> (64 - bucket_bits)
            first, stop = bucket_starts.item(bucket), bucket_starts.item(bucket + 1)
            data = self.read(start + first * entry_size, (stop - first) * entry_size)
            offset = data.find(entry_prefix)
            while offset >= 0:
                if offset % entry_size == 0:
                    entries.append(Entry._make(_ENTRY_STRUCT.unpack_from(data, offset)[2:]))
                offset = data.find(entry_prefix, offset + 1)
        return entries

    def close(self) -> None:
        if self._spill_file:
            self._spill_file.close()
        self.file.close()


def _sorted_by_hash(entries: Entries) -> Entries:
    return entries[entries["hash"].argsort(kind="stable")]


def _bucket_sizes(entries: Entries, bucket_bits: int) -> NDArray[np.int64]:
    buckets = entries["hash"] >> np.uint64(64 - bucket_bits)
    return np.bincount(buckets.astype(np.int64), minlength=1 << bucket_bits)


def _bucket_starts(sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.append(0, sizes.cumsum())
