"""Reading a file or pipe in chunks, as they arrive."""

import fcntl
import os
import select
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

Bytes = bytes | bytearray | memoryview

# The bytes to read at a time: enough to amortise Python's overhead, yet within the CPU's cache.
IO_CHUNK_BYTES = 1 << 18
_PIPE_SIZE = 1 << 20  # the pipe capacity to ask for, in bytes; by default Linux allows no more


def enlarge_pipe(descriptor: int) -> None:
    """Enlarge a pipe's buffer on Linux. At the default 64 KB, reader and writer often wait."""
    request = getattr(fcntl, "F_SETPIPE_SZ", None)
    if request is not None and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        with suppress(OSError):
            fcntl.fcntl(descriptor, request, _PIPE_SIZE)


class RawInput:
    """An open file or pipe. `on_idle` runs before any wait, so that output can be flushed."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor = descriptor
        self.name = name
        status = os.fstat(descriptor)
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.on_idle: Callable[[], None] | None = None
        self.on_bytes: Callable[[int], object] | None = None  # called with the size of each chunk
        self._readable = select.poll()
        self._readable.register(descriptor, select.POLLIN)
        enlarge_pipe(descriptor)

    @classmethod
    def open(cls, path: str) -> "RawInput":
        """Open a file for reading; "-" means standard input."""
        if path == "-":
            return cls(os.dup(0), "stdin")
        return cls(os.open(path, os.O_RDONLY), path)

    @property
    def is_named_file(self) -> bool:
        """True for a regular file that was opened by path, not through standard input."""
        return self.size is not None and self.name != "stdin"

    def close(self) -> None:
        os.close(self.descriptor)

    def would_wait(self) -> bool:
        """True if reading would block, because the input is a pipe that is empty just now."""
        return self.size is None and not self._readable.poll(0)

    def chunks(self) -> Iterator[bytes]:
        """Yield the rest of the input, in chunks as they arrive."""
        while True:
            if self.would_wait():
                if self.on_idle:
                    self.on_idle()
                self._readable.poll()
            chunk = self._read(IO_CHUNK_BYTES, None)
            if not chunk:
                return
            yield chunk

    def range(self, start: int, stop: int) -> Iterator[bytes]:
        """Yield the bytes from `start` up to `stop` of a regular file, in chunks."""
        while start < stop and (chunk := self._read(min(IO_CHUNK_BYTES, stop - start), start)):
            start += len(chunk)
            yield chunk

    def _read(self, size: int, offset: int | None) -> bytes:
        """Read up to `size` bytes at `offset`, or at the file's current offset if that is None."""
        try:
            if offset is None:
                chunk = os.read(self.descriptor, size)
            else:
                chunk = os.pread(self.descriptor, size, offset)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.name) from None
        if self.on_bytes:
            self.on_bytes(len(chunk))
        return chunk


class ByteStream:
    """A stream of bytes with look-ahead. `data[position:]` is buffered and not yet consumed."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self.data = b""
        self.position = 0

    @property
    def waiting(self) -> int:
        """The number of bytes that are buffered and not yet consumed."""
        return len(self.data) - self.position

    def fill(self, size: int) -> bool:
        """Read until `size` bytes are buffered. Return False if the input ends first."""
        buffered = self.waiting
        if buffered >= size:
            return True
        pieces = [self.data[self.position :]] if buffered else []
        for chunk in self._chunks:
            pieces.append(chunk)
            buffered += len(chunk)
            if buffered >= size:
                break
        self.data = b"".join(pieces)
        self.position = 0
        return buffered >= size

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, or fewer at the end, without consuming them."""
        self.fill(size)
        return self.data[self.position : self.position + size]

    def take(self, size: int) -> bytes:
        """Consume and return the next `size` bytes, or fewer at the end, copying only those."""
        pieces = [self.data[self.position : self.position + size]]
        self.position += len(pieces[0])
        size -= len(pieces[0])
        while size and (chunk := next(self._chunks, None)) is not None:
            self.data = chunk
            self.position = min(size, len(chunk))
            pieces.append(chunk[:size])
            size -= self.position
        return b"".join(pieces)

    def __iter__(self) -> Iterator[bytes]:
        if self.waiting:
            yield self.take(self.waiting)
        # `yield from` would close the source of the chunks when a reader stops early.
        for chunk in self._chunks:  # noqa: UP028
            yield chunk
