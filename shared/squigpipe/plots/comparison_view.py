"""Two samples along the reference: their levels side by side, the test, and the depth."""

import numpy as np

from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.names import counted
from squigpipe.plots import pileup_view, scene
from squigpipe.plots.comparison import PERCENTILES, StrandFigures
from squigpipe.plots.pileup_view import PileupStyle
from squigpipe.plots.scene import Bars, Boxes, Panel, Scene
from squigpipe.plots.trace import Trace, place_name
from squigpipe.values.signal import Floats

_ASIDE, _WIDTH = 0.2, 0.32  # of a box, in positions
_MIN_TOP = 5  # of -log10 p, so that noise does not fill the track
_SIDES = ((-_ASIDE, scene.SAMPLE), (_ASIDE, scene.CONTROL))


def comparison_scene(
    strands: list[StrandFigures], traces: list[Trace], style: PileupStyle
) -> Scene:
    """`traces` are a few of the reads, for the model's levels or to be stacked."""
    panels = []
    for figures in strands:
        own = [x for x in traces if x.alignment.strand == figures.example.strand]
        is_stacked = style.is_stacked and own
        levels = _stacked(figures, own, style) if is_stacked else _boxed(figures, own, style)
        panels += [levels, _significance(figures, style), _depth(figures, style)]
    _fit_axes(panels)
    notes = []
    if any(panel.boxes for panel in panels):
        whiskers = f"{PERCENTILES[0]}th to {PERCENTILES[-1]}th percentile"
        notes.append(f"Boxes: median and quartiles of the reads' levels; whiskers: {whiskers}.")
    if max(figures.depths.max() for figures in strands) > DEFAULT_MAX_DEPTH:
        notes.append(f"Boxes and test use at most {DEFAULT_MAX_DEPTH:,} reads per sample.")
    return Scene(place_name(strands[0].example, *style.window), panels, True, key=" ".join(notes))


def _places(style: PileupStyle) -> Floats:
    return np.arange(style.window[0] + 1, style.window[1] + 1, dtype=np.float64)


def _reads(figures: StrandFigures, style: PileupStyle) -> str:
    (sample, control), (ours, theirs) = style.names, figures.reads
    return f"{sample} {counted(ours, 'read')}, {control} {counted(theirs, 'read')}"


def _stacked(figures: StrandFigures, traces: list[Trace], style: PileupStyle) -> Panel:
    drawn = f"; {len(traces)} drawn" * (len(traces) < sum(figures.reads))
    return pileup_view.reads_panel(traces, style, _reads(figures, style) + drawn)


def _boxed(figures: StrandFigures, traces: list[Trace], style: PileupStyle) -> Panel:
    panel = pileup_view.panel_with_bases(figures.example, style, _reads(figures, style))
    is_tested, places = ~np.isnan(figures.p_values), _places(style)
    for name, (aside, colour), values, depths in zip(
        style.names, _SIDES, figures.percentiles, figures.depths, strict=True
    ):
        for label, shade, which in (name, colour, is_tested), ("", scene.GREY, ~is_tested):
            own = which & (depths > 0)
            panel.boxes.append(Boxes(label, shade, places[own] + aside, _WIDTH, values[own]))
    panel.strokes.append(pileup_view.model_strokes(traces, style))
    return panel


def _significance(figures: StrandFigures, style: PileupStyle) -> Panel:
    panel = pileup_view.empty_panel(scene.SIGNIFICANCE, figures.example.target, style)
    is_tested, places = ~np.isnan(figures.p_values), _places(style)
    heights = np.abs(np.log10(figures.p_values[is_tested]))
    panel.bars = [Bars("", scene.DARK_GREY, places[is_tested], 2 * _ASIDE + _WIDTH, heights)]
    edges = np.flatnonzero(np.diff(~is_tested, prepend=False, append=False)) + places[0] - 0.5
    panel.height, panel.thin_spans = 1.0, [(a, b) for a, b in edges.reshape(-1, 2).tolist()]
    panel.y_limits = 0, max(1.08 * heights.max(initial=0), _MIN_TOP)
    return panel


def _depth(figures: StrandFigures, style: PileupStyle) -> Panel:
    panel = pileup_view.empty_panel("Depth\n(reads)", figures.example.target, style)
    panel.bars = [
        Bars(name, colour, _places(style) + aside, _WIDTH, depths.astype(float), scene.FILL)
        for name, (aside, colour), depths in zip(style.names, _SIDES, figures.depths, strict=True)
    ]
    panel.height, panel.y_limits = 0.7, (0, 1.08 * figures.depths.max())
    return panel


def _fit_axes(panels: list[Panel]) -> None:
    """To the tested sites if there are any: at a thin one, a single stray read makes a whisker."""
    boxes = [x for panel in panels for x in panel.boxes if len(x.places)]
    boxes = [x for x in boxes if x.label] or boxes
    if boxes:
        values = np.vstack([x.percentiles for x in boxes])
        limits = scene.limits_without_spikes(values.ravel(), values[:, 2])
        for panel in (x for x in panels if x.boxes):
            panel.y_limits = limits
