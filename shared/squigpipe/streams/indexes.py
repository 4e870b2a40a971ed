"""Index files that lie beside the file that they describe."""

import os


def is_current(index: str, path: str) -> bool:
    """Does the index exist, and is it no older than `path`? An older one may be of other data."""
    return os.path.isfile(index) and os.path.getmtime(index) >= os.path.getmtime(path)
