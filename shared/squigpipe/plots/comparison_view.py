"""Lay out two samples along the reference: panels for their levels, p-values and depths."""

import numpy as np

from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.names import counted
from squigpipe.plots import pileup_view, scene
from squigpipe.plots.comparison import PERCENTILES, StrandStatistics
from squigpipe.plots.pileup_view import PileupStyle
from squigpipe.plots.scene import Bars, Boxes, Panel, Scene
from squigpipe.plots.trace import Trace, range_label
from squigpipe.values.signal import Floats

# The boxes of the sample and the control lie this many positions to the left and right of a site.
_BOX_X_OFFSET = 0.2
_BOX_WIDTH = 0.32
# The axis of -log10 p reaches at least this high, so that insignificant sites do not look tall.
_MIN_LOG_P_AXIS_TOP = 5
_OFFSETS_AND_COLOURS = (
    (-_BOX_X_OFFSET, scene.SAMPLE_COLOUR),
    (_BOX_X_OFFSET, scene.CONTROL_COLOUR),
)


def comparison_scene(
    strands: list[StrandStatistics], traces: list[Trace], style: PileupStyle
) -> Scene:
    """Return the plot of a sample and a control, with three panels for each strand.

    `traces` hold the signal of a few of the reads. They supply the pore model's levels, and with
    --stack each is drawn in a row of its own.
    """
    panels = []
    for strand in strands:
        strand_traces = [x for x in traces if x.alignment.strand == strand.example.strand]
        if style.is_stacked and strand_traces:
            levels = _stacked_reads_panel(strand, strand_traces, style)
        else:
            levels = _box_panel(strand, strand_traces, style)
        panels += [levels, _significance_panel(strand, style), _depth_panel(strand, style)]
    _set_box_plot_y_limits(panels)
    notes = []
    if any(panel.boxes for panel in panels):
        whiskers = f"{PERCENTILES[0]}th to {PERCENTILES[-1]}th percentile"
        notes.append(f"Boxes: median and quartiles of the reads' levels; whiskers: {whiskers}.")
    if max(strand.depths.max() for strand in strands) > DEFAULT_MAX_DEPTH:
        notes.append(f"Boxes and test use at most {DEFAULT_MAX_DEPTH:,} reads per sample.")
    title = range_label(strands[0].example, *style.window)
    return Scene(title, panels, shares_x=True, key=" ".join(notes))


def _x_coordinates(style: PileupStyle) -> Floats:
    return np.arange(style.window[0] + 1, style.window[1] + 1, dtype=np.float64)


def _read_counts_label(strand: StrandStatistics, style: PileupStyle) -> str:
    sample, control = style.names
    sample_reads, control_reads = strand.read_counts
    return f"{sample} {counted(sample_reads, 'read')}, {control} {counted(control_reads, 'read')}"


def _stacked_reads_panel(
    strand: StrandStatistics, traces: list[Trace], style: PileupStyle
) -> Panel:
    description = _read_counts_label(strand, style)
    if len(traces) < sum(strand.read_counts):
        description += f"; {len(traces)} drawn"
    return pileup_view.read_pileup_panel(traces, style, description)


def _box_panel(strand: StrandStatistics, traces: list[Trace], style: PileupStyle) -> Panel:
    panel = pileup_view.panel_with_bases(strand.example, style, _read_counts_label(strand, style))
    is_tested = ~np.isnan(strand.p_values)
    xs = _x_coordinates(style)
    for name, (offset, colour), values, depths in zip(
        style.names, _OFFSETS_AND_COLOURS, strand.percentiles, strand.depths, strict=True
    ):
        # Sites with too few reads for a test get grey boxes, which the legend leaves out.
        for label, shade, is_in_group in (name, colour, is_tested), ("", scene.GREY, ~is_tested):
            drawn = is_in_group & (depths > 0)
            panel.boxes.append(Boxes(label, shade, xs[drawn] + offset, _BOX_WIDTH, values[drawn]))
    panel.strokes.append(pileup_view.model_level_strokes(traces, style))
    return panel


def _significance_panel(strand: StrandStatistics, style: PileupStyle) -> Panel:
    panel = pileup_view.empty_panel(scene.P_VALUE_TITLE, strand.example.target, style)
    is_tested = ~np.isnan(strand.p_values)
    xs = _x_coordinates(style)
    heights = np.abs(np.log10(strand.p_values[is_tested]))
    panel.bars = [Bars("", scene.DARK_GREY, xs[is_tested], 2 * _BOX_X_OFFSET + _BOX_WIDTH, heights)]
    untested_edges = np.flatnonzero(np.diff(~is_tested, prepend=False, append=False)) + xs[0] - 0.5
    panel.untested_spans = [(start, end) for start, end in untested_edges.reshape(-1, 2).tolist()]
    panel.height = 1.0
    panel.y_limits = 0, max(1.08 * heights.max(initial=0), _MIN_LOG_P_AXIS_TOP)
    return panel


def _depth_panel(strand: StrandStatistics, style: PileupStyle) -> Panel:
    panel = pileup_view.empty_panel("Depth\n(reads)", strand.example.target, style)
    panel.bars = [
        Bars(
            label=name,
            colour=colour,
            coordinates=_x_coordinates(style) + offset,
            width=_BOX_WIDTH,
            heights=depths.astype(float),
            opacity=scene.FILL_OPACITY,
        )
        for name, (offset, colour), depths in zip(
            style.names, _OFFSETS_AND_COLOURS, strand.depths, strict=True
        )
    ]
    panel.height = 0.7
    panel.y_limits = (0, 1.08 * strand.depths.max())
    return panel


def _set_box_plot_y_limits(panels: list[Panel]) -> None:
    """Fit the y axis of the box plots to the tested sites, or to all sites if none was tested.

    Untested sites are left out because, with so few reads, one outlier makes a long whisker.
    """
    boxes = [x for panel in panels for x in panel.boxes if len(x.coordinates)]
    boxes = [x for x in boxes if x.label] or boxes
    if boxes:
        values = np.vstack([x.percentiles for x in boxes])
        limits = scene.limits_without_spikes(values.ravel(), values[:, 2])
        for panel in (x for x in panels if x.boxes):
            panel.y_limits = limits
