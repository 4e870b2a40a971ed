from typing import Any

def scan_paf(line: bytes) -> tuple[list[Any], tuple[str, ...], int, int, bool]:
    """The 12 columns, the other tags, where `ss` lies (-1 if nowhere), and whether a field
    has quotes or spaces around it."""
