from typing import Any

def scan_paf(line: bytes) -> tuple[list[Any], tuple[str, ...], int, int, bool]:
    """Split a PAF line into its fields.

    Return the 12 columns; the tags other than ss; the start and stop of the ss value in `line` (-1
    if there is none); and whether a name or the ss value has stray quotes or spaces.
    """
