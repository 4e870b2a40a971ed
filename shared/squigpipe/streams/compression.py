"""Reading gzip and BGZF, and writing BGZF. BGZF uses libdeflate, and other gzip uses zlib."""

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
BGZF_MAX_BLOCK_SIZE = 1 << 16  # the maximum size of a BGZF block in bytes, compressed or not
_BGZF_EXTRA_FIELD_START = b"\x06\x00BC\x02\x00"
_BGZF_HEADER = BGZF_MAGIC + b"\0\0\0\0\0\xff" + _BGZF_EXTRA_FIELD_START
BGZF_EOF = _BGZF_HEADER + b"\x1b\x00\x03\x00" + bytes(8)
_BGZF_PAYLOAD_SIZE = 0xFF00  # the uncompressed bytes written to each block, as in htslib
MAX_BGZF_BLOCKS_PER_GROUP = 8  # the maximum number of BGZF blocks that are inflated as one task
_GZIP_WBITS = 31  # the `wbits` value that makes zlib expect a gzip header and trailer

# An iterator over short lists of compressed BGZF blocks. An empty list tells the consumer that the
# next step reads from the file, and so may block.
Groups = Iterator[list[memoryview]]
Mapper = Callable[[Callable[[Any], bytes], Iterable[Any]], Iterable[bytes]]


@contextmanager
def _threaded_map(threads: int) -> Iterator[Mapper]:
    """Provide a function like `map` that also uses `threads` extra threads."""
    if not threads:
        yield map
        return
    from concurrent.futures import ThreadPoolExecutor

    def map_in_batches(function: Callable[[Any], bytes], items: Iterable[Any]) -> Iterator[bytes]:
        """Give each thread, including this one, a batch of blocks. A task per block is slower."""
        blocks = list(items)
        size = (len(blocks) + threads) // (threads + 1) or 1  # blocks per share, rounded up
        starts = range(size, len(blocks), size)
        shares = (map(function, blocks[start : start + size]) for start in starts)
        futures = [pool.submit(list, share) for share in shares]
        yield from map(function, blocks[:size])
        for future in futures:
            yield from future.result()

    with ThreadPoolExecutor(threads) as pool:
        yield map_in_batches


def bgzf_block_size(data: bytes, offset: int = 0) -> int:
    """Return the size of the BGZF block at `offset`, or 0 if no BGZF header is there."""
    if (
        len(data) - offset >= BGZF_HEADER_SIZE
        and data.startswith(BGZF_MAGIC, offset)
        and data.startswith(_BGZF_EXTRA_FIELD_START, offset + 10)
    ):
        return data[offset + 16] + (data[offset + 17] << 8) + 1
    return 0


def inflate_block(block: Bytes) -> bytes:
    """Decompress one BGZF block, and raise if its size or checksum is wrong."""
    size = int.from_bytes(block[-4:], "little")
    if len(block) < len(BGZF_EOF) or size > BGZF_MAX_BLOCK_SIZE:
        raise record_error(codes.CORRUPT, "a BGZF block has an impossible size")
    try:
        # A block that claims to be empty goes to zlib, because the `deflate` package would accept
        # it without checking it.
        return deflate.gzip_decompress(block) if size else zlib.decompress(block, _GZIP_WBITS)  # type: ignore[return-value]
    except (deflate.DeflateError, zlib.error):
        raise record_error(codes.CORRUPT, "a BGZF block fails its checksum") from None


def inflate_blocks(blocks: Iterable[Bytes]) -> Iterator[bytes]:
    """Yield the content of several BGZF blocks as one chunk.

    If a block is damaged, yield the content of the blocks before it, and then raise.
    """
    pieces: list[bytes] = []
    try:
        pieces.extend(map(inflate_block, blocks))
    except RecordError:
        yield b"".join(pieces)
        raise
    yield b"".join(pieces)


def first_bgzf_blocks(data: Bytes, start: int, stop: int) -> list[memoryview]:
    """Return up to `MAX_BGZF_BLOCKS_PER_GROUP` complete BGZF blocks from `data[start:stop]`."""
    blocks: list[memoryview] = []
    view = memoryview(data)
    while len(blocks) < MAX_BGZF_BLOCKS_PER_GROUP:
        size = bgzf_block_size(bytes(view[start : start + BGZF_HEADER_SIZE]))
        if not 0 < size <= stop - start:
            break
        blocks.append(view[start : start + size])
        start += size
    return blocks


