from typing import Any

from squigpipe._core.alignment_fields import AlignmentFields

def format_paf(
    alignment: AlignmentFields, first: int, last: int, block: int, tags: tuple[str, ...]
) -> bytearray:
    """Return an alignment as a PAF line that ends with its ss tag.

    `first`, `last` and `block` become columns 8, 9 and 11: target start, end and block length.
    """

def format_fast_path_paf(alignments: list[Any]) -> bytearray:
    """Return the PAF lines for read-space alignments from the `fast_records` module."""
