"""Many reads along the reference. The strands have different k-mers, so each gets a panel."""

from typing import NamedTuple

import numpy as np

from squigpipe.base.names import counted, printable
from squigpipe.results.plots import scene
from squigpipe.results.plots.scene import Base, Curve, Panel, Scene, Strokes, Ticks, level_strokes
from squigpipe.results.plots.trace import Trace, in_pore, molecule_name, place_name
from squigpipe.values.alignment import falls
from squigpipe.values.signal import Floats

_ROW_INCHES = 0.36


class PileStyle(NamedTuple):
    """How a pile-up is drawn."""

    window: tuple[int, int]
    letters: bytes  # of the window's forward strand
    unit: str
    has_control: bool
    is_stacked: bool
    marked: int | None


def pile_scene(traces: list[Trace], style: PileStyle) -> Scene:
    groups: dict[tuple[bool, str], list[Trace]] = {}
    for trace in traces:
        groups.setdefault((trace.alignment.rna, trace.alignment.strand), []).append(trace)
    panels = [panel for key in sorted(groups) for panel in _panels(groups[key], style)]
    return Scene(place_name(traces[0].alignment, *style.window), panels, shares_x=True)


def _medians(traces: list[Trace], values: list[Floats], window: tuple[int, int]) -> Floats:
    """At each position of the window; NaN where no read has a value."""
    table = np.full((window[1] - window[0], len(traces) + 1), np.nan)
    for column, (trace, own) in enumerate(zip(traces, values, strict=True)):
        table[trace.positions - window[0], column] = own
    medians, is_covered = table[:, -1], ~np.isnan(table).all(axis=1)
    medians[is_covered] = np.nanmedian(table[is_covered], axis=1)
    return medians


def _empty_panel(title: str, y_title: str, target: str, style: PileStyle) -> Panel:
    low, high = style.window
    step = scene.tick_step(high - low, 13 if high < 10**6 else 8)
    places = range(-(-(low + 1) // step) * step, high + 1, step)
    axis = Ticks(f"Position in {printable(target)} (from 1)", [*places], [f"{x:,}" for x in places])
    marked = None if style.marked is None else (style.marked + 0.5, style.marked + 1.5)
    return Panel(title, (low + 0.5, high + 0.5), axis, y_title, marked=marked)


def _panels(traces: list[Trace], style: PileStyle) -> list[Panel]:
    first, (low, high) = traces[0].alignment, style.window
    samples = [[x for x in traces if x.is_control == is_control] for is_control in (False, True)]
    text = in_pore(style.letters, first)
    reads = counted(len(samples[0]), "read")
    reads += f" and {len(samples[1])} of the control" * style.has_control
    strand = " (letters complemented)" if text and first.strand == "-" else ""
    time = "right to left" if falls(first) else "left to right"
    title = f"{molecule_name(first)}{strand}: {reads}; time runs {time}"
    panel = _empty_panel(title, scene.UNITS[style.unit], first.target, style)
    panel.bases = [
        Base(x + 0.5, x + 1.5, text[x - low] if text else " ", x + 1) for x in range(low, high)
    ]
    spans = np.arange(low, high)[:, None] + np.array([0.5, 1.5])
    medians = [_medians(own, [x.means for x in own], style.window) for own in samples]
    lifts = _add_reads(panel, traces, style)
    if style.is_stacked:
        lifted = np.concatenate([x.expected + lift for x, lift in zip(traces, lifts, strict=True)])
        colour = scene.EXPECTED if style.has_control else scene.CONTROL
        all_spans = spans[np.concatenate([x.positions for x in traces]) - low]
        panel.strokes.append(level_strokes("model", colour, all_spans, lifted, 1))
        for name, colour in _kinds(style) if style.has_control else ():
            panel.strokes.append(Strokes(name, colour, np.full((1, 4), np.nan)))
    else:
        for (name, colour), levels in reversed(list(zip(_kinds(style), medians, strict=False))):
            panel.strokes.append(level_strokes(f"{name} median".strip(), colour, spans, levels, 3))
        expected = _medians(traces, [x.expected for x in traces], style.window)
        panel.strokes.append(level_strokes("model", scene.EXPECTED, spans, expected, 1.5, True))
    if not style.has_control:
        return [panel]
    track = _empty_panel("", "Sample\n- control", first.target, style)
    differences = zip(range(low + 1, high + 1), (medians[0] - medians[1]).tolist(), strict=True)
    track.height, track.columns = 1.1, [(x, y) for x, y in differences if not np.isnan(y)]
    return [panel, track]


def _kinds(style: PileStyle) -> list[tuple[str, str]]:
    """The name and colour of each sample."""
    if style.has_control:
        return [("sample", scene.SAMPLE), ("control", scene.CONTROL)]
    return [("", scene.SAMPLE)]


def _add_reads(panel: Panel, traces: list[Trace], style: PileStyle) -> Floats:
    """Add each read's curve, gaps and insertions. Returns how far each was moved up."""
    lifts, opacity = np.zeros(len(traces)), max(0.13, 0.8 * len(traces) ** -0.55)
    if style.is_stacked:
        bottom, top = np.percentile(np.concatenate([x.values for x in traces]), (1, 99))
        rows = -np.arange(len(traces)) * (top - bottom or 1.0)
        lifts, opacity = rows - (top + bottom) / 2, 1
        panel.rows = Ticks("", rows.tolist(), [printable(x.alignment.read_id)[:8] for x in traces])
        panel.height, panel.y_title = 1.3 + _ROW_INCHES * len(traces), "Read"
    bridges = [np.empty((0, 4))]
    for trace, lift in zip(traces, lifts, strict=True):
        colour = _kinds(style)[trace.is_control][1] if style.has_control else scene.INK
        panel.curves.append(_stretched(trace, lift, colour, opacity))
        edges = trace.positions + (0.5 if falls(trace.alignment) else 1.5)  # where each is left
        levels, gaps = trace.means + lift, trace.before_gaps()
        entries = edges[gaps + 1] + (1 if falls(trace.alignment) else -1)
        bridges.append(np.column_stack((edges[gaps], levels[gaps], entries, levels[gaps + 1])))
        panel.inserted_points += [(edges[x], levels[x]) for x in trace.before_insertions()]
    panel.strokes.append(Strokes(scene.GAP_LABEL, scene.GREY, np.vstack(bridges), 1, True))
    return lifts


def _stretched(trace: Trace, lift: float, colour: str, opacity: float) -> Curve:
    """Each position's samples spread over its own unit of the axis."""
    rows, shares = trace.by_sample()
    rows, shares, values = rows[rows >= 0], shares[rows >= 0], trace.values[rows >= 0]
    positions = trace.positions[rows]
    xs = positions + 0.5 + (1 - shares if falls(trace.alignment) else shares)
    breaks = np.flatnonzero(np.abs(np.diff(positions)) > 1) + 1
    return Curve(
        printable(trace.alignment.read_id),
        np.insert(xs, breaks, np.nan),
        np.insert(values + lift, breaks, np.nan),
        colour,
        opacity,
        np.insert(positions + 1, breaks, -1),
        np.insert(trace.means[rows], breaks, np.nan),
    )
