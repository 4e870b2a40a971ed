"""Folders given in place of files."""

import os
from collections.abc import Callable


def files_in(folder: str, is_wanted: Callable[[str], bool]) -> list[str]:
    """The files at any depth whose names are wanted, sorted. macOS's ._ files are left out."""

    def fail(error: OSError) -> None:
        raise error

    return sorted(
        os.path.join(parent, name)
        for parent, _, names in os.walk(folder, onerror=fail, followlinks=True)
        for name in names
        if is_wanted(name) and not name.startswith("._")
    )
