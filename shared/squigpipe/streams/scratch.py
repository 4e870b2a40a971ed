"""Temporary files and child processes, known in one place so that a signal can end them."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

# Those by which a user or a scheduler ends a job.
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU, signal.SIGUSR1)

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


def unnamed_file() -> IO[bytes]:
    """A temporary file that vanishes with the process, however that ends."""
    import tempfile

    return tempfile.TemporaryFile(dir=temporary_root())


@contextmanager
def temporary_folder() -> Iterator[str]:
    import shutil

    path = os.path.join(os.path.abspath(temporary_root()), f"squigpipe-{os.urandom(8).hex()}")
    with undone_at_exit(lambda: shutil.rmtree(path)):
        os.mkdir(path, 0o700)
        yield path