def _bgzf_block_groups(stream: ByteStream) -> Groups:
    """Yield groups of BGZF blocks until the stream ends or holds something other than BGZF."""

    def wait_for_bytes(size: int) -> Generator[list[memoryview], None, bool]:
        """Buffer `size` bytes, yielding [] before each read. Return False if the file ends."""
        while stream.waiting < size:
            yield []
            if not stream.fill(stream.waiting + 1):
                return False
        return True

    last_block_is_empty = True
    while True:
        yield from wait_for_bytes(BGZF_HEADER_SIZE)
        if not (size := bgzf_block_size(stream.data, stream.position)):
            break
        if not (yield from wait_for_bytes(size)):
            raise record_error(codes.TRUNCATED, "it ends inside a compressed block")
        blocks = first_bgzf_blocks(stream.data, stream.position, len(stream.data))
        stream.position += sum(map(len, blocks))
        # A block's last four bytes hold its uncompressed size, which is 0 for the EOF block.
        last_block_is_empty = blocks[-1][-4:] == bytes(4)
        yield blocks
    if not (last_block_is_empty or stream.waiting):
        raise missing_eof_error()


def _inflate_serially(groups: Groups) -> Iterator[bytes]:
    for blocks in groups:
        yield from inflate_blocks(blocks)


def decompress(
    stream: ByteStream, inflate: Callable[[Groups], Iterator[bytes]] = _inflate_serially
) -> Generator[bytes, None, None]:
    """Yield the decompressed content of any series of gzip members and BGZF blocks."""
    while stream.fill(1):
        if bgzf_block_size(stream.peek(BGZF_HEADER_SIZE)):
            yield from filter(None, inflate(_bgzf_block_groups(stream)))
        else:
            yield from _inflate_gzip_member(stream)


def missing_eof_error() -> Exception:
    """Return the error for a BGZF file that lacks its end-of-file block."""
    return record_error(codes.TRUNCATED, "the BGZF end-of-file (EOF) block is missing")


def _inflate_gzip_member(stream: ByteStream) -> Iterator[bytes]:
    """Yield the content of one gzip member, and leave the stream just after the member."""
    inflater = zlib.decompressobj(_GZIP_WBITS)
    pending = b""
    data = b""
    while not inflater.eof:
        if not pending and not data:
            if not stream.fill(1):
                raise record_error(codes.TRUNCATED, "it ends inside a gzip stream")
            pending = stream.take(stream.waiting)
        try:
            data = inflater.decompress(pending, raw.IO_CHUNK_BYTES)
        except zlib.error as error:
            raise record_error(codes.CORRUPT, f"gzip: {error}") from None
        pending = inflater.unconsumed_tail
        if data:
            yield data
    stream.data = inflater.unused_data
    stream.position = 0


def _deflate_block(level: int, data: memoryview) -> bytes:
    """Return `data` as one BGZF block. Level 0 stores the data uncompressed."""
    if level:
        body = (deflate.deflate_compress(data, level),)
    else:
        body = (struct.pack("<BHH", 1, len(data), len(data) ^ 0xFFFF), data)  # type: ignore[assignment]
    # The 7 is the 8 bytes of the trailer minus 1, because BGZF records the block's size minus 1.
    size = struct.pack("<H", sum(map(len, body)) + BGZF_HEADER_SIZE + 7)
    trailer = struct.pack("<II", deflate.crc32(data), len(data))
    return b"".join((_BGZF_HEADER, size, *body, trailer))


class BgzfCompressor:
    """Compresses data into BGZF blocks and passes them to `sink`. The caller adds the EOF block."""

    def __init__(self, sink: Callable[[bytes], object], level: int, threads: int) -> None:
        self._sink = sink
        self._deflate = partial(_deflate_block, level)
        self._flush_threshold = _BGZF_PAYLOAD_SIZE * 4 * (threads + 1)
        self._pieces: list[bytes | bytearray] = []
        self._buffered_size = 0
        # At level 0, handing a block to a thread would take longer than storing it.
        self._threads = threads if level else 0

    def write(self, data: Bytes) -> None:
        # Copy a memoryview, because the caller may reuse its memory as soon as `write` returns.
        self._pieces.append(bytes(data) if isinstance(data, memoryview) else data)
        self._buffered_size += len(data)
        if self._buffered_size >= self._flush_threshold:
            self.flush(whole_blocks=True)

    def flush(self, whole_blocks: bool = False) -> None:
        """Compress the buffered data. With `whole_blocks`, keep any last partial block buffered."""
        data = memoryview(b"".join(self._pieces))
        self._buffered_size = len(data) % _BGZF_PAYLOAD_SIZE if whole_blocks else 0
        stop = len(data) - self._buffered_size
        self._pieces = [bytes(data[stop:])]
        blocks = [
            data[start : min(start + _BGZF_PAYLOAD_SIZE, stop)]
            for start in range(0, stop, _BGZF_PAYLOAD_SIZE)
        ]
        with _threaded_map(self._threads) as mapper:
            for block in mapper(self._deflate, blocks):
                self._sink(block)
