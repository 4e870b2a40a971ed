"""The SAM-style tags that PAF and the context lines of TSV carry."""

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.values.alignment import SPACE_TAG, Tags
from squigpipe.values.refinement import MODEL_TAGS
from squigpipe.values.split_reads import SUBREAD_TAG

# Any other tag is only passed on, so its repeats lose nothing.
_INTERPRETED = frozenset(("pi", "sp", SUBREAD_TAG[:2], SPACE_TAG[:2], *MODEL_TAGS))


def check_repeats(tags: Tags) -> None:
    """Raise if a tag that we interpret has two values, as the SAM and BAM readers do."""
    first: dict[str, str] = {}
    for tag in tags:
        name = tag[:2]
        if first.setdefault(name, tag) != tag and name in _INTERPRETED:
            raise record_error(codes.REPEATED_TAG, name)
