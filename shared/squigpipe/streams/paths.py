"""Finding the files in folders, and the indexes beside files."""

import os
from collections.abc import Callable, Iterable
from pathlib import PurePath


def _file_identity(path: str | PurePath) -> object:
    """Return a key that is equal for all paths to one file: its device and inode.

    A path that cannot be examined is its own key. The error is reported when the file is opened.
    """
    try:
        status = os.stat(path)
    except OSError:
        return path
    return status.st_dev, status.st_ino


def distinct_files(paths: Iterable[str], seen: set[object] | None = None) -> list[str]:
    """Return the paths, leaving out any that leads to the same file as an earlier one.

    Files whose identity is in `seen` are left out too, and the returned files are added to `seen`.
    """
    seen = set() if seen is None else seen
    first_paths = []
    for path in paths:
        if (identity := _file_identity(path)) not in seen:
            seen.add(identity)
            first_paths.append(path)
    return first_paths


def find_files_recursively(folder: str, is_wanted: Callable[[str], bool]) -> list[str]:
    """Return the sorted paths of the files, at any depth, whose names pass `is_wanted`.

    Hidden files and folders are left out: they are snapshots, partial copies or macOS's ._ files.
    """

    def raise_error(error: OSError) -> None:
        raise error

    def visible_paths(parent: str, names: Iterable[str]) -> list[str]:
        return [os.path.join(parent, name) for name in sorted(names) if name[0] != "."]

    # Count the folder's ancestors as visited. Following a link to an ancestor would loop, and
    # would also bring in files from outside the folder.
    real_path = PurePath(os.path.realpath(folder))
    visited = set(map(_file_identity, (real_path, *real_path.parents)))
    files = []
    for parent, folders, names in os.walk(folder, onerror=raise_error, followlinks=True):
        folders[:] = map(os.path.basename, distinct_files(visible_paths(parent, folders), visited))
        files += visible_paths(parent, filter(is_wanted, names))
    return sorted(files)


def is_index_current(index: str, path: str) -> bool:
    """True if the index exists and is no older than the file at `path` that it describes."""
    return os.path.isfile(index) and os.path.getmtime(index) >= os.path.getmtime(path)
