"""The tags that say how an alignment was refined, beside `sc` and `sh`."""

from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.alignment import SignalAlignment, Tags

# Every tag that refinement writes, with its SAM type.
MODEL_TAGS = {"sc": "f", "sh": "f", "km": "Z", "ko": "i", "kf": "f", "kd": "Z", "ki": "Z"}


class Refinement(NamedTuple):
    """What two refined alignments must share for their levels to be comparable."""

    model: str  # its fingerprint
    offset: int  # the place of a position's base in its k-mer, from the 5' end


def refinement_of(alignment: SignalAlignment) -> Refinement | None:
    """How it was refined, if it says."""
    model, offset = alignment.tag("km"), alignment.tag("ko")
    if model is None or offset is None:
        return None
    if not (offset.isascii() and offset.isdigit() and len(offset) <= 2):
        raise record_error(codes.BAD_NUMBER, "ko", offset[:24])
    return Refinement(model, int(offset))


def refined_tags(
    old: Tags, how: Refinement, shift: float, scale: float, fit: float, differences: Tags
) -> Tags:
    """The old tags, with these in place of any that spoke of another model."""
    new = [f"sc:f:{scale:.6g}", f"sh:f:{shift:.6g}", f"km:Z:{how.model}", f"ko:i:{how.offset}"]
    new += [f"kf:f:{round(fit, 3):g}", *differences]
    return (*new, *(tag for tag in old if tag[:2] not in MODEL_TAGS))
