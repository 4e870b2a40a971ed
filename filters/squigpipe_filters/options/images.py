"""The formats of pictures."""

from typing import Literal, get_args

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.streams.output import suffix_of

ImageFormat = Literal["svg", "png", "pdf"]


def image_format(path: str, also: str = "") -> str:
    """The format that the extension names; SVG where there is none."""
    suffix = suffix_of(path) or "svg"
    if suffix not in get_args(ImageFormat):
        raise UsageError(f"{printable(path)}: expected a name ending in {also}.svg, .png or .pdf")
    return suffix
