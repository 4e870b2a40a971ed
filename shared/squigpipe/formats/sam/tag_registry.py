"""Every family of SAM tags that holds an alignment.

A new family needs a module with its `TagDecoder`, and an entry here.
"""

from typing import NamedTuple

from squigpipe._core.scan_sam import TagFilter
from squigpipe.base import codes
from squigpipe.base.codes import Code
from squigpipe.formats.sam.mv_tags import MoveDecoder
from squigpipe.formats.sam.ss_tags import SsDecoder
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.formats.sam.uncalled4_tags import Uncalled4Decoder


class TagFamily(NamedTuple):
    """One way for a record to hold an alignment."""

    decoder: type[TagDecoder]
    rank: int  # of the families that a record has, the lowest is read unless the user chooses
    # For a family of last resort, which any command reads if a record has nothing else.
    fallback_note: Code | None = None


FAMILIES = {
    "mv": TagFamily(MoveDecoder, rank=2),
    "ss": TagFamily(SsDecoder, rank=1),
    "uncalled4": TagFamily(Uncalled4Decoder, rank=3, fallback_note=codes.READ_FROM_UNCALLED4),
}

# Read group, molecule, duration, a long CIGAR, a split read's parent, and the poly(A) tail.
_SHARED_TAGS = {"RG": "Z", "mt": "Z", "du": "f", "CG": "B", "pi": "Z", "sp": "i", "pa": "B"}
WANTED_TAGS = TagFilter(
    _SHARED_TAGS | dict(tag for family in FAMILIES.values() for tag in family.decoder.tag_types)
)
