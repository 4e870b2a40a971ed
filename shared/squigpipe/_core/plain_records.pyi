"""A plain alignment is in read space, on the plus strand, without tags or mapping quality."""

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
    unplain_tags: tuple[str, ...],
    molecules: Mapping[str | None, bool | None],
) -> list[_Alignment | None]:
    """For BAM records, or without `contigs` for SAM lines.

    `molecules` says by read group whether a read is RNA, or with None that it is not plain.
    """

def decode_paf_batch(cls: type[_Alignment], lines: list[bytes]) -> list[_Alignment | None]: ...
def decode_rows_batch(cls: type[_Alignment], name: str, rows: TsvRows) -> _Alignment | None:
    """For four columns without a context line."""
