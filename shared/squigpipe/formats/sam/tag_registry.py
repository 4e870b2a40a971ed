"""The families of SAM tags that can hold a signal alignment: `mv`, `ss`, and uncalled4's.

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
    """A set of SAM tags that together hold a signal alignment, and its decoder."""

    decoder: type[TagDecoder]
    rank: int  # if a record has several families, the lowest rank is read by default
    # If set, any command falls back on this family when a record has no other, and reports this.
    fallback_note: Code | None = None


FAMILIES = {
    "mv": TagFamily(MoveDecoder, rank=2),
    "ss": TagFamily(SsDecoder, rank=1),
    "uncalled4": TagFamily(Uncalled4Decoder, rank=3, fallback_note=codes.READ_FROM_UNCALLED4),
}

# The tags that are read for every family: the read group, the molecule, the duration, a long
# CIGAR, a split read's parent and its offset there, and the poly(A) tail.
_SHARED_TAGS = {"RG": "Z", "mt": "Z", "du": "f", "CG": "B", "pi": "Z", "sp": "i", "pa": "B"}
WANTED_TAGS = TagFilter(
    _SHARED_TAGS | dict(tag for family in FAMILIES.values() for tag in family.decoder.tag_types)
)
