"""Reading and writing the tags that record how an alignment was refined."""

from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.alignment import SignalAlignment, Tags

# Every tag that refinement writes, with its SAM type.
REFINEMENT_TAG_TYPES = {"sc": "f", "sh": "f", "km": "Z", "ko": "i", "kf": "f", "kd": "Z", "ki": "Z"}


class Refinement(NamedTuple):
    """The pore model and the k-mer offset with which an alignment was refined.

    The levels of two alignments are comparable only if both of these are the same.
    """

    model: str  # the pore model's fingerprint, as in the `km` tag
    offset: int  # the index of a position's base in its k-mer, from the 5' end, as in the `ko` tag


def refinement_of(alignment: SignalAlignment) -> Refinement | None:
    """Return the model and k-mer offset of a refined alignment; None if it lacks `km` or `ko`."""
    model = alignment.tag("km")
    offset = alignment.tag("ko")
    if model is None or offset is None:
        return None
    if not (offset.isascii() and offset.isdigit() and len(offset) <= 2):
        raise record_error(codes.BAD_NUMBER, "ko", offset[:24])
    return Refinement(model, int(offset))


def tags_after_refinement(
    old: Tags, refinement: Refinement, shift: float, scale: float, fit: float, differences: Tags
) -> Tags:
    """Return the tags of a newly refined alignment.

    The new refinement tags come first, followed by the `old` tags that are not about refinement.
    """
    new = (
        f"sc:f:{scale:.6g}",
        f"sh:f:{shift:.6g}",
        f"km:Z:{refinement.model}",
        f"ko:i:{refinement.offset}",
        f"kf:f:{round(fit, 3):g}",
    )
    kept = [tag for tag in old if tag[:2] not in REFINEMENT_TAG_TYPES] if old else ()
    return (*new, *differences, *kept)
