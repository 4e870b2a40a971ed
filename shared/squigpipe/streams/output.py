"""Writing output so that a failed run never leaves a partial file behind."""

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
from squigpipe.streams.raw import Bytes, enlarge_pipe
from squigpipe.streams.scratch import cleanup_on_exit

BAM_COMPRESSION_LEVEL = 6  # the compression level for BAM, the same as samtools uses
# The compression level for text. PAF comes out a tenth larger than at 6, in under half the time.
TEXT_COMPRESSION_LEVEL = 2
# Pass this as the level to write uncompressed output, whatever the file's extension.
UNCOMPRESSED = -1
_COMPRESSED_SUFFIXES = (".gz", ".bgz")
_WRITE_BUFFER_BYTES = 1 << 16


def _descriptor_named_by_path(path: str) -> int | None:
    """Return the descriptor that a path such as "-" or /dev/fd/3 stands for, or None.

    Opening such a path by name would truncate or replace the file that the shell opened.
    """
    named = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", path)
    return int(numbered[1]) if numbered else named.get(path)


def is_compressed(path: str) -> bool:
    """True if the path's extension asks for compressed output."""
    return path.lower().endswith(_COMPRESSED_SUFFIXES)


def format_extension(path: str) -> str:
    """Return the extension that names the format: "sam" for `x.SAM.gz`."""
    stem, suffix = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1] if suffix in _COMPRESSED_SUFFIXES else suffix)[1:]


def refuse_to_replace_raw_signal(path: str) -> None:
    """Raise if the path may hold raw signal, which no program could recreate if overwritten."""
    if _descriptor_named_by_path(path) is not None or not os.path.isfile(path):
        return
    head = raw_signal.first_decompressed_bytes(path)
    if kind := raw_signal.signal_format(head):
        problem = f"holds raw signal ({kind})"
    elif kind := raw_signal.archive_format(head):
        problem = f"is packed ({kind}) and may hold raw signal"
    elif (kind := raw_signal.signal_format_by_extension(path)) and os.path.getsize(path):
        # The file may be raw signal with damaged first bytes, whose reads can still be recovered.
        problem = f"is named like raw signal ({kind})"
    else:
        return
    raise UsageError(
        f"{printable(path)} {problem}, which is never replaced; give the output another name"
    )


class _DescriptorWriter(io.RawIOBase):
    """Writes to a descriptor, waiting if it is non-blocking and naming the output in errors."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.descriptor = descriptor
        self.name = name
        self.discard = False  # once True, writes are dropped, so that closing cannot block or fail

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
    """An output: standard output, a device, or a file that gets its name only when complete.

    `level` is the BGZF compression level; by default the extension decides whether to compress.
    `header` is held back until the first write or a successful end, so that a run that fails at
    once prints nothing.
    """

    def __init__(
        self, path: str = "-", level: int | None = None, threads: int = 0, header: bytes = b""
    ) -> None:
        refuse_to_replace_raw_signal(path)
        self.name = "stdout" if path == "-" else path
        self._cleanup = ExitStack()
        # The temporary and the final path if the output is a regular file, and otherwise None.
        self._pending_rename: tuple[str, str] | None = None
        try:
            self.descriptor = self._open(path)
        except OSError as error:
            self._cleanup.close()
            raise OSError(error.errno, error.strerror, self.name) from None
        enlarge_pipe(self.descriptor)
        self._raw = _DescriptorWriter(self.descriptor, self.name)
        self._buffer = io.BufferedWriter(self._raw, _WRITE_BUFFER_BYTES)
        self._write: Callable[[Bytes], object] = self._buffer.write
        self._compressor: BgzfCompressor | None = None
        if level is None:
            level = TEXT_COMPRESSION_LEVEL if is_compressed(path) else UNCOMPRESSED
        if level != UNCOMPRESSED:
            self._compressor = BgzfCompressor(self._buffer.write, level, threads)
            self._write = self._compressor.write
        self._header = header
        self.write = self._write_with_pending_header if header else self._write

    def _write_with_pending_header(self, data: Bytes) -> object:
        if self._header:
            self._write(self._header)
            self._header = b""
        return self._write(data)

    def _open(self, path: str) -> int:
        """Return a descriptor to write to. A regular file is opened under a temporary name."""
        inherited = _descriptor_named_by_path(path)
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
        # Put the temporary file beside the real file, after following symbolic links, so that the
        # rename is atomic and leaves the links intact.
        final = os.path.realpath(path)
        temporary = os.path.join(os.path.dirname(final), f".squigpipe-{os.urandom(8).hex()}.tmp")
        self._cleanup.enter_context(cleanup_on_exit(lambda: os.unlink(temporary)))
        descriptor = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        if mode is not None:
            with suppress(OSError):
                os.fchmod(descriptor, stat.S_IMODE(mode))
        self._pending_rename = temporary, final
        return descriptor

    def flush(self) -> None:
        if self._compressor:
            self._compressor.flush()
        self._buffer.flush()

    def on_idle(self) -> None:
        """Flush a pipe or device while the input is idle, so that its reader gets what is ready.

        A temporary file is not flushed: nobody reads it yet, and the boundaries of its BGZF blocks
        should not depend on timing.
        """
        if not self._pending_rename:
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
                elif isinstance(error, Exception) and not self._pending_rename:
                    # After an error, a pipe still gets the valid records, but no BGZF EOF block.
                    with suppress(OSError):
                        self.flush()
            finally:
                self._raw.discard = True
                self._buffer.close()
                self._call_with_name_in_errors(os.close, self.descriptor)
            if error is None and self._pending_rename:
                self._call_with_name_in_errors(os.replace, *self._pending_rename)

    def _finish(self) -> None:
        """Write any unwritten header, the buffered data, and the EOF block if output is BGZF."""
        self.write(b"")
        self.flush()
        if self._compressor:
            self._buffer.write(BGZF_EOF)
            self._buffer.flush()
        if self._pending_rename:
            # Network file systems may report a full disk only on fsync or close.
            self._call_with_name_in_errors(os.fsync, self.descriptor)

    def _call_with_name_in_errors(self, call: Callable[..., object], *arguments: object) -> None:
        """Make a system call, and put the output's name in any OSError that it raises."""
        try:
            call(*arguments)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.name) from None
