"""Draw the Manhattan plot of ss-sites: each site's significance along the contigs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from squigpipe.base.names import printable
from squigpipe.plots import scene
from squigpipe.plots.canvas import Canvas, characters_across, wrapped
from squigpipe.plots.manhattan_data import MAX_NAMED_CONTIGS, ManhattanPlotData, TestedContigSpan
from squigpipe.sites.summary import RankingSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more contigs than this, the x axis shows only their names and no positions.
_MAX_CONTIGS_WITH_POSITIONS = 6
_MAX_CONTIG_NAME_LENGTH = 32  # Longer contig names are cut short.
# Where a peak's label may go, in order of preference: x and y offsets in points, and alignment.
_PEAK_LABEL_PLACEMENTS = [(0, 4, "center"), (5, 0, "left"), (-5, 0, "right")]
_PEAK_LABEL_PLACEMENTS += [
    (x, y, side) for y in (14, 26, 40) for x, side in ((6, "left"), (-6, "right"))
]


class _ContigLayout:
    """Lays the contigs out along the x axis, with gaps if there are few enough to tell apart."""

    def __init__(self, plot_data: ManhattanPlotData) -> None:
        self.spans = sorted(plot_data.longest_spans, key=lambda span: span.x)
        self.has_all_contigs = plot_data.contig_count <= MAX_NAMED_CONTIGS
        self.gap = 0.0
        if self.has_all_contigs:
            self.gap = plot_data.length * min(0.025, 0.12 / plot_data.contig_count)
        self.width = plot_data.length + self.gap * (plot_data.contig_count - 1)

    def x_with_gaps(self, xs: Any) -> Any:
        """Shift the x coordinates to leave a gap between one contig and the next."""
        firsts = [span.x for span in self.spans]
        return xs + self.gap * (np.searchsorted(firsts, xs, "right") - 1)

    def x_range(self, span: TestedContigSpan) -> tuple[float, float]:
        start = float(self.x_with_gaps(span.x)) - 0.5
        return start, start + span.length


def draw_manhattan_plot(
    canvas: Canvas, plot_data: ManhattanPlotData, summary: RankingSummary, title: str | None
) -> bytes:
    """Draw the Manhattan plot, and return the bytes of the image."""
    with canvas.figure(3.8, 10.0) as figure:
        axes = figure.subplots()
        axes.set_ylabel(scene.P_VALUE_TITLE)
        if title:
            figure.suptitle(wrapped(title, figure, 1.2))
        sites = "site" if summary.tested == 1 else "sites"
        places = "place" if summary.places == 1 else "places"
        subtitle = f"{summary.tested:,} {sites} tested, {summary.places:,} {places} found"
        if plot_data.bin_width > 1:
            subtitle += f"; the best site of every {plot_data.bin_width:,} bases is drawn"
        axes.set_title(wrapped(subtitle, figure), loc="left", fontsize="medium")
        layout = _ContigLayout(plot_data)
        _draw_sites_and_threshold(axes, plot_data, layout, summary)
        _draw_contig_axis(axes, plot_data, layout)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
        # Compute the layout first, as the labels need the final size of the axes to avoid overlaps.
        figure.draw_without_rendering()
        _label_peaks(axes, plot_data, layout)
    return canvas.image


def _draw_sites_and_threshold(
    axes: "Axes", plot_data: ManhattanPlotData, layout: _ContigLayout, summary: RankingSummary
) -> None:
    threshold = -np.log10(summary.max_p)
    xs = layout.x_with_gaps(plot_data.xs)
    heights = plot_data.heights
    size = 3.5 if len(xs) < 1500 else 2.2
    for label, colour, is_in_group in (
        ("significant", scene.SAMPLE_COLOUR, heights >= threshold),
        ("not significant", scene.GREY, heights < threshold),
    ):
        if is_in_group.any():
            group_xs = xs[is_in_group]
            group_heights = heights[is_in_group]
            axes.vlines(group_xs, 0, group_heights, colour, linewidth=0.6, alpha=0.5)
            axes.plot(group_xs, group_heights, "o", color=colour, ms=size, mew=0, label=label)
    label = f"q = {summary.max_q:g}"
    axes.axhline(threshold, color=scene.NEAR_BLACK, linestyle="--", linewidth=0.8, label=label)
    margin = 0.5 + layout.width / 100
    axes.set_xlim(-margin, layout.width - 1 + margin)
    axes.locator_params("y", integer=True, steps=[1, 2, 5, 10])
    axes.set_ylim(0, 1.15 * max(heights.max(), threshold, 3))


def _draw_contig_axis(axes: "Axes", plot_data: ManhattanPlotData, layout: _ContigLayout) -> None:
    character_width = layout.width / characters_across(axes.figure)
    if plot_data.contig_count > 1 and layout.has_all_contigs:
        for span in layout.spans:
            axes.axvspan(*layout.x_range(span), color="#F3F3F3", linewidth=0, zorder=0)
    has_positions = plot_data.contig_count <= _MAX_CONTIGS_WITH_POSITIONS
    ticks = []
    labels = []
    for span in layout.spans if has_positions else ():
        last = span.start + span.length
        max_ticks = int(span.length / character_width / (len(f"{last:,}") + 3))
        step = scene.tick_step(span.length, min(max(max_ticks, 1), 12))
        for position in scene.multiples_between(step, span.start + 1, last)[: max_ticks + 1]:
            if max_ticks:
                ticks.append(layout.x_with_gaps(span.x) + position - 1 - span.start)
                labels.append(f"{position:,}")
    axes.set_xticks(ticks, labels)
    if plot_data.contig_count == 1:
        axes.set_xlabel(f"Position in {layout.spans[0].name} (bases, from 1)")
        return
    # Contigs that are too narrow get no name. All names are vertical if any one does not fit.
    named = [x for x in layout.spans if x.length + layout.gap > 2 * character_width]
    is_vertical = any(
        len(_shortened_name(x.name)) * character_width > x.length + layout.gap for x in named
    )
    names = [_shortened_name(span.name) for span in named]
    centres = [sum(layout.x_range(span)) / 2 for span in named]
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks(centres, names, minor=True, rotation=90 if is_vertical else 0)
    axes.tick_params("x", which="minor", length=0, pad=20 if has_positions else 4)
    end_to_end = (
        f"{plot_data.contig_count:,} contigs end to end, by name ({plot_data.length:,} bases)"
    )
    axes.set_xlabel("Position in each contig (bases, from 1)" if has_positions else end_to_end)


def _shortened_name(name: str) -> str:
    return (
        name
        if len(name) <= _MAX_CONTIG_NAME_LENGTH
        else f"{name[: _MAX_CONTIG_NAME_LENGTH - 3]}..."
    )


def _label_peaks(axes: "Axes", plot_data: ManhattanPlotData, layout: _ContigLayout) -> None:
    """Label the highest peaks, leaving out any label that would cover a site or another label."""
    from matplotlib.transforms import Bbox

    points = np.column_stack((layout.x_with_gaps(plot_data.xs), plot_data.heights))
    xs, ys = axes.transData.transform(points).T
    occupied: list[Any] = []
    for peak in plot_data.peaks:
        text = f"{peak.start + 1:,}"
        if plot_data.contig_count > _MAX_CONTIGS_WITH_POSITIONS:
            text = f"{_shortened_name(printable(peak.contig))}:{text}"
        site = layout.x_with_gaps(plot_data.origins[peak.contig] + peak.start), peak.height
        for x, y, side in _PEAK_LABEL_PLACEMENTS:
            label = axes.annotate(
                text,
                site,
                (x, y),
                textcoords="offset points",
                ha=side,
                va="bottom" if y else "center",
                fontsize="small",
                in_layout=False,
            )
            box = label.get_window_extent().padded(1)
            is_inside = axes.bbox.x0 <= box.x0 and box.x1 <= axes.bbox.x1 and box.y1 <= axes.bbox.y1
            # True for each site whose dot or stem the label would cover.
            covers = (box.x0 < xs) & (xs < box.x1) & (box.y0 < ys)
            # The space between the site and its label must not overlap another label either.
            tip = axes.transData.transform(site)
            label_area = Bbox.union([box, Bbox([tip, tip])])
            if is_inside and not label_area.count_overlaps(occupied) and not covers.any():
                occupied.append(label_area)
                if y > _PEAK_LABEL_PLACEMENTS[0][1]:
                    line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0}
                    axes.annotate("", site, (x, y), textcoords="offset points", arrowprops=line)
                break
            label.remove()
