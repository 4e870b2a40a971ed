"""A matplotlib figure that needs no display."""

import io
import logging
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from squigpipe.base.errors import UsageError
from squigpipe.base.extras import require
from squigpipe.base.names import printable
from squigpipe.streams.output import format_extension

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_WIDTH_INCHES = 12.0
_DEFAULT_DPI = 130
_MAX_PNG_PIXELS = 200_000_000
_MATPLOTLIB_STYLE = {
    "text.parse_math": False,  # A $ in a read's name must not start a formula.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "squigpipe",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def image_format(path: str, also: str = "") -> str:
    """Return the image format that the path's extension names, or SVG if it has no extension.

    `also` lists further extensions that the caller accepts, for the error message.
    """
    suffix = format_extension(path) or "svg"
    if suffix not in ("svg", "png", "pdf"):
        raise UsageError(f"{printable(path)}: expected a name ending in {also}.svg, .png or .pdf")
    return suffix


def characters_across(figure: Any, font_scale: float = 1.0) -> int:
    """Return about how many characters fit across the plot. Call this inside `Canvas.figure`."""
    from matplotlib import rcParams

    return max(int((figure.get_figwidth() - 0.7) * 125 / rcParams["font.size"] / font_scale), 10)


def wrapped(text: str, figure: Any, font_scale: float = 1.0) -> str:
    """Wrap the text to the figure's width. matplotlib's wrapping would read $ as a formula."""
    return textwrap.fill(text, characters_across(figure, font_scale), break_on_hyphens=False)


class Canvas:
    """Draws one figure, and keeps it in `image` as SVG, PNG or PDF."""

    def __init__(
        self, file_format: str, size: tuple[float, float] | None = None, dpi: int | None = None
    ) -> None:
        """Load matplotlib. A `size` in inches overrides the size that each plot asks for."""
        # Silence matplotlib's notices about font caches, so that stderr has only the summary line.
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        self._matplotlib = require("matplotlib", "drawing")
        self._format = file_format
        self._size = size
        self._dpi = dpi or _DEFAULT_DPI
        self.image = b""

    @contextmanager
    def figure(self, height: float, width: float = _DEFAULT_WIDTH_INCHES) -> Iterator["Figure"]:
        """Yield a figure to draw on, sized in inches, and afterwards render it into `image`."""
        from matplotlib.figure import Figure

        width, height = self._size or (width, height)
        if self._format == "png" and width * height * self._dpi**2 > _MAX_PNG_PIXELS:
            size = f"{width:g} by {height:g} inches at {self._dpi} dots an inch"
            raise UsageError(
                f"{size} is too large a PNG; lower --dpi or --size, or draw SVG or PDF"
            )
        # A narrow figure, such as one for a journal's column, needs a smaller font.
        font_size: float
        if not self._size or width > 9:
            font_size = 10
        elif width > 5:
            font_size = 8
        else:
            font_size = 6.5
        style = {**_MATPLOTLIB_STYLE, "font.size": font_size}
        with self._matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|constrained_layout not applied")
            figure = Figure(figsize=(width, height), layout="constrained")
            yield figure
            buffer = io.BytesIO()
            # Leave the date out, so that the same input gives the same file.
            metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(self._format)
            figure.savefig(buffer, format=self._format, dpi=self._dpi, metadata=metadata)
            self.image = buffer.getvalue()
