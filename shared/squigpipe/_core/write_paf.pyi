from typing import Any

from squigpipe._core.alignment_fields import AlignmentFields

def format_paf(
    alignment: AlignmentFields, first: int, last: int, block: int, tags: tuple[str, ...]
) -> bytearray:
    """The line, with `first`, `last` and `block` as columns 8, 9 and 11, and `ss` last."""

def format_fast_paf(alignments: list[Any]) -> bytearray:
    """The lines of alignments that `plain_records` gave."""
