"""Output that is complete or absent."""

import errno
import io
import os
import re
import select
import stat
from collections.abc import Callable
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import Any

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.streams import raw_signal
from squigpipe.streams.compression import BGZF_EOF, BgzfCompressor
from squigpipe.streams.raw import Bytes, widen_pipe
from squigpipe.streams.scratch import undone_at_exit

DEFAULT_LEVEL = 6  # for BAM, as in samtools
TEXT_LEVEL = 2  # PAF is a tenth larger than at 6, and is compressed in under half the time
PLAIN = -1  # as a level: no BGZF, whatever the extension
_COMPRESSED_SUFFIXES = (".gz", ".bgz")
_BUFFER_SIZE = 1 << 16


def _inherited_descriptor(path: str) -> int | None:
    """Opening these by name would truncate or replace the file that the shell opened."""
    named = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", path)
    return int(numbered[1]) if numbered else named.get(path)


def is_compressed(path: str) -> bool:
    return path.lower().endswith(_COMPRESSED_SUFFIXES)


def suffix_of(path: str) -> str:
    """The extension that names the format: "sam" for `x.SAM.gz`."""
    stem, suffix = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1] if suffix in _COMPRESSED_SUFFIXES else suffix)[1:]


def check_replaceable(path: str) -> None:
    """Refuse to write over raw signal, which no program can make again."""
    if _inherited_descriptor(path) is not None or not os.path.isfile(path):
        return
    head = raw_signal.content_head(path)
    if kind := raw_signal.signal_format(head):
        problem = f"holds raw signal ({kind})"
    elif kind := raw_signal.archive_format(head):
        problem = f"is packed ({kind}) and may hold raw signal"
    elif (kind := raw_signal.signal_format_by_name(path)) and os.path.getsize(path):
        # Its first bytes may be damaged, and the reads behind them could still be recovered.
        problem = f"is named like raw signal ({kind})"
    else:
        return
    raise UsageError(
        f"{printable(path)} {problem}, which is never replaced; give the output another name"
    )


class _Descriptor(io.RawIOBase):
    """Names the output in errors, and waits when a parent process left it non-blocking."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor, self.name = descriptor, name
        self.discard = False

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        while not self.discard:
            try:
                return os.write(self.descriptor, data)
            except BlockingIOError:
                writable = select.poll()
                writable.register(self.descriptor, select.POLLOUT)
                writable.poll()
            except OSError as error:
                raise OSError(error.errno, error.strerror, self.name) from None
        return len(data)


class Output:
    """Standard output, a device, or a file that takes its name only when complete.

    `level` is BGZF's; by default the extension decides whether there is compression. `header`
    waits for the first write or for a successful end, so a run that fails at once prints nothing.
    """

    def __init__(
        self, path: str = "-", level: int | None = None, threads: int = 0, header: bytes = b""
    ) -> None:
        check_replaceable(path)
        self.name = "stdout" if path == "-" else path
        self._cleanup = ExitStack()
        self._rename: tuple[str, str] | None = None
        try:
            self.descriptor = self._open(path)
        except OSError as error:
            self._cleanup.close()
            raise OSError(error.errno, error.strerror, self.name) from None
        widen_pipe(self.descriptor)
        self._raw = _Descriptor(self.descriptor, self.name)
        self._buffer = io.BufferedWriter(self._raw, _BUFFER_SIZE)
        self._write: Callable[[Bytes], object] = self._buffer.write
        self._compressor: BgzfCompressor | None = None
        if level is None:
            level = TEXT_LEVEL if is_compressed(path) else PLAIN
        if level != PLAIN:
            self._compressor = BgzfCompressor(self._buffer.write, level, threads)
            self._write = self._compressor.write
        self._header = header
        self.write = self._write_after_header if header else self._write

    def _write_after_header(self, data: Bytes) -> object:
        if self._header:
            self._write(self._header)
            self._header = b""
        return self._write(data)

    def _open(self, path: str) -> int:
        inherited = _inherited_descriptor(path)
        if inherited is not None:
            return os.dup(inherited)
        try:
            mode = os.stat(path).st_mode
        except FileNotFoundError:
            mode = None
        if mode is not None and not stat.S_ISREG(mode):
            return os.open(path, os.O_WRONLY)
        if mode is not None and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        # Beside the file a link points to, so that the rename is atomic and keeps the link.
        final = os.path.realpath(path)
        partial = os.path.join(os.path.dirname(final), f".squigpipe-{os.urandom(8).hex()}.tmp")
        self._cleanup.enter_context(undone_at_exit(lambda: os.unlink(partial)))
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        if mode is not None:
            with suppress(OSError):
                os.fchmod(descriptor, stat.S_IMODE(mode))
        self._rename = partial, final
        return descriptor

    def flush(self) -> None:
        if self._compressor:
            self._compressor.flush()
        self._buffer.flush()

    def on_idle(self) -> None:
        """Nothing will come for a while, so whoever reads the output gets what there is.

        Nobody reads a file that has no name yet, and its BGZF blocks should not depend on timing.
        """
        if not self._rename:
            self.flush()

    def __enter__(self) -> "Output":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._cleanup:
            try:
                if error is None:
                    self._finish()
                elif isinstance(error, Exception) and not self._rename:
                    # A pipe still gets the sound records, but BGZF gets no EOF block.
                    with suppress(OSError):
                        self.flush()
            finally:
                self._raw.discard = True
                self._buffer.close()
                self._named(os.close, self.descriptor)
            if error is None and self._rename:
                self._named(os.replace, *self._rename)

    def _finish(self) -> None:
        self.write(b"")
        self.flush()
        if self._compressor:
            self._buffer.write(BGZF_EOF)
            self._buffer.flush()
        if self._rename:
            # Network file systems report a full disk only now, or on close.
            self._named(os.fsync, self.descriptor)

    def _named(self, call: Callable[..., object], *arguments: object) -> None:
        try:
            call(*arguments)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.name) from None
