"""Cutting a file into N parts at record boundaries, with no index.

Shard I runs from cut I-1 to cut I, and both neighbours compute a cut from the same bytes. So
every byte is in exactly one shard, and a cut that was guessed wrongly cannot pass unseen: the
shard before it would end inside a record.
"""

import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, UsageError, record_error
from squigpipe.streams import compression
from squigpipe.streams.raw import ByteStream, RawInput

# Given the content from some point on, how far in does the next record start? None at the end.
RecordFinder = Callable[[ByteStream], int | None]


class Shard(NamedTuple):
    """One of several parts of a file, for a job of its own."""

    number: int  # from 1
    total: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        number, _, total = text.partition("/")
        if not (number.isdecimal() and total.isdecimal() and 1 <= int(number) <= int(total)):
            raise UsageError(f"expected a shard as I/N with I from 1 to N, found '{text}'")
        return cls(int(number), int(total))


class _Cut(NamedTuple):
    offset: int  # in the file; for BGZF, of a block
    inside: int = 0  # in that block's content


class ShardedFile:
    """A plain or BGZF file that can give any one of its shards."""

    def __init__(self, file: RawInput, bgzf: bool, find_record: RecordFinder) -> None:
        assert file.size is not None
        self._file, self._size = file, file.size
        self._bgzf, self._find_record = bgzf, find_record

    def chunks(self, shard: Shard) -> Iterator[bytes]:
        """The shard's content, decompressed."""
        if self._bgzf and self._read(max(0, self._size - 4), 4) != bytes(4):
            raise compression.missing_eof()
        start = self._cut(shard.number - 1, shard.total) if shard.number > 1 else _Cut(0)
        stop = self._cut(shard.number, shard.total)
        if not self._bgzf:
            yield from self._file.range(start.offset, stop.offset)
            return
        for offset, content in self._blocks(start.offset):
            if offset > stop.offset:
                return
            first = start.inside if offset == start.offset else 0
            yield bytes(content[first : stop.inside if offset == stop.offset else None])

    def _cut(self, part: int, total: int) -> _Cut:
        offset = self._size * part // total
        if not self._bgzf:
            distance = self._find_record(ByteStream(self._file.range(offset, self._size)))
            return _Cut(self._size if distance is None else offset + distance)
        offset = self._next_block(offset)
        distance = self._find_record(ByteStream(data for _, data in self._blocks(offset)))
        if distance is not None:
            for block, content in self._blocks(offset):
                if distance < len(content):
                    return _Cut(block, distance)
                distance -= len(content)
        return _Cut(self._size)

    def _read(self, offset: int, size: int) -> bytes:
        return os.pread(self._file.descriptor, size, offset)

    def _blocks(self, offset: int) -> Iterator[tuple[int, bytes]]:
        stream = ByteStream(self._file.range(offset, self._size))
        while stream.fill(1):
            size = compression.bgzf_block_size(stream.peek(compression.BGZF_HEADER_SIZE))
            if not size or not stream.fill(size):
                raise record_error(codes.CORRUPT, f"no whole BGZF block at byte {offset}")
            yield offset, compression.inflate_block(stream.take(size))
            offset += size

    def _next_block(self, offset: int) -> int:
        """The first block at or after `offset`. Its checksum tells it from chance bytes."""
        window = self._read(offset, 2 * compression.BGZF_MAX_BLOCK)
        at = window.find(compression.BGZF_MAGIC)
        while 0 <= at < compression.BGZF_MAX_BLOCK:
            if size := compression.bgzf_block_size(window, at):
                try:
                    compression.inflate_block(window[at : at + size])
                except RecordError:
                    pass
                else:
                    return offset + at
            at = window.find(compression.BGZF_MAGIC, at + 1)
        if len(window) > compression.BGZF_MAX_BLOCK:
            raise record_error(codes.CORRUPT, f"no BGZF block near byte {offset}")
        return self._size


def line_finder(preamble: list[bytes]) -> RecordFinder:
    """Cuts text after a newline, but never inside the lines that precede the first record."""
    passed = set(preamble)

    def find(stream: ByteStream) -> int | None:
        distance = 0
        while True:
            # Past the rest of the current line.
            while (newline := stream.data.find(b"\n", stream.position)) < 0:
                distance += len(stream.take(stream.waiting))
                if not stream.fill(1):
                    return None
            distance += len(stream.take(newline + 1 - stream.position))
            if stream.peek(longest).partition(b"\n")[0].rstrip(b"\r") not in passed:
                return distance

    longest = max(map(len, passed), default=0) + 2
    return find
