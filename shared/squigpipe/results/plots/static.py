"""A scene as SVG, PNG or PDF, by matplotlib."""

from typing import TYPE_CHECKING, Any

from squigpipe.results.plots import scene
from squigpipe.results.plots.canvas import Canvas
from squigpipe.results.plots.scene import BASE_COLOURS, GREY, INK, Panel, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LETTERS = 200
_MOST_BOUNDARIES = 1000
_MOST_GAP_LABELS = 30
_STRIP = 15  # points: the height of the row of letters


def draw(canvas: Canvas, picture: Scene) -> bytes:
    heights = [panel.height for panel in picture.panels]
    with canvas.figure(0.9 + sum(heights)) as figure:
        column = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        first_of_kind: dict[str, Axes] = {}
        for axes, panel in zip(column, picture.panels, strict=True):
            first = first_of_kind.setdefault(panel.y_title, axes)
            if picture.shares_x and not panel.rows and first is not axes:
                axes.sharey(first)
            _draw_bases(axes, panel)
            _draw_data(axes, panel)
            _draw_axes(axes, panel, is_last=not picture.shares_x or axes is column[-1])
        if picture.title:
            figure.suptitle(picture.title)
        pairs = [zip(*axes.get_legend_handles_labels(), strict=True) for axes in column]
        legend = {label: handle for each in pairs for handle, label in each}
        figure.legend(
            legend.values(), legend.keys(), loc="outside lower center", ncols=6, frameon=False,
            fontsize=9,
        )  # fmt: skip
    return canvas.image


def _draw_bases(axes: "Axes", panel: Panel) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.transforms import offset_copy

    bases, across = panel.bases, axes.get_xaxis_transform()
    if not 0 < len(bases) <= _MOST_BOUNDARIES:
        return
    colours = [BASE_COLOURS.get(base.letter, GREY) for base in bases]
    boxes = [[(x.start, 0), (x.start, 1), (x.end, 1), (x.end, 0)] for x in bases]
    shade = 0.16 if len(panel.curves) == 1 else 0.07
    bands = PolyCollection(boxes, facecolors=colours, alpha=shade, linewidths=0, transform=across)
    axes.add_collection(bands, autolim=False)
    axes.vlines(
        [x.start for x in bases], 0, 1, "white", transform=across, linewidth=0.8, zorder=1.5
    )
    if len(bases) > _MOST_LETTERS:
        return
    figure: Any = axes.figure
    above = offset_copy(across, figure, y=_STRIP / 2, units="points")
    for base, colour in zip(bases, colours, strict=True):
        if base.letter != " ":
            axes.text(
                base.centre, 1, base.letter, transform=above, ha="center", va="center",
                color=scene.letter_colour(base.letter), fontweight="bold", family="monospace",
                fontsize=min(8 if panel.top_axis else 9, 850 / len(bases)),
                bbox={"facecolor": colour, "linewidth": 0, "boxstyle": "square,pad=0.15"},
            )  # fmt: skip


def _draw_data(axes: "Axes", panel: Panel) -> None:
    dots = "o" if panel.has_dots else ""
    for curve in panel.curves:
        axes.plot(
            curve.xs, curve.ys, color=curve.colour, alpha=curve.opacity, linewidth=0.7,
            marker=dots, markersize=2.2, markeredgewidth=0,
        )  # fmt: skip
    for strokes in panel.strokes:
        if len(strokes.ends):
            axes.plot(
                *strokes.joined(), ":" if strokes.is_dotted else "-", color=strokes.colour,
                linewidth=strokes.width, label=strokes.label, solid_capstyle="butt", zorder=3,
            )  # fmt: skip
    for x, label in panel.gaps:
        axes.axvline(x, color=INK, linestyle="--", linewidth=1.2, label=scene.GAP_LABEL)
        if len(panel.gaps) <= _MOST_GAP_LABELS:
            axes.text(
                x, 0.98, f"{label} skipped", transform=axes.get_xaxis_transform(), rotation=90,
                ha="right", va="top", fontsize=8,
            )  # fmt: skip
    for start, end in panel.inserted_spans:
        axes.axvspan(
            start, end, facecolor="none", edgecolor=GREY, hatch="////", linewidth=0,
            label=scene.INSERTION_LABEL,
        )  # fmt: skip
    if panel.inserted_points:
        xs, ys = zip(*panel.inserted_points, strict=True)
        axes.plot(xs, ys, "v", color=INK, markersize=3.5, label=scene.INSERTION_LABEL)
    if panel.columns:
        xs, ys = zip(*panel.columns, strict=True)
        axes.bar(xs, ys, 0.8, color=[scene.SAMPLE if y > 0 else scene.CONTROL for y in ys])
        axes.axhline(0, color=GREY, linewidth=0.6)
    if panel.marked:
        axes.axvspan(*panel.marked, fill=False, edgecolor=scene.MARK, label="position asked for")


def _draw_axes(axes: "Axes", panel: Panel, is_last: bool) -> None:
    axes.set_xticks(panel.x_axis.places, panel.x_axis.labels)
    axes.set_xlim(*panel.limits)
    axes.set_xlabel(panel.x_axis.title if is_last else "")
    axes.set_ylabel(panel.y_title)
    if panel.rows:
        axes.set_yticks(panel.rows.places, panel.rows.labels, family="monospace", fontsize=8)
        axes.set_ymargin(0.01)
    if panel.top_axis:
        top = axes.secondary_xaxis("top")
        top.spines["top"].set_position(("outward", _STRIP + 2))
        top.set_xticks(panel.top_axis.places, panel.top_axis.labels)
        top.set_xlabel(panel.top_axis.title)
    if panel.title:
        axes.set_title(
            panel.title, loc="left", fontsize=10, pad=8 if panel.top_axis else _STRIP + 6
        )
