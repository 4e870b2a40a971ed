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
    # If a record has several sets of tags, such as both `mv` and `ss`, the set with the lowest rank
    # is read by default.
    rank: int
    # If set, any command falls back on these tags when a record has no other signal alignment, and
    # reports this code.
    fallback_note: Code | None = None


TAG_FAMILIES = {
    "mv": TagFamily(MoveDecoder, rank=2),
    "ss": TagFamily(SsDecoder, rank=1),
    "uncalled4": TagFamily(Uncalled4Decoder, rank=3, fallback_note=codes.READ_FROM_UNCALLED4),
}

# These tags are always read, regardless of which tags hold the alignment. They give the read group,
# RNA or DNA, the duration, a long CIGAR, a split read's parent and its offset in that parent, and
# the poly(A) tail.
_ALWAYS_PARSED_TAGS = {"RG": "Z", "mt": "Z", "du": "f", "CG": "B", "pi": "Z", "sp": "i", "pa": "B"}
WANTED_TAGS = TagFilter(
    _ALWAYS_PARSED_TAGS
    | dict(tag for family in TAG_FAMILIES.values() for tag in family.decoder.tag_types)
)
