"""Draw a plot with matplotlib, as SVG, PNG or PDF."""

from typing import TYPE_CHECKING, Any

import numpy as np

from squigpipe.plots import scene
from squigpipe.plots.canvas import Canvas, characters_across, wrapped
from squigpipe.plots.scene import BASE_COLOURS, GREY, NEAR_BLACK, Bars, Boxes, Panel, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELLED_BASES = 200  # With more bases in a panel, their symbols are not drawn.
_MAX_SHADED_BASES = 1000  # With more bases in a panel, their coloured stripes are not drawn either.
# Behind box plots, at most this many bases get stripes. Narrower stripes would look like boxes.
_MAX_SHADED_BASES_IN_BOX_PLOT = 70
_MAX_GAP_LABELS = 30
_BASE_ROW_POINTS = 15  # the height of the row of bases above a panel
# matplotlib's legend drops a label that starts with an underscore, as a sample's name may.
# So sample names get this prefix, which is removed once the legend is built.
_LEGEND_UNDERSCORE_GUARD = " "


def draw(canvas: Canvas, picture: Scene) -> bytes:
    """Draw the plot, and return the bytes of the image."""
    heights = [panel.height for panel in picture.panels]
    with canvas.figure(0.9 + sum(heights)) as figure:
        column = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        axes_by_y_title: dict[str, Axes] = {}
        for axes, panel in zip(column, picture.panels, strict=True):
            first = axes_by_y_title.setdefault(panel.y_title, axes)
            if picture.shares_x and not panel.rows and first is not axes:
                axes.sharey(first)
            _draw_bases(axes, panel)
            _draw_curves_and_marks(axes, panel)
            _draw_boxes_and_bars(axes, panel)
            _draw_ticks_and_titles(axes, panel, is_last=not picture.shares_x or axes is column[-1])
            if limits := picture.y_limits(panel):
                axes.set_ylim(*limits)
        for axes, below in zip(column, picture.panels[1:], strict=False):
            if below.bars:  # A panel with a bar chart below it gets no x tick labels.
                axes.tick_params(labelbottom=False)
        figure.align_ylabels([x for x, y in zip(column, picture.panels, strict=True) if not y.rows])
        if lines := [wrapped(x, figure, 1.2) for x in (picture.title, picture.notice) if x]:
            figure.suptitle("\n".join(lines))
        _draw_legend(figure, picture.key)
    return canvas.image


def _draw_legend(figure: "Figure", key: str) -> None:
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    labels = sorted(handles, key=lambda label: not label.startswith(_LEGEND_UNDERSCORE_GUARD))
    room = characters_across(figure, 0.85)
    columns = 6
    widths = sorted((len(label) + 7 for label in labels), reverse=True)
    while columns > 1 and sum(widths[:columns]) > room:
        columns -= 1
    legend = figure.legend(
        [handles[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize="small",
        title=wrapped(key, figure, 0.8),
        title_fontsize="small",
    )
    legend.get_title().set(color=scene.DARK_GREY, multialignment="center")
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_LEGEND_UNDERSCORE_GUARD))


def _draw_bases(axes: "Axes", panel: Panel) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.transforms import offset_copy

    bases = panel.bases
    x_transform = axes.get_xaxis_transform()
    if not 0 < len(bases) <= _MAX_SHADED_BASES:
        return
    colours = [BASE_COLOURS.get(base.symbol, GREY) for base in bases]
    boxes = [[(x.start, 0), (x.start, 1), (x.end, 1), (x.end, 0)] for x in bases]
    shade = 0.16 if len(panel.curves) == 1 else 0.07
    if panel.boxes and len(bases) > _MAX_SHADED_BASES_IN_BOX_PLOT:
        shade = 0
    bands = PolyCollection(
        boxes, facecolors=colours, alpha=shade, linewidths=0, transform=x_transform
    )
    axes.add_collection(bands, autolim=False)
    axes.vlines(
        [x.start for x in bases], 0, 1, "white", transform=x_transform, linewidth=0.8, zorder=1.5
    )
    if len(bases) > _MAX_LABELLED_BASES:
        return
    figure: Any = axes.figure
    above = offset_copy(x_transform, figure, y=_BASE_ROW_POINTS / 2, units="points")
    for base, colour in zip(bases, colours, strict=True):
        if base.symbol != " ":
            axes.text(
                base.centre,
                1,
                base.symbol,
                transform=above,
                ha="center",
                va="center",
                color=scene.text_colour_on(base.symbol),
                fontweight="bold",
                family="monospace",
                fontsize=min(8 if panel.top_axis else 9, 71 * figure.get_figwidth() / len(bases)),
                bbox={"facecolor": colour, "linewidth": 0, "boxstyle": "square,pad=0.15"},
            )


