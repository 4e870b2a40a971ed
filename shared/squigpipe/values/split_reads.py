"""The rules for split reads, whose samples lie in the signal of another read.

The `pi` tag names that parent read, and `sp` is the sample at which the subread starts in the
parent's signal. An alignment counts samples from the start of the parent, and carries both tags.
"""

from typing import Literal

from squigpipe._core.alignment_fields import tag_value
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.values.alignment import SignalAlignment

# How the subreads of a split read are written: under their own name, the parent's, or not at all.
Split = Literal["keep", "parent", "skip"]
# This tag keeps a subread's name when PAF column 1 holds its parent's name and column 6 a contig.
SUBREAD_NAME_TAG = "sr:Z:"


def parent_tags_for_alignment(name: str, parent: str | None, origin: int | None) -> tuple[str, ...]:
    """Return an alignment's `pi` and `sp` tags, given its SAM record's name, `pi` and `sp`."""
    if origin is not None and origin < 0:
        raise record_error(codes.NEGATIVE_TAG, "sp", origin)
    if not parent or parent == name:
        return (f"sp:i:{origin}",) if origin else ()
    return (f"pi:Z:{parent}",) if origin is None else (f"pi:Z:{parent}", f"sp:i:{origin}")


def parent_tags_for_sam_record(alignment: SignalAlignment) -> dict[str, int | str]:
    """Return the `pi` and `sp` tags for an alignment's SAM record, as values by tag name.

    This is the reverse of `parent_tags_for_alignment`.
    """
    parent = alignment.tag("pi")
    origin = start_in_parent(alignment)
    tags: dict[str, int | str] = {"pi": parent} if parent else {}
    if origin is not None:
        tags["sp"] = origin
    return tags


def start_in_parent(alignment: SignalAlignment) -> int | None:
    """Return the sample where a subread starts in its parent's signal (`sp`), or None."""
    text = alignment.tag("sp")
    if text is not None and not (text.isascii() and text.isdigit() and len(text) <= 15):
        raise record_error(codes.BAD_NUMBER, "sp", text[:24])
    return None if text is None else int(text)


def sam_record_name(alignment: SignalAlignment) -> str:
    """Return the name of the alignment's SAM record.

    For a subread this is its own name, even if `read_id` has been changed to its parent's.
    """
    if alignment.in_read_space:
        return alignment.target
    return tag_value(alignment.tags, SUBREAD_NAME_TAG) or alignment.read_id


def lacks_start_in_parent(alignment: SignalAlignment) -> bool:
    """True for a subread whose start in its parent's signal is unknown."""
    return alignment.signal_id != alignment.read_id and not tag_value(alignment.tags, "sp:i:")


def shifted_in_parent(alignment: SignalAlignment, offset: int) -> SignalAlignment:
    """Move a subread `offset` samples later in its parent's signal; leave other reads unchanged."""
    origin = start_in_parent(alignment)
    if origin is None or alignment.tag("pi") is None:
        return alignment
    if min(origin, alignment.signal_start) + offset < 0:
        raise record_error(
            codes.NEGATIVE_TAG,
            "sp with its offset",
            origin + offset,
            hint=Hint("check --split-offset", needs="--split-offset"),
        )
    if alignment.signal_length + offset > MAX_COORDINATE:
        raise record_error(codes.COORDINATE_LIMIT, alignment.signal_length + offset, MAX_COORDINATE)
    return alignment._replace(
        signal_length=alignment.signal_length + offset,
        signal_start=alignment.signal_start + offset,
        signal_end=alignment.signal_end + offset,
        tags=tuple(
            f"sp:i:{origin + offset}" if tag[:3] == "sp:" else tag for tag in alignment.tags
        ),
    )


def apply_split_option(alignment: SignalAlignment, split: Split) -> SignalAlignment:
    """Keep a subread as it is, rename it to its parent, or raise Skipped, as `split` says."""
    if split == "keep" or alignment.signal_id == alignment.read_id:
        return alignment
    if split == "skip":
        raise Skipped(codes.SPLIT_READ)
    if lacks_start_in_parent(alignment):
        raise Skipped(codes.UNPLACED_SUBREAD)
    name_tags = () if alignment.in_read_space else (SUBREAD_NAME_TAG + alignment.read_id,)
    return alignment._replace(read_id=alignment.signal_id, tags=alignment.tags + name_tags)
