"""Temporary files and child processes, known in one place so that a signal can end them."""

import io
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

# Those by which a user or a scheduler ends a job.
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU, signal.SIGUSR1)

_PROBE_SIZE = 1 << 16

_pending: list[Callable[[], object]] = []


@contextmanager
def undone_at_exit(undo: Callable[[], object]) -> Iterator[None]:
    """Run `undo` when the block ends, or earlier from `undo_all`."""
    _pending.append(undo)
    try:
        yield
    finally:
        with suppress(OSError):
            undo()
        _pending.remove(undo)


def undo_all() -> None:
    """Remove every temporary file and end every child, because the process is about to end."""
    for undo in reversed(_pending):
        with suppress(OSError):
            undo()


def forget_all() -> None:
    """For a child process, which must leave its parent's files alone."""
    _pending.clear()


def temporary_root() -> str:
    """The folder for temporary files. `tempfile` would silently use /tmp for an unusable TMPDIR."""
    return os.environ.get("TMPDIR") or "/tmp"


class ScratchError(OSError):
    """The folder for temporary files is full or unusable, which is no fault of any input."""


@contextmanager
def errors_explained(*others: type[Exception]) -> Iterator[None]:
    """For a block that only writes temporary files. `others` are errors that mean the same."""
    kinds: tuple[type[Exception], ...] = (OSError, *others)
    try:
        yield
    except ScratchError:
        raise
    except kinds as error:
        number, cause = getattr(error, "errno", 0), getattr(error, "strerror", None) or error
        reason = f"cannot write temporary files ({cause}); point TMPDIR at a folder with room"
        raise ScratchError(number, reason, temporary_root()) from None


class _ScratchFile(io.FileIO):
    """Explains its own errors, since a buffer may be written out by any later call."""

    def write(self, data: Any) -> int:
        with errors_explained():
            return super().write(data)


def named_file(path: str) -> IO[bytes]:
    """A new file to write, in a `temporary_folder`."""
    with errors_explained():
        return io.BufferedWriter(_ScratchFile(path, "w"))


def unnamed_file() -> IO[bytes]:
    """A temporary file that vanishes with the process, however that ends."""
    import tempfile

    with errors_explained(), tempfile.TemporaryFile(buffering=0, dir=temporary_root()) as file:
        return io.BufferedRandom(_ScratchFile(os.dup(file.fileno()), "r+"))


def check_room() -> None:
    """Raise if the folder is full. A library that failed for this reason may not say so."""
    with unnamed_file() as file:
        file.write(bytes(_PROBE_SIZE))


@contextmanager
def temporary_folder() -> Iterator[str]:
    import shutil

    path = os.path.join(os.path.abspath(temporary_root()), f"squigpipe-{os.urandom(8).hex()}")
    with undone_at_exit(lambda: shutil.rmtree(path)):
        with errors_explained():
            os.mkdir(path, 0o700)
        yield path
