"""gzip and BGZF, on libdeflate where blocks allow it."""

import struct
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import deflate

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.streams import raw
from squigpipe.streams.raw import Bytes, ByteStream

GZIP_MAGIC = b"\x1f\x8b"
BGZF_MAGIC = b"\x1f\x8b\x08\x04"
BGZF_HEADER_SIZE = 18
BGZF_MAX_BLOCK = 1 << 16
_BGZF_FIELD = b"\x06\x00BC\x02\x00"
_BGZF_HEADER = BGZF_MAGIC + b"\0\0\0\0\0\xff" + _BGZF_FIELD
BGZF_EOF = _BGZF_HEADER + b"\x1b\x00\x03\x00" + bytes(8)
_BGZF_PAYLOAD = 0xFF00
BLOCKS_IN_GROUP = 8

# BGZF blocks, a few at a time. An empty group comes before each read from the file.
Groups = Iterator[list[memoryview]]
Mapper = Callable[[Callable[[Any], bytes], Iterable[Any]], Iterable[bytes]]


@contextmanager
def _mapper(threads: int) -> Iterator[Mapper]:
    """`map`, spread over extra threads when there are any."""
    if not threads:
        yield map
        return
    from concurrent.futures import ThreadPoolExecutor

    def in_shares(function: Callable[[Any], bytes], items: Iterable[Any]) -> Iterator[bytes]:
        """One task for each thread, and one for this one: a task for each block costs too much."""
        blocks = list(items)
        size = -(-len(blocks) // (threads + 1)) or 1
        shares = (map(function, blocks[x : x + size]) for x in range(size, len(blocks), size))
        others = [pool.submit(list, share) for share in shares]
        yield from map(function, blocks[:size])
        for other in others:
            yield from other.result()

    with ThreadPoolExecutor(threads) as pool:
        yield in_shares


def bgzf_block_size(data: bytes, offset: int = 0) -> int:
    """The size of the BGZF block whose header is at `offset`; 0 if none is."""
    if (
        len(data) - offset >= BGZF_HEADER_SIZE
        and data.startswith(BGZF_MAGIC, offset)
        and data.startswith(_BGZF_FIELD, offset + 10)
    ):
        return data[offset + 16] + (data[offset + 17] << 8) + 1
    return 0


def inflate_block(block: Bytes) -> bytes:
    """The content of one BGZF block, checked against its checksum."""
    size = int.from_bytes(block[-4:], "little")
    if len(block) < len(BGZF_EOF) or size > BGZF_MAX_BLOCK:
        raise record_error(codes.CORRUPT, "a BGZF block has an impossible size")
    try:
        # libdeflate's wrapper does not look inside a block that claims to be empty.
        return deflate.gzip_decompress(block) if size else zlib.decompress(block, 31)  # type: ignore[return-value]
    except (deflate.DeflateError, zlib.error):
        raise record_error(codes.CORRUPT, "a BGZF block fails its checksum") from None


def inflate_blocks(blocks: Iterable[Bytes]) -> Iterator[bytes]:
    """Their content as one chunk. What comes before a damaged block is given before the error."""
    pieces: list[bytes] = []
    try:
        pieces.extend(map(inflate_block, blocks))
    except RecordError:
        yield b"".join(pieces)
        raise
    yield b"".join(pieces)


def split_blocks(data: Bytes, start: int, stop: int) -> list[memoryview]:
    """The whole BGZF blocks from `start` on, as many as make a group."""
    blocks: list[memoryview] = []
    view = memoryview(data)
    while len(blocks) < BLOCKS_IN_GROUP:
        size = bgzf_block_size(bytes(view[start : start + BGZF_HEADER_SIZE]))
        if not 0 < size <= stop - start:
            break
        blocks.append(view[start : start + size])
        start += size
    return blocks


def _block_groups(stream: ByteStream) -> Groups:
    """The BGZF blocks that come next."""

    def arrives(size: int) -> Generator[list[memoryview], None, bool]:
        while stream.waiting < size:
            yield []
            if not stream.fill(stream.waiting + 1):
                return False
        return True

    is_ended = True
    while True:
        yield from arrives(BGZF_HEADER_SIZE)
        if not (size := bgzf_block_size(stream.data, stream.position)):
            break
        if not (yield from arrives(size)):
            raise record_error(codes.TRUNCATED, "it ends inside a compressed block")
        blocks = split_blocks(stream.data, stream.position, len(stream.data))
        stream.position += sum(map(len, blocks))
        is_ended = blocks[-1][-4:] == bytes(4)
        yield blocks
    if not (is_ended or stream.waiting):
        raise missing_eof()


def _inflate_in_turn(groups: Groups) -> Iterator[bytes]:
    for blocks in groups:
        yield from inflate_blocks(blocks)


def decompress(
    stream: ByteStream, inflate: Callable[[Groups], Iterator[bytes]] = _inflate_in_turn
) -> Generator[bytes, None, None]:
    """Any series of gzip members and BGZF blocks."""
    while stream.fill(1):
        if bgzf_block_size(stream.peek(BGZF_HEADER_SIZE)):
            yield from filter(None, inflate(_block_groups(stream)))
        else:
            yield from _inflate_member(stream)


def missing_eof() -> Exception:
    return record_error(codes.TRUNCATED, "the BGZF end-of-file (EOF) block is missing")


def _inflate_member(stream: ByteStream) -> Iterator[bytes]:
    inflater = zlib.decompressobj(31)
    pending, data = b"", b""
    while not inflater.eof:
        if not pending and not data:
            if not stream.fill(1):
                raise record_error(codes.TRUNCATED, "it ends inside a gzip stream")
            pending = stream.take(stream.waiting)
        try:
            data = inflater.decompress(pending, raw.CHUNK_SIZE)
        except zlib.error as error:
            raise record_error(codes.CORRUPT, f"gzip: {error}") from None
        pending = inflater.unconsumed_tail
        if data:
            yield data
    stream.data, stream.position = inflater.unused_data, 0


def _deflate_block(level: int, data: memoryview) -> bytes:
    if level:
        body = (deflate.deflate_compress(data, level),)
    else:
        body = (struct.pack("<BHH", 1, len(data), len(data) ^ 0xFFFF), data)  # type: ignore[assignment]
    size = struct.pack("<H", sum(map(len, body)) + BGZF_HEADER_SIZE + 7)
    trailer = struct.pack("<II", deflate.crc32(data), len(data))
    return b"".join((_BGZF_HEADER, size, *body, trailer))


class BgzfCompressor:
    """Packs what is written into BGZF blocks for `sink`. The caller adds the EOF block."""

    def __init__(self, sink: Callable[[bytes], object], level: int, threads: int) -> None:
        self._sink = sink
        self._deflate = partial(_deflate_block, level)
        self._batch = _BGZF_PAYLOAD * 4 * (threads + 1)
        self._pieces: list[bytes | bytearray] = []
        self._size = 0
        self._threads = threads if level else 0  # storing is less work than handing over

    def write(self, data: Bytes) -> None:
        # The memory behind a view may be reused as soon as this returns.
        self._pieces.append(bytes(data) if isinstance(data, memoryview) else data)
        self._size += len(data)
        if self._size >= self._batch:
            self.flush(whole_blocks=True)

    def flush(self, whole_blocks: bool = False) -> None:
        """Compress what is waiting; with `whole_blocks`, keep back what fills no block."""
        data = memoryview(b"".join(self._pieces))
        self._size = len(data) % _BGZF_PAYLOAD if whole_blocks else 0
        stop = len(data) - self._size
        self._pieces = [bytes(data[stop:])]
        blocks = [data[at : min(at + _BGZF_PAYLOAD, stop)] for at in range(0, stop, _BGZF_PAYLOAD)]
        with _mapper(self._threads) as mapper:
            for block in mapper(self._deflate, blocks):
                self._sink(block)
