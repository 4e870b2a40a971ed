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
    """Return an alignment from each record's move table, or None where Python must decode it.

    The input holds BAM records, or SAM lines if `contigs` is None. A record with any of
    `slow_path_tags` is left to Python. `molecules` maps a read group to True for RNA, False for
    DNA, or None if its reads are left to Python.
    """

def decode_paf_batch(cls: type[_Alignment], lines: list[bytes]) -> list[_Alignment | None]:
    """Return an alignment for each PAF line, or None where Python must decode the line."""

def decode_tsv_read(cls: type[_Alignment], name: str, rows: TsvRows) -> _Alignment | None:
    """Return the alignment for one read's TSV rows, or None if Python must decode them.

    The rows must have four columns and no `##` line of extra facts about the read.
    """
