"""Index files that lie beside the file that they describe."""

import os


def is_current(index: str, path: str) -> bool:
    """True if the index exists and is no older than the file at `path` that it describes."""
    return os.path.isfile(index) and os.path.getmtime(index) >= os.path.getmtime(path)
