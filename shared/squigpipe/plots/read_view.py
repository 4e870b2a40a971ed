"""Lay out single reads, each in a panel that shows its raw signal against time."""

from typing import Any

import numpy as np

from squigpipe.base.names import printable
from squigpipe.plots import scene
from squigpipe.plots.scene import Base, Curve, Panel, Scene, Ticks, level_strokes
from squigpipe.plots.trace import (
    Trace,
    molecule_and_strand,
    pore_strand_bases_unreversed,
    range_label,
)
from squigpipe.values.signal import Floats

_MAX_DWELL_IN_MEDIANS = 10  # No dwell is drawn wider than this many times the read's median dwell.


class _TimeAxis:
    """Maps raw sample indices to x coordinates. Stalls are shortened so as not to fill the plot."""

    def __init__(self, trace: Trace) -> None:
        self._edges = np.union1d(trace.starts, trace.ends)
        self.max_drawn_dwell = _MAX_DWELL_IN_MEDIANS * int(np.median(trace.ends - trace.starts))
        widths = np.minimum(np.diff(self._edges), self.max_drawn_dwell)
        self._edge_xs = np.concatenate(([0], np.cumsum(widths)))
        self.width = int(self._edge_xs[-1])
        self.is_shortened = self.width < int(self._edges[-1] - self._edges[0])

    def x_of_raw_samples(self, samples: Any) -> Any:
        return np.interp(samples, self._edges, self._edge_xs)

    def ticks(self, title: str) -> Ticks:
        first, last = int(self._edges[0]), int(self._edges[-1])
        step = scene.tick_step(self.width)
        samples = np.arange(-(-first // step) * step, last + 1, step)
        return _non_overlapping_ticks(title, self.x_of_raw_samples(samples), samples, self.width)


def _non_overlapping_ticks(title: str, xs: Floats, numbers: Any, width: float) -> Ticks:
    """Return ticks at the ascending `xs`, leaving out any whose label would touch the previous."""
    ticks = Ticks(title, [], [])
    for x, number in zip(xs.tolist(), numbers.tolist(), strict=True):
        label = f"{number:,}"
        min_distance = width * (len(label) + 1) / 140
        if not ticks.coordinates or x - ticks.coordinates[-1] > min_distance:
            ticks.coordinates.append(x)
            ticks.labels.append(label)
    return ticks


def _spread_label_xs(centres: Floats, width: int) -> Floats:
    """Move the labels of crowded bases apart, so that the whole sequence stays readable."""
    room = np.arange(len(centres)) * width / max(105, len(centres))
    rising = np.maximum.accumulate(centres - room)
    rising += np.minimum.accumulate((centres - room)[::-1])[::-1]
    xs: Floats = np.clip(rising / 2, 0, width - room[-1]) + room
    return xs


def single_reads_scene(reads: list[tuple[Trace, bytes]], unit: str, marked: int | None) -> Scene:
    """Return a plot with a panel for each read.

    Each read's signal is paired with its plotted bases, from the lowest position to the highest.
    """
    return Scene("", [_single_read_panel(*read, unit, marked) for read in reads], shares_x=False)


def _single_read_panel(trace: Trace, sequence: bytes, unit: str, marked: int | None) -> Panel:
    alignment = trace.alignment
    positions = trace.positions
    time = _TimeAxis(trace)
    spans = time.x_of_raw_samples(np.column_stack((trace.starts, trace.ends)))
    centres = spans.mean(axis=1)
    text = pore_strand_bases_unreversed(sequence, alignment)
    first, last = (3, 5) if alignment.rna else (5, 3)
    stalls = ""
    if time.is_shortened:
        stalls = f"; dwells over {time.max_drawn_dwell} samples are drawn shorter"
    location = range_label(alignment, alignment.target_start, alignment.target_end)
    panel = Panel(
        title=f"{printable(alignment.read_id)}   {location}   {molecule_and_strand(alignment)}",
        limits=(0, time.width),
        x_axis=time.ticks(f"Sample (time runs from the {first}' end to the {last}' end{stalls})"),
        y_title=scene.Y_TITLE_BY_UNIT[unit],
        height=4.2,
    )
    labelled = (positions + 1) % scene.tick_step(len(positions)) == 0
    where = "the read" if alignment.in_read_space else printable(alignment.target)
    panel.top_axis = _non_overlapping_ticks(
        f"Position in {where} (from 1)", centres[labelled], positions[labelled] + 1, time.width
    )
    panel.bases = [
        Base(start, end, text[position - alignment.target_start] if text else " ", centre)
        for (start, end), position, centre in zip(
            spans.tolist(),
            positions.tolist(),
            _spread_label_xs(centres, time.width).tolist(),
            strict=True,
        )
    ]
    rows, _ = trace.base_and_fraction_by_sample()
    xs = time.x_of_raw_samples(np.arange(alignment.signal_start, alignment.signal_end) + 0.5)
    curve = Curve(
        read_id=printable(alignment.read_id),
        xs=xs,
        ys=trace.values,
        colour=scene.NEAR_BLACK,
        opacity=1,
        positions=np.where(rows < 0, -1, positions[rows] + 1),
        levels=np.where(rows < 0, np.nan, trace.means[rows]),
    )
    panel.curves = [curve]
    panel.strokes = [
        level_strokes("level", scene.SAMPLE_COLOUR, spans, trace.means, 2),
        level_strokes("model", scene.CONTROL_COLOUR, spans, trace.expected, 2),
    ]
    for row in trace.indices_before_deletions():
        missing = abs(int(positions[row + 1] - positions[row])) - 1
        noun = "bases" if missing > 1 else "base"
        panel.gaps.append((spans[row, 1], f"{missing:,} {noun}"))
    panel.inserted_spans = [
        (spans[x, 1], spans[x + 1, 0]) for x in trace.indices_before_insertions()
    ]
    if marked is not None:
        row = np.abs(positions - marked).argmin()
        start, end = spans[row]
        if positions[row] == marked:
            panel.marked = start, end
        else:
            # The position asked for has no signal, so mark the nearest edge of its neighbour.
            comes_later = (marked > positions[row]) == (positions[-1] > positions[0])
            edge = end if comes_later else start
            panel.marked = edge, edge
    return panel
