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
from squigpipe.streams.output import suffix_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _DPI = 12.0, 130
_MAX_PIXELS = 200_000_000
_STYLE = {
    "text.parse_math": False,  # a $ in a read's name is a $
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "squigpipe",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def image_format(path: str, also: str = "") -> str:
    """The format that the extension names; SVG where there is none."""
    suffix = suffix_of(path) or "svg"
    if suffix not in ("svg", "png", "pdf"):
        raise UsageError(f"{printable(path)}: expected a name ending in {also}.svg, .png or .pdf")
    return suffix


def characters_across(figure: Any, font_scale: float = 1.0) -> int:
    """About how many fit beside the y axis. Call it while the figure is being drawn."""
    from matplotlib import rcParams

    return max(int((figure.get_figwidth() - 0.7) * 125 / rcParams["font.size"] / font_scale), 10)


def wrapped(text: str, figure: Any, font_scale: float = 1.0) -> str:
    """In lines that fit. matplotlib's own wrapping would take a $ for mathematics."""
    return textwrap.fill(text, characters_across(figure, font_scale), break_on_hyphens=False)


class Canvas:
    """Draws one figure, and keeps it in `image` as SVG, PNG or PDF."""

    def __init__(
        self, file_format: str, size: tuple[float, float] | None = None, dpi: int | None = None
    ) -> None:
        """A `size` in inches overrides the one that a picture asks for."""
        # Its notices about font caches and folders would break the one closing line.
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        self._matplotlib = require("matplotlib", "drawing")
        self._format, self._size, self._dpi = file_format, size, dpi or _DPI
        self.image = b""

    @contextmanager
    def figure(self, height: float, width: float = _WIDTH) -> Iterator["Figure"]:
        from matplotlib.figure import Figure

        width, height = self._size or (width, height)
        if self._format == "png" and width * height * self._dpi**2 > _MAX_PIXELS:
            size = f"{width:g} by {height:g} inches at {self._dpi} dots an inch"
            raise UsageError(
                f"{size} is too large a PNG; lower --dpi or --size, or draw SVG or PDF"
            )
        # A journal's column wants smaller letters than a screen does.
        font_size = 10 if not self._size or width > 9 else 8 if width > 5 else 6.5
        style = {**_STYLE, "font.size": font_size}
        with self._matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|constrained_layout not applied")
            figure = Figure(figsize=(width, height), layout="constrained")
            yield figure
            buffer = io.BytesIO()
            undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(self._format)
            figure.savefig(buffer, format=self._format, dpi=self._dpi, metadata=undated)
            self.image = buffer.getvalue()
