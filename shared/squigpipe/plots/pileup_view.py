"""Lay out many reads along the reference, with a panel for each strand, as their k-mers differ."""

from typing import NamedTuple

import numpy as np

from squigpipe.base.names import counted, printable
from squigpipe.plots import scene
from squigpipe.plots.scene import Base, Curve, Panel, Scene, Strokes, Ticks, level_strokes
from squigpipe.plots.trace import (
    Trace,
    molecule_and_strand,
    pore_strand_bases_unreversed,
    range_label,
)
from squigpipe.values.alignment import SignalAlignment, has_falling_positions
from squigpipe.values.signal import Floats

_STACKED_ROW_INCHES = 0.36


class PileupStyle(NamedTuple):
    """The range of the reference that a pileup plot shows, and how it is drawn."""

    window: tuple[int, int]
    sequence: bytes  # the reference bases of the plotted range, on the forward strand
    unit: str
    names: tuple[str, ...]  # the names of the sample and the control; empty without a control
    is_stacked: bool  # true if the reads are drawn one below another, not overlaid
    marked: int | None  # the position to outline, if the user asked for a single one


def pileup_scene(traces: list[Trace], style: PileupStyle) -> Scene:
    groups: dict[tuple[bool, str], list[Trace]] = {}
    for trace in traces:
        groups.setdefault((trace.alignment.rna, trace.alignment.strand), []).append(trace)
    panels = [
        read_pileup_panel(group, style, counted(len(group), "read"))
        for _, group in sorted(groups.items())
    ]
    return Scene(range_label(traces[0].alignment, *style.window), panels, shares_x=True)


def _median_by_position(
    traces: list[Trace], values: list[Floats], window: tuple[int, int]
) -> Floats:
    """Return the median of the reads' values at each plotted position, or NaN if none."""
    table = np.full((window[1] - window[0], len(traces) + 1), np.nan)
    for column, (trace, trace_values) in enumerate(zip(traces, values, strict=True)):
        table[trace.positions - window[0], column] = trace_values
    medians = table[:, -1]  # The last column belongs to no read, so the medians start as NaN.
    is_covered = ~np.isnan(table).all(axis=1)
    medians[is_covered] = np.nanmedian(table[is_covered], axis=1)
    return medians


def empty_panel(y_title: str, target: str, style: PileupStyle) -> Panel:
    """Return a panel that has only its x axis, along the plotted range of the reference."""
    low, high = style.window
    step = scene.tick_step(high - low, 13 if high < 10**6 else 8)
    positions = scene.multiples_between(step, low + 1, high)
    title = f"Position in {printable(target)} (bases, from 1)"
    axis = Ticks(title, [*positions], [f"{x:,}" for x in positions])
    panel = Panel("", (low + 0.5, high + 0.5), axis, y_title)
    if style.marked is not None:
        panel.marked = style.marked + 0.5, style.marked + 1.5
        panel.marked_label = f"position {style.marked + 1:,}"
    return panel


def panel_with_bases(example: SignalAlignment, style: PileupStyle, description: str) -> Panel:
    """Return an empty panel for levels, headed by the bases of the strand that `example` is on."""
    low, high = style.window
    text = pore_strand_bases_unreversed(style.sequence, example)
    panel = empty_panel(scene.Y_TITLE_BY_UNIT[style.unit], example.target, style)
    strand = " (bases complemented)" if text and example.strand == "-" else ""
    panel.title = f"{molecule_and_strand(example)}{strand}: {description}"
    panel.bases = [
        Base(x + 0.5, x + 1.5, text[x - low] if text else " ", x + 1) for x in range(low, high)
    ]
    return panel


def _position_x_ranges(style: PileupStyle) -> Floats:
    """Return the left and right x coordinate of each plotted position."""
    return np.add.outer(np.arange(*style.window), [0.5, 1.5], dtype=np.float64)


def model_level_strokes(traces: list[Trace], style: PileupStyle) -> Strokes:
    """Return a dotted line at the pore model's level for each position."""
    expected = _median_by_position(traces, [x.expected for x in traces], style.window)
    return level_strokes(
        "model", scene.MODEL_COLOUR, _position_x_ranges(style), expected, width=1.5, dotted=True
    )


