"""Temporary files and child processes, known in one place so that a signal can end them."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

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
    for undo in reversed(_pending):
        with suppress(OSError):
            undo()


def temporary_root() -> str:
    """Not `tempfile`'s choice, which silently fills /tmp when TMPDIR is unusable."""
    return os.environ.get("TMPDIR") or "/tmp"


def unnamed_file() -> IO[bytes]:
    import tempfile

    return tempfile.TemporaryFile(dir=temporary_root())


@contextmanager
def temporary_folder() -> Iterator[str]:
    import shutil

    path = os.path.join(os.path.abspath(temporary_root()), f"squigpipe-{os.urandom(8).hex()}")
    with undone_at_exit(lambda: shutil.rmtree(path)):
        os.mkdir(path, 0o700)
        yield path
