"""Pictures: one read, a pile-up, and the dwell histogram. No display is needed."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from squigpipe.base.extras import require
from squigpipe.base.names import printable
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, falls
from squigpipe.values.signal import Floats, Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

UNITS = {
    "pa": "Current (pA)",
    "raw": "Raw signal (ADC counts)",
    "medmad": "Current (median/MAD units)",
    "model": "Current (scaled to the model)",
}
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = {"A": "#009E73", "C": "#0072B2", "G": "#E69F00", "T": "#D55E00", "U": "#D55E00"}
_GREY, _INK = "#888888", "#222222"
_WIDTH = 12.0
_MOST_LETTERS = 200
_MOST_BOUNDARIES = 1000
_LONGEST_DRAWN = 10  # median dwells
_STYLE = {
    "text.parse_math": False,  # a $ in a read's name is a $
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "squigpipe",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 10,
}


class Trace(NamedTuple):
    """An alignment cropped to the picture, with the samples from its start to its end."""

    alignment: SignalAlignment
    values: Floats

    @classmethod
    def of(cls, alignment: SignalAlignment, signal: Signal) -> "Trace":
        return cls(alignment, signal.values(alignment.signal_start, alignment.signal_end))

    def rows(self) -> Iterator[tuple[int, int, int]]:
        alignment = self.alignment
        rows = np.stack((alignment.positions, alignment.starts, alignment.ends), axis=1)
        return ((position, start, end) for position, start, end in rows[rows[:, 1] >= 0].tolist())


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


def _in_pore(letters: bytes, alignment: SignalAlignment) -> str:
    """The letters of the strand that went through the pore."""
    if alignment.strand == "-":
        letters = orientation.complement(letters)
    text = letters.decode("ascii", "replace").replace("\0", " ")
    return text.replace("T", "U") if alignment.rna else text


def _letter(axes: "Axes", x: float, letter: str, size: float) -> None:
    axes.text(
        x, 1.01, letter, transform=axes.get_xaxis_transform(), ha="center", va="bottom",
        color=_COLOURS.get(letter, _GREY), fontsize=size, fontweight="bold", family="monospace",
    )  # fmt: skip


def _shade(axes: "Axes", start: float, end: float, letter: str) -> None:
    axes.axvspan(start, end, color=_COLOURS.get(letter, _GREY), alpha=0.14, linewidth=0)
    axes.axvline(start, color="white", linewidth=0.8, zorder=1.5)


def _apart(centres: Floats, low: int, high: int) -> Floats:
    """Nudge crowded letters apart, so that the sequence stays whole and readable."""
    room = np.arange(len(centres)) * (high - low) / max(150, len(centres))
    rising = (
        np.maximum.accumulate(centres - room) + np.minimum.accumulate((centres - room)[::-1])[::-1]
    )
    places: Floats = np.clip(rising / 2, low, high - room[-1]) + room
    return places


def _place(alignment: SignalAlignment, low: int, high: int) -> str:
    if alignment.in_read_space:
        return f"bases {low + 1:,}-{high:,} of {alignment.target_length:,}"
    return f"{printable(alignment.target)}:{low + 1:,}-{high:,}"


def _describe(alignment: SignalAlignment) -> str:
    molecule = "RNA" if alignment.rna else "DNA"
    return molecule if alignment.in_read_space else f"{molecule}, {alignment.strand} strand"


class _TimeAxis:
    """Samples to places on the page. A stall is drawn shorter, or it would take the whole width."""

    def __init__(self, rows: list[tuple[int, int, int]]) -> None:
        self._edges = np.unique([row[1:] for row in rows])
        self.longest = _LONGEST_DRAWN * int(np.median([end - start for _, start, end in rows]))
        widths = np.minimum(np.diff(self._edges), self.longest)
        self._places = np.concatenate(([0], np.cumsum(widths)))
        self.width = int(self._places[-1])
        self.is_shortened = self.width < int(self._edges[-1] - self._edges[0])

    def place(self, samples: Any) -> Any:
        return np.interp(samples, self._edges, self._places)

    def ticks(self) -> tuple[Any, list[str]]:
        """At boundaries, where the scale may change."""
        even = np.linspace(0, self.width, 9)
        chosen = np.unique(np.searchsorted(self._places, even))
        return self._places[chosen], [f"{sample:,}" for sample in self._edges[chosen]]


def draw_reads(canvas: Canvas, reads: list[tuple[Trace, bytes]], unit: str) -> None:
    """Draw each read with its letters, one below the other."""
    with canvas.figure(4.2 * len(reads)) as figure:
        for panel, read in zip(
            figure.subfigures(len(reads), squeeze=False)[:, 0], reads, strict=True
        ):
            _draw_read(panel, *read, unit)


def _draw_read(figure: "SubFigure", trace: Trace, letters: bytes, unit: str) -> None:
    """Draw one read against time. `letters` covers the alignment's range, from low to high."""
    alignment, rows = trace.alignment, list(trace.rows())
    text, time = _in_pore(letters, alignment), _TimeAxis(rows)
    bases = [text[row[0] - alignment.target_start] if text else " " for row in rows]
    spans = time.place([row[1:] for row in rows])
    centres = spans.mean(axis=1)
    axes = figure.subplots()
    samples = np.arange(alignment.signal_start, alignment.signal_end) + 0.5
    axes.plot(time.place(samples), trace.values, color=_INK, linewidth=0.8)
    if len(rows) <= _MOST_BOUNDARIES:
        for (start, end), letter in zip(spans, bases, strict=True):
            _shade(axes, start, end, letter)
    if len(rows) <= _MOST_LETTERS:
        for x, letter in zip(_apart(centres, 0, time.width), bases, strict=True):
            _letter(axes, x, letter, min(8, 1200 / len(rows)))
    labelled = np.unique(np.searchsorted(centres, np.linspace(0, centres[-1], 9)))
    top = axes.secondary_xaxis(1.08)
    top.set_xticks(centres[labelled], [f"{rows[row][0] + 1:,}" for row in labelled])
    where = "the read" if alignment.in_read_space else printable(alignment.target)
    top.set_xlabel(f"Position in {where} (from 1)")
    axes.set_xlim(0, time.width)
    axes.set_xticks(*time.ticks())
    first, last = (3, 5) if alignment.rna else (5, 3)
    stalls = f"; dwells over {time.longest} samples are drawn shorter" * time.is_shortened
    axes.set_xlabel(f"Sample (time runs from the {first}' end to the {last}' end{stalls})")
    axes.set_ylabel(UNITS[unit])
    place = _place(alignment, alignment.target_start, alignment.target_end)
    figure.suptitle(f"{printable(alignment.read_id)}   {place}   {_describe(alignment)}")