def read_pileup_panel(traces: list[Trace], style: PileupStyle, description: str) -> Panel:
    """Return a panel with the raw signal of one strand's reads, overlaid or stacked."""
    first = traces[0].alignment
    spans = _position_x_ranges(style)
    time = "right to left" if has_falling_positions(first) else "left to right"
    panel = panel_with_bases(first, style, f"{description}; time runs {time}")
    y_offsets = _add_read_curves(panel, traces, style)
    medians = _median_by_position(traces, [x.means for x in traces], style.window)
    model = model_level_strokes(traces, style)
    low, high = scene.limits_without_spikes(
        np.concatenate([x.values for x in traces]), np.append(medians, model.ends[:, 1])
    )
    panel.y_limits = low + y_offsets.min(), high + y_offsets.max()
    if style.is_stacked:
        offset_levels = np.concatenate(
            [x.expected + y_offset for x, y_offset in zip(traces, y_offsets, strict=True)]
        )
        colour = scene.MODEL_COLOUR if style.names else scene.CONTROL_COLOUR
        all_spans = spans[np.concatenate([x.positions for x in traces]) - style.window[0]]
        panel.strokes.append(level_strokes("model", colour, all_spans, offset_levels, 1))
    else:
        panel.strokes += [level_strokes("median", scene.SAMPLE_COLOUR, spans, medians, 3), model]
    return panel


def _add_read_curves(panel: Panel, traces: list[Trace], style: PileupStyle) -> Floats:
    """Add each read's curve, gaps and insertions to the panel. Return each read's y offset."""
    y_offsets = np.zeros(len(traces))
    opacity = max(0.13, 0.8 * len(traces) ** -0.55)
    if style.is_stacked:
        bottom, top = np.percentile(np.concatenate([x.values for x in traces]), (1, 99))
        rows = -np.arange(len(traces)) * (top - bottom or 1.0)
        y_offsets = rows - (top + bottom) / 2
        opacity = 1
        panel.rows = Ticks("", rows.tolist(), [printable(x.alignment.read_id)[:8] for x in traces])
        panel.height = 1.3 + _STACKED_ROW_INCHES * len(traces)
        panel.y_title = f"{scene.Y_TITLE_BY_UNIT[style.unit]},\nrows {top - bottom or 1:.3g} apart"
    gap_lines = [np.empty((0, 4))]
    for trace, y_offset in zip(traces, y_offsets, strict=True):
        colour = (
            (scene.SAMPLE_COLOUR, scene.CONTROL_COLOUR)[trace.is_control]
            if style.names
            else scene.NEAR_BLACK
        )
        panel.curves.append(_curve_along_reference(trace, y_offset, colour, opacity))
        # The x coordinate at which the signal leaves each position.
        exit_xs = trace.positions + (0.5 if has_falling_positions(trace.alignment) else 1.5)
        levels = trace.means + y_offset
        gaps = trace.indices_before_deletions()
        entry_xs = exit_xs[gaps + 1] + (1 if has_falling_positions(trace.alignment) else -1)
        gap_lines.append(np.column_stack((exit_xs[gaps], levels[gaps], entry_xs, levels[gaps + 1])))
        panel.inserted_points += [
            (exit_xs[x], levels[x]) for x in trace.indices_before_insertions()
        ]
    panel.strokes.append(
        Strokes(scene.GAP_LABEL, scene.GREY, np.vstack(gap_lines), width=1, is_dotted=True)
    )
    return y_offsets


def _curve_along_reference(trace: Trace, y_offset: float, colour: str, opacity: float) -> Curve:
    """Return the read's curve, with each position's raw samples spread over one unit of x."""
    rows, shares = trace.base_and_fraction_by_sample()
    has_position = rows >= 0
    rows = rows[has_position]
    shares = shares[has_position]
    values = trace.values[has_position]
    positions = trace.positions[rows]
    xs = positions + 0.5 + (1 - shares if has_falling_positions(trace.alignment) else shares)
    breaks = np.flatnonzero(np.abs(np.diff(positions)) > 1) + 1
    return Curve(
        read_id=printable(trace.alignment.read_id),
        xs=np.insert(xs, breaks, np.nan),
        ys=np.insert(values + y_offset, breaks, np.nan),
        colour=colour,
        opacity=opacity,
        positions=np.insert(positions + 1, breaks, -1),
        levels=np.insert(trace.means[rows], breaks, np.nan),
    )
