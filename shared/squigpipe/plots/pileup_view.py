"""Many reads along the reference. The strands have different k-mers, so each gets a panel."""

from typing import NamedTuple

import numpy as np

from squigpipe.base.names import counted, printable
from squigpipe.plots import scene
from squigpipe.plots.scene import Base, Curve, Panel, Scene, Strokes, Ticks, level_strokes
from squigpipe.plots.trace import Trace, in_pore, molecule_name, place_name
from squigpipe.values.alignment import SignalAlignment, falls
from squigpipe.values.signal import Floats

_ROW_INCHES = 0.36


class PileupStyle(NamedTuple):
    """How a pile-up is drawn."""

    window: tuple[int, int]
    sequence: bytes  # of the window's forward strand
    unit: str
    names: tuple[str, ...]  # of the sample and the control, if there is one
    is_stacked: bool
    marked: int | None


def pileup_scene(traces: list[Trace], style: PileupStyle) -> Scene:
    groups: dict[tuple[bool, str], list[Trace]] = {}
    for trace in traces:
        groups.setdefault((trace.alignment.rna, trace.alignment.strand), []).append(trace)
    panels = [
        reads_panel(own, style, counted(len(own), "read")) for _, own in sorted(groups.items())
    ]
    return Scene(place_name(traces[0].alignment, *style.window), panels, shares_x=True)


def _medians(traces: list[Trace], values: list[Floats], window: tuple[int, int]) -> Floats:
    """At each position of the window; NaN where no read has a value."""
    table = np.full((window[1] - window[0], len(traces) + 1), np.nan)
    for column, (trace, own) in enumerate(zip(traces, values, strict=True)):
        table[trace.positions - window[0], column] = own
    medians, is_covered = table[:, -1], ~np.isnan(table).all(axis=1)
    medians[is_covered] = np.nanmedian(table[is_covered], axis=1)
    return medians


def empty_panel(y_title: str, target: str, style: PileupStyle) -> Panel:
    low, high = style.window
    step = scene.tick_step(high - low, 13 if high < 10**6 else 8)
    places = range(-(-(low + 1) // step) * step, high + 1, step)
    title = f"Position in {printable(target)} (bases, from 1)"
    axis = Ticks(title, [*places], [f"{x:,}" for x in places])
    panel = Panel("", (low + 0.5, high + 0.5), axis, y_title)
    if style.marked is not None:
        panel.marked = style.marked + 0.5, style.marked + 1.5
        panel.marked_label = f"position {style.marked + 1:,}"
    return panel


def panel_with_bases(example: SignalAlignment, style: PileupStyle, about: str) -> Panel:
    """For the levels of the strand that `example` is on."""
    (low, high), text = style.window, in_pore(style.sequence, example)
    panel = empty_panel(scene.UNITS[style.unit], example.target, style)
    strand = " (letters complemented)" if text and example.strand == "-" else ""
    panel.title = f"{molecule_name(example)}{strand}: {about}"
    panel.bases = [
        Base(x + 0.5, x + 1.5, text[x - low] if text else " ", x + 1) for x in range(low, high)
    ]
    return panel


def _spans(style: PileupStyle) -> Floats:
    return np.add.outer(np.arange(*style.window), [0.5, 1.5], dtype=np.float64)


def model_strokes(traces: list[Trace], style: PileupStyle) -> Strokes:
    expected = _medians(traces, [x.expected for x in traces], style.window)
    return level_strokes("model", scene.EXPECTED, _spans(style), expected, 1.5, True)


def reads_panel(traces: list[Trace], style: PileupStyle, about: str) -> Panel:
    """The samples of one strand's reads, over one another or stacked."""
    first, spans = traces[0].alignment, _spans(style)
    time = "right to left" if falls(first) else "left to right"
    panel = panel_with_bases(first, style, f"{about}; time runs {time}")
    lifts = _add_reads(panel, traces, style)
    medians = _medians(traces, [x.means for x in traces], style.window)
    model = model_strokes(traces, style)
    low, high = scene.limits_without_spikes(
        np.concatenate([x.values for x in traces]), np.append(medians, model.ends[:, 1])
    )
    panel.y_limits = low + lifts.min(), high + lifts.max()
    if style.is_stacked:
        lifted = np.concatenate([x.expected + lift for x, lift in zip(traces, lifts, strict=True)])
        colour = scene.EXPECTED if style.names else scene.CONTROL
        all_spans = spans[np.concatenate([x.positions for x in traces]) - style.window[0]]
        panel.strokes.append(level_strokes("model", colour, all_spans, lifted, 1))
    else:
        panel.strokes += [level_strokes("median", scene.SAMPLE, spans, medians, 3), model]
    return panel


def _add_reads(panel: Panel, traces: list[Trace], style: PileupStyle) -> Floats:
    """Add each read's curve, gaps and insertions. Returns how far each was moved up."""
    lifts, opacity = np.zeros(len(traces)), max(0.13, 0.8 * len(traces) ** -0.55)
    if style.is_stacked:
        bottom, top = np.percentile(np.concatenate([x.values for x in traces]), (1, 99))
        rows = -np.arange(len(traces)) * (top - bottom or 1.0)
        lifts, opacity = rows - (top + bottom) / 2, 1
        panel.rows = Ticks("", rows.tolist(), [printable(x.alignment.read_id)[:8] for x in traces])
        panel.height = 1.3 + _ROW_INCHES * len(traces)
        panel.y_title = f"{scene.UNITS[style.unit]},\nrows {top - bottom or 1:.3g} apart"
    bridges = [np.empty((0, 4))]
    for trace, lift in zip(traces, lifts, strict=True):
        colour = (scene.SAMPLE, scene.CONTROL)[trace.is_control] if style.names else scene.INK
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