def _draw_curves_and_marks(axes: "Axes", panel: Panel) -> None:
    dots = "o" if panel.shows_sample_dots else ""
    for curve in panel.curves:
        axes.plot(
            curve.xs,
            curve.ys,
            color=curve.colour,
            alpha=curve.opacity,
            linewidth=0.7,
            marker=dots,
            markersize=2.2,
            markeredgewidth=0,
        )
    for strokes in panel.strokes:
        if len(strokes.ends):
            axes.plot(
                *strokes.joined(),
                ":" if strokes.is_dotted else "-",
                color=strokes.colour,
                linewidth=strokes.width,
                label=strokes.label,
                solid_capstyle="butt",
                zorder=3,
            )
    for x, label in panel.gaps:
        axes.axvline(x, color=NEAR_BLACK, linestyle="--", linewidth=1.2, label=scene.GAP_LABEL)
        if len(panel.gaps) <= _MAX_GAP_LABELS:
            axes.text(
                x,
                0.98,
                f"{label} skipped",
                transform=axes.get_xaxis_transform(),
                rotation=90,
                ha="right",
                va="top",
                fontsize=8,
            )
    for start, end in panel.inserted_spans:
        axes.axvspan(
            start,
            end,
            facecolor="none",
            edgecolor=GREY,
            hatch="////",
            linewidth=0,
            label=scene.INSERTION_LABEL,
        )
    if panel.inserted_points:
        xs, ys = zip(*panel.inserted_points, strict=True)
        axes.plot(xs, ys, "v", color=NEAR_BLACK, markersize=3.5, label=scene.INSERTION_LABEL)
    if panel.marked:
        axes.axvspan(
            *panel.marked,
            fill=False,
            edgecolor=scene.SITE_OUTLINE_COLOUR,
            linewidth=0.7,
            zorder=1.6,
            label=panel.marked_label,
        )


def _draw_boxes_and_bars(axes: "Axes", panel: Panel) -> None:
    for boxes in (x for x in panel.boxes if len(x.coordinates)):
        low, lower, median, upper, high = boxes.percentiles.T
        # Lines get finer as the boxes get narrower.
        width = min(1.0, 4 * axes.figure.bbox.width / axes.figure.dpi / len(panel.bases))
        whiskers = np.tile(boxes.coordinates, 2), np.append(low, upper), np.append(lower, high)
        axes.vlines(*whiskers, boxes.colour, linewidth=width)
        _draw_rectangles(axes, boxes, lower, upper, scene.FILL_OPACITY)
        edges = boxes.coordinates - boxes.width / 2, boxes.coordinates + boxes.width / 2
        axes.hlines(median, *edges, boxes.colour, linewidth=0.6 + width, zorder=2.5)
    for bars in panel.bars:
        _draw_rectangles(axes, bars, np.zeros(len(bars.coordinates)), bars.heights, bars.opacity)
    if panel.bars:
        axes.locator_params("y", nbins=3, integer=True, steps=[1, 2, 5, 10])
    for span in panel.untested_spans:
        axes.axvspan(
            *span, color=scene.UNTESTED_COLOUR, linewidth=0, zorder=0, label=scene.UNTESTED_LABEL
        )


def _draw_rectangles(
    axes: "Axes", shapes: Boxes | Bars, low: Any, high: Any, opacity: float
) -> None:
    from matplotlib.collections import PolyCollection

    left, right = shapes.coordinates - shapes.width / 2, shapes.coordinates + shapes.width / 2
    corners: Any = np.array([(left, low), (left, high), (right, high), (right, low)])
    rectangles = PolyCollection(
        corners.transpose(2, 0, 1),
        facecolors=shapes.colour,
        alpha=opacity,
        linewidths=0,
        zorder=2,
        label=shapes.label and _LEGEND_UNDERSCORE_GUARD + shapes.label,
    )
    axes.add_collection(rectangles)


def _draw_ticks_and_titles(axes: "Axes", panel: Panel, is_last: bool) -> None:
    axes.set_xticks(*_thinned_ticks(axes, panel.x_axis))
    axes.set_xlim(*panel.limits)
    axes.set_xlabel(panel.x_axis.title if is_last else "")
    figure: Any = axes.figure
    is_short = figure.get_figheight() * axes.get_position().height < len(panel.y_title) / 10
    axes.set_ylabel(
        panel.y_title.replace(" (", "\n(") if is_short and not panel.rows else panel.y_title
    )
    if panel.rows:
        axes.set_yticks(panel.rows.coordinates, panel.rows.labels, family="monospace", fontsize=8)
        axes.set_ymargin(0.01)
    if panel.top_axis:
        top = axes.secondary_xaxis("top")
        top.spines["top"].set_position(("outward", _BASE_ROW_POINTS + 2))
        top.set_xticks(*_thinned_ticks(axes, panel.top_axis))
        top.set_xlabel(panel.top_axis.title)
    if panel.title:
        pad = 8 if panel.top_axis else _BASE_ROW_POINTS + 6
        axes.set_title(wrapped(panel.title, figure), loc="left", fontsize="medium", pad=pad)


def _thinned_ticks(axes: "Axes", ticks: scene.Ticks) -> tuple[list[float], list[str]]:
    """Return the ticks' coordinates and labels, keeping only every nth if they would not fit."""
    step = 1 + sum(len(label) + 1 for label in ticks.labels) // characters_across(axes.figure)
    return ticks.coordinates[::step], ticks.labels[::step]
