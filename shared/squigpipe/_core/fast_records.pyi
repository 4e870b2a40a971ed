"""The fast path for decoding records, which gives None for any record that it cannot take.

Its alignments are in read space, on the plus strand, without tags or mapping quality.
"""

from collections.abc import Mapping
from typing import TypeVar

from squigpipe._core.alignment_fields import AlignmentFields
from squigpipe._core.scan_sam import TagFilter
from squigpipe._core.scan_tsv import TsvRows

_Alignment = TypeVar("_Alignment", bound=AlignmentFields)

def decode_moves_batch(
    cls: type[_Alignment],
    items: list[bytes],
    contigs: list[str] | None,
    wanted_tags: TagFilter,
    slow_path_tags: tuple[str, ...],
    molecules: Mapping[str | None, bool | None],
) -> list[_Alignment | None]:
    """Return an alignment from the move table of each record, or None for the slow path.

    The items are BAM records, or SAM lines if `contigs` is None. A record with any of
    `slow_path_tags` needs the slow path. `molecules` maps a read group to True for RNA, False for
    DNA, or None if its reads need the slow path.
    """

def decode_paf_batch(cls: type[_Alignment], lines: list[bytes]) -> list[_Alignment | None]:
    """Return an alignment for each PAF line, or None where a line needs the slow path."""

def decode_rows_batch(cls: type[_Alignment], name: str, rows: TsvRows) -> _Alignment | None:
    """Return the alignment for one read's TSV rows, or None if they need the slow path.

    The rows must have four columns and no context line.
    """
