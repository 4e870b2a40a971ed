"""A matplotlib figure that needs no display."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from squigpipe.base.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 12.0
_STYLE = {
    "text.parse_math": False,  # a $ in a read's name is a $
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "squigpipe",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 10,
}


class Canvas:
    """Draws one figure, and keeps it in `image` as SVG, PNG or PDF."""

    def __init__(self, file_format: str) -> None:
        # Its notices about font caches and folders would break the one closing line.
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        self._matplotlib = require("matplotlib", "drawing")
        self._format = file_format
        self.image = b""

    @contextmanager
    def figure(self, height: float, width: float = _WIDTH) -> Iterator["Figure"]:
        from matplotlib.figure import Figure

        with self._matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            figure = Figure(figsize=(width, height), layout="constrained")
            yield figure
            buffer = io.BytesIO()
            undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(self._format)
            figure.savefig(buffer, format=self._format, dpi=130, metadata=undated)
            self.image = buffer.getvalue()