def _stretched(trace: Trace) -> tuple[list[float], list[float], dict[int, float]]:
    """Each position's samples spread over its own unit of the axis, and each one's mean."""
    xs: list[float] = []
    ys: list[float] = []
    means, previous = {}, None
    for position, start, end in trace.rows():
        values = trace.values[start - trace.alignment.signal_start :][: end - start]
        shares = (np.arange(end - start) + 0.5) / (end - start)
        if previous is not None and abs(position - previous) > 1:
            xs.append(np.nan)
            ys.append(np.nan)
        xs += (position + 0.5 + (1 - shares if falls(trace.alignment) else shares)).tolist()
        ys += values.tolist()
        means[position], previous = float(values.mean()), position
    return xs, ys, means


def draw_pileup(
    canvas: Canvas, traces: list[Trace], window: tuple[int, int], letters: bytes, unit: str
) -> None:
    """Draw reads along the reference. The strands have different k-mers, so each gets a panel."""
    low, high = window
    panels: dict[tuple[bool, str], list[Trace]] = {}
    for trace in traces:
        panels.setdefault((trace.alignment.rna, trace.alignment.strand), []).append(trace)
    with canvas.figure(1.0 + 2.7 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, key in zip(column, sorted(panels), strict=True):
            _draw_panel(axes, panels[key], window, letters)
            axes.set_ylabel(UNITS[unit])
        column[-1].set_xlim(low + 0.5, high + 0.5)
        column[-1].xaxis.get_major_locator().set_params(integer=True)
        column[-1].xaxis.set_major_formatter("{x:,.0f}")
        column[-1].set_xlabel(f"Position in {printable(traces[0].alignment.target)} (from 1)")
        figure.suptitle(_place(traces[0].alignment, low, high))


def _draw_panel(axes: "Axes", traces: list[Trace], window: tuple[int, int], letters: bytes) -> None:
    low, high = window
    by_position: dict[int, list[float]] = {}
    for trace in traces:
        xs, ys, means = _stretched(trace)
        axes.plot(xs, ys, color=_INK, linewidth=0.6, alpha=max(0.15, len(traces) ** -0.6))
        for position, mean in means.items():
            by_position.setdefault(position, []).append(mean)
    positions = np.array(sorted(by_position))
    medians = [np.median(by_position[position]) for position in positions]
    axes.hlines(medians, positions + 0.5, positions + 1.5, color="#CC0066", linewidth=2, zorder=3)
    first = traces[0].alignment
    text = _in_pore(letters, first)
    for position in range(low, high) if high - low <= _MOST_LETTERS else ():
        letter = text[position - low] if text else " "
        _shade(axes, position + 0.5, position + 1.5, letter)
        _letter(axes, position + 1, letter, min(10, 1100 / (high - low)))
    time = "right to left" if falls(first) else "left to right"
    reads = f"{len(traces)} read{'s' * (len(traces) != 1)}"
    strand = " (letters complemented)" if text and first.strand == "-" else ""
    axes.set_title(
        f"{_describe(first)}{strand}: {reads}; time runs {time}; bars are the median level",
        loc="left", fontsize=10, pad=18,
    )  # fmt: skip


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
