"""Every family of SAM tags that holds an alignment.

A new family needs a module with its `TagDecoder`, and an entry here.
"""

from typing import NamedTuple

from squigpipe._core.scan_sam import TagFilter
from squigpipe.formats.sam.mv_tags import MoveDecoder
from squigpipe.formats.sam.ss_tags import SsDecoder
from squigpipe.formats.sam.tag_decoder import TagDecoder


class TagFamily(NamedTuple):
    """One way for a record to hold an alignment."""

    decoder: type[TagDecoder]
    rank: int  # of the families that a record has, the lowest is read unless the user chooses


FAMILIES = {"mv": TagFamily(MoveDecoder, rank=2), "ss": TagFamily(SsDecoder, rank=1)}

# Read group, duration, a long CIGAR, and the parent of a split read: these belong to no family.
_SHARED_TAGS = {"RG": "Z", "du": "f", "CG": "B", "pi": "Z", "sp": "i"}
WANTED_TAGS = TagFilter(
    _SHARED_TAGS | dict(tag for family in FAMILIES.values() for tag in family.decoder.tag_types)
)
