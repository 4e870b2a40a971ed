"""Temporary files, and the clean-up that removes them and kills children on a fatal signal."""

import io
import os
import pickle
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

# The signals with which a user or a cluster's scheduler ends a job.
TERMINATION_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU, signal.SIGUSR1)

_FREE_SPACE_PROBE_SIZE = 1 << 16  # the bytes written to test whether the temporary folder has room

_cleanups: list[Callable[[], object]] = []


@contextmanager
def cleanup_on_exit(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call `cleanup` when the block ends, or earlier if `run_cleanups` is called."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        with suppress(OSError):
            cleanup()
        _cleanups.remove(cleanup)


def run_cleanups() -> None:
    """Remove every temporary file and end every child, because the process is about to end."""
    for cleanup in reversed(_cleanups):
        with suppress(OSError):
            cleanup()


def forget_cleanups() -> None:
    """Drop all registered clean-ups, so that a forked child leaves its parent's files alone."""
    _cleanups.clear()


def temporary_root() -> str:
    """Return the folder for temporary files: TMPDIR, or /tmp if that is unset.

    `tempfile` is not asked, because it would silently fall back to /tmp if TMPDIR is unusable.
    """
    return os.environ.get("TMPDIR") or "/tmp"


class ScratchError(OSError):
    """The folder for temporary files is full or unusable. No input is to blame."""


@contextmanager
def as_scratch_errors(*others: type[Exception]) -> Iterator[None]:
    """Turn an OSError in the block into a ScratchError that suggests setting TMPDIR.

    Use this around code that writes only temporary files. `others` are further exception types to
    convert, such as SQLite's.
    """
    kinds: tuple[type[Exception], ...] = (OSError, *others)
    try:
        yield
    except ScratchError:
        raise
    except kinds as error:
        number = getattr(error, "errno", 0)
        cause = getattr(error, "strerror", None) or error
        reason = f"cannot write temporary files ({cause}); point TMPDIR at a folder with room"
        raise ScratchError(number, reason, temporary_root()) from None


class _ScratchFile(io.FileIO):
    """A raw file whose failed writes raise ScratchError.

    It sits beneath a buffer, so the error is the same whether `write`, `flush` or `close` fails.
    """

    def write(self, data: Any) -> int:
        with as_scratch_errors():
            return super().write(data)


def create_scratch_file(path: str) -> IO[bytes]:
    """Create a file for writing. `path` should be inside a `temporary_folder`."""
    with as_scratch_errors():
        return io.BufferedWriter(_ScratchFile(path, "w"))


def unnamed_file() -> IO[bytes]:
    """Return a temporary file that vanishes with the process, however the process ends."""
    import tempfile

    with as_scratch_errors(), tempfile.TemporaryFile(buffering=0, dir=temporary_root()) as file:
        return io.BufferedRandom(_ScratchFile(os.dup(file.fileno()), "r+"))


class PickleFile:
    """Values that are pickled one after another, and read back by offset in any order."""

    def __init__(self, file: IO[bytes]) -> None:
        """`file` must be empty, as from `unnamed_file`. The caller closes it."""
        self.file = file
        self._size = 0
        self._needs_flush = False

    def append(self, value: object) -> tuple[int, int]:
        """Write a value, and return the offset and size by which `load` finds it."""
        offset = self._size
        size = self.file.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        self._size += size
        self._needs_flush = True
        return offset, size

    def load(self, offset: int, size: int) -> Any:
        """Return a value. This leaves the file's position alone, since workers may share it."""
        if self._needs_flush:
            self.file.flush()
            self._needs_flush = False
        return pickle.loads(os.pread(self.file.fileno(), size, offset))


def raise_if_tmpdir_full() -> None:
    """Raise if the temporary folder is full.

    Call this after a library has failed, because its own error may not say that the disk is full.
    """
    with unnamed_file() as file:
        file.write(bytes(_FREE_SPACE_PROBE_SIZE))


@contextmanager
def temporary_folder() -> Iterator[str]:
    """Create a private temporary folder, and remove it with its content when the block ends."""
    import shutil

    path = os.path.join(os.path.abspath(temporary_root()), f"squigpipe-{os.urandom(8).hex()}")
    with cleanup_on_exit(lambda: shutil.rmtree(path)):
        with as_scratch_errors():
            os.mkdir(path, 0o700)
        yield path
