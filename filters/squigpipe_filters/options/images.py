"""The formats of pictures."""

from enum import Enum

from squigpipe.base.errors import UsageError, printable
from squigpipe.streams.output import suffix_of


class ImageFormat(str, Enum):
    svg = "svg"
    png = "png"
    pdf = "pdf"


def image_format(path: str) -> str:
    """From the extension; SVG where there is none."""
    suffix = suffix_of(path) or "svg"
    if suffix not in ImageFormat.__members__:
        raise UsageError(f"{printable(path)}: expected a name ending in .svg, .png or .pdf")
    return suffix
