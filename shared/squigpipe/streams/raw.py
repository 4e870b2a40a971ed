"""Reading a file or pipe in chunks, as they arrive."""

import fcntl
import os
import select
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

Bytes = bytes | bytearray | memoryview

# Large enough to amortise Python, small enough to stay in the CPU's cache.
CHUNK_SIZE = 1 << 18
_PIPE_SIZE = 1 << 20


def widen_pipe(descriptor: int) -> None:
    """Enlarge a pipe, because at the default 64 KB its two ends take turns. Only Linux can."""
    request = getattr(fcntl, "F_SETPIPE_SZ", None)
    if request is not None and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        with suppress(OSError):
            fcntl.fcntl(descriptor, request, _PIPE_SIZE)


class RawInput:
    """An open file or pipe. `on_idle` runs before any wait, so that output can be flushed."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor, self.name = descriptor, name
        status = os.fstat(descriptor)
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.on_idle: Callable[[], None] | None = None
        self.on_bytes: Callable[[int], object] | None = None
        self._readable = select.poll()
        self._readable.register(descriptor, select.POLLIN)
        widen_pipe(descriptor)

    @classmethod
    def open(cls, path: str) -> "RawInput":
        if path == "-":
            return cls(os.dup(0), "stdin")
        return cls(os.open(path, os.O_RDONLY), path)

    @property
    def is_named_file(self) -> bool:
        return self.size is not None and self.name != "stdin"

    def close(self) -> None:
        os.close(self.descriptor)

    def would_wait(self) -> bool:
        """Is it a pipe with nothing in it just now?"""
        return self.size is None and not self._readable.poll(0)

    def chunks(self) -> Iterator[bytes]:
        """The rest of the input, in whatever pieces it arrives."""
        while True:
            if self.would_wait():
                if self.on_idle:
                    self.on_idle()
                self._readable.poll()
            chunk = self._read(CHUNK_SIZE, None)
            if not chunk:
                return
            yield chunk

    def range(self, start: int, stop: int) -> Iterator[bytes]:
        """Part of a regular file."""
        while start < stop and (chunk := self._read(min(CHUNK_SIZE, stop - start), start)):
            start += len(chunk)
            yield chunk

    def _read(self, size: int, offset: int | None) -> bytes:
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
    """Chunks with look-ahead. `data[position:]` is what has arrived and is not yet taken."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self.data = b""
        self.position = 0

    @property
    def waiting(self) -> int:
        return len(self.data) - self.position

    def fill(self, size: int) -> bool:
        """Wait for `size` bytes; False if the input ends first."""
        have = self.waiting
        if have >= size:
            return True
        pieces = [self.data[self.position :]] if have else []
        for chunk in self._chunks:
            pieces.append(chunk)
            have += len(chunk)
            if have >= size:
                break
        self.data, self.position = b"".join(pieces), 0
        return have >= size

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or as many as there are, without taking them."""
        self.fill(size)
        return self.data[self.position : self.position + size]

    def take(self, size: int) -> bytes:
        """The next `size` bytes, or as many as there are. The rest of a chunk is not copied."""
        pieces = [self.data[self.position : self.position + size]]
        self.position += len(pieces[0])
        size -= len(pieces[0])
        while size and (chunk := next(self._chunks, None)) is not None:
            self.data, self.position = chunk, min(size, len(chunk))
            pieces.append(chunk[:size])
            size -= self.position
        return b"".join(pieces)

    def __iter__(self) -> Iterator[bytes]:
        if self.waiting:
            yield self.take(self.waiting)
        # Not `yield from`, which would close the chunks when a reader stops early.
        for chunk in self._chunks:  # noqa: UP028
            yield chunk
