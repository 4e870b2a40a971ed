"""Reading UTF-8, UTF-16 or UTF-32 text with any line endings, as UTF-8 lines that end in LF."""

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

# (data, start, stop), where data[start:stop] is whole lines. The offsets avoid copying each chunk.
LineBlock = tuple[bytes, int, int]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_utf16_or_utf32(head: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 encoding that a file's first four bytes show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _to_utf8(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise record_error(codes.ENCODING, f"{encoding.upper()} ({error})") from None


def _unix_newlines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the chunks with CRLF and CR changed to LF, even if a CRLF spans two chunks."""
    after_carriage_return = False
    for chunk in chunks:
        if after_carriage_return and chunk.startswith(b"\n"):
            chunk = chunk[1:]
        after_carriage_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk


class TextStream:
    """Reads whole lines as UTF-8, whatever the input's Unicode encoding and line endings."""

    def __init__(self, stream: ByteStream) -> None:
        self.encoding = detect_utf16_or_utf32(stream.peek(4))
        if stream.peek(3) == codecs.BOM_UTF8:
            stream.take(3)
        chunks = _to_utf8(stream, self.encoding) if self.encoding else stream
        self._line_blocks = self._regroup_into_line_blocks(_unix_newlines(chunks))
        self._peeked: deque[list[LineBlock]] = deque()
        self._unterminated_line: list[LineBlock] = []
        # True once `line_blocks` has yielded the input's last line, if that line had no newline.
        self.lacks_newline = False

    def _regroup_into_line_blocks(self, chunks: Iterable[bytes]) -> Iterator[list[LineBlock]]:
        """Regroup chunks of bytes into blocks of whole lines, and yield a list for each chunk.

        The list has up to two blocks: a line that began in an earlier chunk and ends in this one,
        and the lines that lie wholly in this chunk.
        """
        partial_line = bytearray()
        for chunk in chunks:
            start = 0
            stop = chunk.rfind(b"\n") + 1
            blocks: list[LineBlock] = []
            if partial_line and stop:
                start = chunk.index(b"\n") + 1
                partial_line += memoryview(chunk)[:start]
                blocks.append((bytes(partial_line), 0, len(partial_line)))
                partial_line = bytearray()
            if start < stop:
                blocks.append((chunk, start, stop))
            if blocks:
                yield blocks
            partial_line += memoryview(chunk)[stop:]
            if len(partial_line) > MAX_RECORD:
                raise record_error(codes.RECORD_LIMIT, MAX_RECORD)
        # Ctrl-Z is how some Windows programs end a text file.
        if partial_line and partial_line != b"\x1a":
            partial_line += b"\n"
            self._unterminated_line.append((bytes(partial_line), 0, len(partial_line)))
            yield self._unterminated_line

    def peek_lines(self) -> Iterator[bytes]:
        """Yield the first lines without consuming them: `line_blocks` will yield them again."""
        for index, blocks in enumerate(chain(list(self._peeked), self._line_blocks)):
            if index == len(self._peeked):
                self._peeked.append(blocks)
            for data, start, stop in blocks:
                while start < stop:
                    end = data.index(b"\n", start)
                    yield data[start:end].removeprefix(codecs.BOM_UTF8)
                    start = end + 1

    def line_blocks(self) -> Iterator[list[LineBlock]]:
        """Yield lists of blocks of whole lines, one list for each chunk of input."""
        while blocks := self._peeked.popleft() if self._peeked else next(self._line_blocks, None):
            self.lacks_newline = blocks is self._unterminated_line
            yield blocks

    def line_lists(self) -> Iterator[list[bytes]]:
        """Yield lists of lines without their newlines, one list for each chunk of input."""
        for first, *others in self.line_blocks():
            lines = split_lines(*first)
            for block in others:
                lines += split_lines(*block)
            yield lines

    def lines(self) -> Iterator[bytes]:
        """Return an iterator over single lines, without their newlines."""
        return chain.from_iterable(self.line_lists())


def open_auxiliary_file(stack: ExitStack, path: str) -> ByteStream:
    """Open a supporting file, such as BED or FASTA, as a stream of bytes.

    A gzipped file is decompressed. `stack` closes the file.
    """
    file = RawInput.open(path)
    stack.callback(file.close)
    stream = ByteStream(file.chunks())
    is_compressed = stream.peek(2) == compression.GZIP_MAGIC
    return ByteStream(compression.decompress(stream)) if is_compressed else stream


def auxiliary_file_lines(path: str) -> Iterator[bytes]:
    """Yield the stripped lines of a file such as BED or FASTA, which may be gzipped or UTF-16."""
    with ExitStack() as stack:
        try:
            yield from map(bytes.strip, TextStream(open_auxiliary_file(stack, path)).lines())
        except RecordError as error:
            raise error.at(Location("stdin" if path == "-" else path)) from None
