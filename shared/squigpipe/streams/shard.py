"""Cutting a file into N parts at record boundaries, with no index.

Each part is a shard. Two neighbouring shards find their common boundary by the same search of the
same bytes, so every byte is in exactly one shard. If the search picks a point that is not the start
of a record, the earlier shard ends inside a record, and reading it fails.
"""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, UsageError, record_error
from squigpipe.streams import compression
from squigpipe.streams.raw import ByteStream, RawInput

# A function that takes a file's content from an arbitrary point on, and returns the number of bytes
# before the next record starts, or None if no record follows.
RecordStartFinder = Callable[[ByteStream], int | None]


class Shard(NamedTuple):
    """One of `total` parts of a file, which a separate job can process."""

    number: int  # which shard this is, counted from 1
    total: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        """Parse a shard written as I/N, or raise UsageError."""
        number, _, total = text.partition("/")
        if not (number.isdecimal() and total.isdecimal() and 1 <= int(number) <= int(total)):
            raise UsageError(f"expected a shard as I/N with I from 1 to N, found '{text}'")
        return cls(int(number), int(total))


class _ShardBoundary(NamedTuple):
    """The boundary between two shards. For BGZF, it has the two parts of a virtual offset."""

    offset: int  # the byte offset in the file; for BGZF, the offset of a block
    within_block: int = 0  # for BGZF, the offset in the block's decompressed content


class ShardedFile:
    """An uncompressed or BGZF file from which any one shard can be read."""

    def __init__(self, file: RawInput, bgzf: bool, find_record: RecordStartFinder) -> None:
        assert file.size is not None
        self._file = file
        self._size = file.size
        self._is_bgzf = bgzf
        self._find_record = find_record

    def chunks(self, shard: Shard) -> Iterator[bytes]:
        """Yield the shard's content, decompressed."""
        # A complete BGZF file ends with an empty block, whose last four bytes are zero.
        if self._is_bgzf and self._read(max(0, self._size - 4), 4) != bytes(4):
            raise compression.missing_eof_error()
        start = (
            self._end_of_shard(shard.number - 1, shard.total)
            if shard.number > 1
            else _ShardBoundary(0)
        )
        stop = self._end_of_shard(shard.number, shard.total)
        if not self._is_bgzf:
            yield from self._file.range(start.offset, stop.offset)
            return
        for offset, content in self._inflate_blocks_from(start.offset):
            if offset > stop.offset:
                return
            first = start.within_block if offset == start.offset else 0
            end = stop.within_block if offset == stop.offset else None
            yield bytes(content[first:end])

    def _end_of_shard(self, part: int, total: int) -> _ShardBoundary:
        """Return where shard `part` ends: at the first record past `part / total` of the file."""
        offset = self._size * part // total
        if not self._is_bgzf:
            distance = self._find_record(ByteStream(self._file.range(offset, self._size)))
            return _ShardBoundary(self._size if distance is None else offset + distance)
        offset = self._next_block_offset(offset)
        distance = self._find_record(
            ByteStream(data for _, data in self._inflate_blocks_from(offset))
        )
        if distance is not None:
            for block, content in self._inflate_blocks_from(offset):
                if distance < len(content):
                    return _ShardBoundary(block, distance)
                distance -= len(content)
        return _ShardBoundary(self._size)

    def _read(self, offset: int, size: int) -> bytes:
        return os.pread(self._file.descriptor, size, offset)

    def _inflate_blocks_from(self, offset: int) -> Iterator[tuple[int, bytes]]:
        """Yield the file offset and decompressed content of each BGZF block from `offset` on."""
        stream = ByteStream(self._file.range(offset, self._size))
        while stream.fill(1):
            size = compression.bgzf_block_size(stream.peek(compression.BGZF_HEADER_SIZE))
            if not size or not stream.fill(size):
                raise record_error(codes.CORRUPT, f"no whole BGZF block at byte {offset}")
            yield offset, compression.inflate_block(stream.take(size))
            offset += size

    def _next_block_offset(self, offset: int) -> int:
        """Return the offset of the first BGZF block at or after `offset`, or else the file's size.

        A candidate must pass its checksum, since compressed data can look like a header by chance.
        """
        window = self._read(offset, 2 * compression.BGZF_MAX_BLOCK_SIZE)
        start = window.find(compression.BGZF_MAGIC)
        while 0 <= start < compression.BGZF_MAX_BLOCK_SIZE:
            if size := compression.bgzf_block_size(window, start):
                try:
                    compression.inflate_block(window[start : start + size])
                except RecordError:
                    pass
                else:
                    return offset + start
            start = window.find(compression.BGZF_MAGIC, start + 1)
        if len(window) > compression.BGZF_MAX_BLOCK_SIZE:
            raise record_error(codes.CORRUPT, f"no BGZF block near byte {offset}")
        return self._size


def text_record_start_finder(preamble: list[bytes]) -> RecordStartFinder:
    """Return a function that finds the start of the next record in a text file.

    `preamble` holds the lines before the file's first record. The function skips any line that
    equals one of them, so that no shard starts inside the header.
    """
    preamble_lines = set(preamble)
    peek_size = max(map(len, preamble_lines), default=0) + 2  # the longest line, with CR and LF

    def is_at_record(stream: ByteStream) -> bool:
        return stream.peek(peek_size).partition(b"\n")[0].rstrip(b"\r") not in preamble_lines

    return partial(_distance_to_line, is_at_record)


def find_fasta_record(stream: ByteStream) -> int | None:
    return _distance_to_line(lambda stream: stream.peek(1) == b">", stream)


def find_fastq_record(stream: ByteStream) -> int | None:
    """Return the distance to the next header line of FASTQ.

    A line of qualities may start with @ too, but only a header has + two lines below it.
    """

    def is_at_record(stream: ByteStream) -> bool:
        if stream.peek(1) != b"@":
            return False
        size = 1 << 12
        while True:
            head = stream.peek(size)
            lines = head.split(b"\n", 2)
            if len(lines) == 3 and lines[2]:
                return lines[2].startswith(b"+")
            if len(head) < size:
                return False
            size *= 2

    return _distance_to_line(is_at_record, stream)


def _distance_to_line(is_wanted: Callable[[ByteStream], bool], stream: ByteStream) -> int | None:
    """Return the distance to the first later line at which `is_wanted` holds, or None."""
    distance = 0
    while True:
        # Skip the rest of the current line.
        while (newline := stream.data.find(b"\n", stream.position)) < 0:
            distance += len(stream.take(stream.waiting))
            if not stream.fill(1):
                return None
        distance += len(stream.take(newline + 1 - stream.position))
        if is_wanted(stream):
            return distance
