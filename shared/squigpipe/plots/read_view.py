"""Single reads against time."""

from typing import Any

import numpy as np

from squigpipe.base.names import printable
from squigpipe.plots import scene
from squigpipe.plots.scene import Base, Curve, Panel, Scene, Ticks, level_strokes
from squigpipe.plots.trace import Trace, in_pore, molecule_name, place_name
from squigpipe.values.signal import Floats

_LONGEST_DRAWN = 10  # median dwells


class _TimeAxis:
    """Samples to places on the page. A stall is drawn shorter, or it would take the whole width."""

    def __init__(self, trace: Trace) -> None:
        self._edges = np.union1d(trace.starts, trace.ends)
        self.longest = _LONGEST_DRAWN * int(np.median(trace.ends - trace.starts))
        widths = np.minimum(np.diff(self._edges), self.longest)
        self._places = np.concatenate(([0], np.cumsum(widths)))
        self.width = int(self._places[-1])
        self.is_shortened = self.width < int(self._edges[-1] - self._edges[0])

    def place(self, samples: Any) -> Any:
        return np.interp(samples, self._edges, self._places)

    def ticks(self, title: str) -> Ticks:
        first, last = int(self._edges[0]), int(self._edges[-1])
        step = scene.tick_step(self.width)
        samples = np.arange(-(-first // step) * step, last + 1, step)
        return _spaced(title, self.place(samples), samples, self.width)


def _spaced(title: str, places: Floats, numbers: Any, width: float) -> Ticks:
    """Ticks at rising places, without those that would run into the one before."""
    ticks = Ticks(title, [], [])
    for place, number in zip(places.tolist(), numbers.tolist(), strict=True):
        label = f"{number:,}"
        if not ticks.places or place - ticks.places[-1] > width * (len(label) + 1) / 140:
            ticks.places.append(place)
            ticks.labels.append(label)
    return ticks


def _apart(centres: Floats, width: int) -> Floats:
    """Nudge crowded letters apart, so that the sequence stays whole and readable."""
    room = np.arange(len(centres)) * width / max(105, len(centres))
    rising = np.maximum.accumulate(centres - room)
    rising += np.minimum.accumulate((centres - room)[::-1])[::-1]
    places: Floats = np.clip(rising / 2, 0, width - room[-1]) + room
    return places


def read_scene(reads: list[tuple[Trace, bytes]], unit: str, marked: int | None) -> Scene:
    """Each read comes with the letters of its range, from low to high."""
    return Scene("", [_panel(*read, unit, marked) for read in reads], shares_x=False)


def _panel(trace: Trace, sequence: bytes, unit: str, marked: int | None) -> Panel:
    alignment, positions, time = trace.alignment, trace.positions, _TimeAxis(trace)
    spans = time.place(np.column_stack((trace.starts, trace.ends)))
    centres, text = spans.mean(axis=1), in_pore(sequence, alignment)
    first, last = (3, 5) if alignment.rna else (5, 3)
    stalls = f"; dwells over {time.longest} samples are drawn shorter" * time.is_shortened
    place = place_name(alignment, alignment.target_start, alignment.target_end)
    panel = Panel(
        f"{printable(alignment.read_id)}   {place}   {molecule_name(alignment)}",
        (0, time.width),
        time.ticks(f"Sample (time runs from the {first}' end to the {last}' end{stalls})"),
        scene.UNITS[unit],
        height=4.2,
    )
    labelled = (positions + 1) % scene.tick_step(len(positions)) == 0
    where = "the read" if alignment.in_read_space else printable(alignment.target)
    panel.top_axis = _spaced(
        f"Position in {where} (from 1)", centres[labelled], positions[labelled] + 1, time.width
    )
    panel.bases = [
        Base(start, end, text[position - alignment.target_start] if text else " ", centre)
        for (start, end), position, centre in zip(
            spans.tolist(), positions.tolist(), _apart(centres, time.width).tolist(), strict=True
        )
    ]
    rows, _ = trace.by_sample()
    xs = time.place(np.arange(alignment.signal_start, alignment.signal_end) + 0.5)
    hover = (
        np.where(rows < 0, -1, positions[rows] + 1),
        np.where(rows < 0, np.nan, trace.means[rows]),
    )
    panel.curves = [Curve(printable(alignment.read_id), xs, trace.values, scene.INK, 1, *hover)]
    panel.strokes = [
        level_strokes("level", scene.SAMPLE, spans, trace.means, 2),
        level_strokes("model", scene.CONTROL, spans, trace.expected, 2),
    ]
    for row in trace.before_gaps():
        missing = abs(int(positions[row + 1] - positions[row])) - 1
        panel.gaps.append((spans[row, 1], f"{missing:,} base{'s' * (missing > 1)}"))
    panel.inserted_spans = [(spans[x, 1], spans[x + 1, 0]) for x in trace.before_insertions()]
    if marked is not None:
        row = np.abs(positions - marked).argmin()
        start, end = spans[row]
        edge = end if (marked > positions[row]) == (positions[-1] > positions[0]) else start
        panel.marked = (start, end) if positions[row] == marked else (edge, edge)
    return panel
