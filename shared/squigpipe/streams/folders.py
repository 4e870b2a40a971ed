"""Folders given in place of files."""

import os
from collections.abc import Callable, Iterable
from pathlib import PurePath


def _identity(path: str | PurePath) -> object:
    """The same for every route to one file. Whoever opens a bad path will report it."""
    try:
        status = os.stat(path)
    except OSError:
        return path
    return status.st_dev, status.st_ino


def distinct(paths: Iterable[str], seen: set[object] | None = None) -> list[str]:
    """The first route to each file that is not yet in `seen`, which learns of them."""
    seen = set() if seen is None else seen
    found = []
    for path in paths:
        if (identity := _identity(path)) not in seen:
            seen.add(identity)
            found.append(path)
    return found


def files_in(folder: str, is_wanted: Callable[[str], bool]) -> list[str]:
    """The files at any depth whose names are wanted, sorted.

    Hidden files and folders are left out: they are snapshots, partial copies or macOS's ._ files.
    """

    def fail(error: OSError) -> None:
        raise error

    def visible(parent: str, names: Iterable[str]) -> list[str]:
        return [os.path.join(parent, name) for name in sorted(names) if name[0] != "."]

    # A link to a folder above this one is a loop too, and would bring in its neighbours.
    real = PurePath(os.path.realpath(folder))
    entered = set(map(_identity, (real, *real.parents)))
    found = []
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        folders[:] = map(os.path.basename, distinct(visible(parent, folders), entered))
        found += visible(parent, filter(is_wanted, names))
    return sorted(found)
