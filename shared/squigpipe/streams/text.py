"""Text as people save it, turned into UTF-8 lines that each end in one newline."""

import codecs
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain

from squigpipe._core.split_lines import split_lines
from squigpipe.base import codes
from squigpipe.base.errors import Location, RecordError, record_error
from squigpipe.base.limits import MAX_RECORD
from squigpipe.streams import compression
from squigpipe.streams.raw import ByteStream, RawInput

# Whole lines are data[start:stop]; passing offsets spares a copy of every chunk.
Block = tuple[bytes, int, int]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """The encoding that the first four bytes show, unless it is a superset of ASCII."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _recode(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise record_error(codes.ENCODING, f"{encoding.upper()} ({error})") from None


def _unix_newlines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        if after_return and chunk.startswith(b"\n"):
            chunk = chunk[1:]
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk


class TextStream:
    """Whole lines of UTF-8, from bytes in any encoding and with any newlines."""

    def __init__(self, stream: ByteStream) -> None:
        self.encoding = wide_encoding(stream.peek(4))
        if stream.peek(3) == codecs.BOM_UTF8:
            stream.take(3)
        chunks = _recode(stream, self.encoding) if self.encoding else stream
        self._arrivals = self._whole_lines(_unix_newlines(chunks))
        self._peeked: deque[list[Block]] = deque()
        self._unterminated: list[Block] = []
        # True once the reader has been given a last line that had no newline.
        self.lacks_newline = False

    def _whole_lines(self, chunks: Iterable[bytes]) -> Iterator[list[Block]]:
        """For each chunk, the line that it completes and the lines that lie within it."""
        partial = bytearray()
        for chunk in chunks:
            start, stop = 0, chunk.rfind(b"\n") + 1
            blocks: list[Block] = []
            if partial and stop:
                start = chunk.index(b"\n") + 1
                partial += memoryview(chunk)[:start]
                blocks.append((bytes(partial), 0, len(partial)))
                partial = bytearray()
            if start < stop:
                blocks.append((chunk, start, stop))
            if blocks:
                yield blocks
            partial += memoryview(chunk)[stop:]
            if len(partial) > MAX_RECORD:
                raise record_error(codes.RECORD_LIMIT, MAX_RECORD)
        # Ctrl-Z is how some Windows programs end a text file.
        if partial and partial != b"\x1a":
            partial += b"\n"
            self._unterminated.append((bytes(partial), 0, len(partial)))
            yield self._unterminated

    def peek_lines(self) -> Iterator[bytes]:
        """Lines from the start, which `arrivals` will give again."""
        for blocks in self._arrivals:
            self._peeked.append(blocks)
            for data, start, stop in blocks:
                while start < stop:
                    end = data.index(b"\n", start)
                    yield data[start:end].removeprefix(codecs.BOM_UTF8)
                    start = end + 1

    def arrivals(self) -> Iterator[list[Block]]:
        """Whole lines, as many at a time as have arrived."""
        while blocks := self._peeked.popleft() if self._peeked else next(self._arrivals, None):
            self.lacks_newline = blocks is self._unterminated
            yield blocks

    def line_lists(self) -> Iterator[list[bytes]]:
        """The lines of each arrival, without their newlines."""
        for first, *others in self.arrivals():
            lines = split_lines(*first)
            for block in others:
                lines += split_lines(*block)
            yield lines

    def lines(self) -> Iterator[bytes]:
        return chain.from_iterable(self.line_lists())


def auxiliary_bytes(stack: ExitStack, path: str) -> ByteStream:
    """The content of a file, decompressed if need be, until `stack` closes."""
    file = RawInput.open(path)
    stack.callback(file.close)
    stream = ByteStream(file.chunks())
    is_compressed = stream.peek(2) == compression.GZIP_MAGIC
    return ByteStream(compression.decompress(stream)) if is_compressed else stream


def auxiliary_lines(path: str) -> Iterator[bytes]:
    """The trimmed lines of a file such as BED or FASTA, however it was saved."""
    with ExitStack() as stack:
        try:
            yield from map(bytes.strip, TextStream(auxiliary_bytes(stack, path)).lines())
        except RecordError as error:
            raise error.at(Location("stdin" if path == "-" else path)) from None
