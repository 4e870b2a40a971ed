"""A matplotlib figure that needs no display, and the dwell histogram."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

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


def draw_dwells(canvas: Canvas, histogram: dict[int, int]) -> None:
    with canvas.figure(4.0, 7.0) as figure:
        axes = figure.subplots()
        title = "No bases"
        if histogram:
            dwells, counts = np.array(list(histogram)), np.array(list(histogram.values()))
            reached = np.cumsum(counts) / counts.sum()
            # A few stalls would otherwise squeeze everything else against the axis.
            last = int(dwells[np.searchsorted(reached, 0.99)])
            shown = dwells <= last
            # Bins as wide as the stride leave no comb of empty ones.
            common = dwells[counts >= counts.max() / 20]
            width = max(int(np.gcd.reduce(common)) if len(common) > 1 else 1, 1)
            width *= 1 + last // (100 * width)
            edges = np.arange(-width / 2, last + 1.5 * width, width)
            axes.hist(
                dwells[shown], edges.tolist(), weights=counts[shown], rwidth=0.9, color="#0072B2"
            )
            axes.set_xlim(left=0)
            title = f"{counts.sum():,} bases, median dwell {dwells[np.searchsorted(reached, 0.5)]}"
            if not shown.all():
                title += f"; {counts[~shown].sum():,} over {last} not shown"
        axes.set(title=title, xlabel="Dwell (samples)", ylabel="Bases")
