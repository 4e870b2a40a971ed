"""Significance along the contigs, as SVG, PNG or PDF."""

from typing import TYPE_CHECKING, Any

import numpy as np

from squigpipe.base.names import printable
from squigpipe.plots import scene
from squigpipe.plots.canvas import Canvas, characters_across, wrapped
from squigpipe.plots.skyline import MAX_CONTIGS, Skyline, TestedSpan
from squigpipe.sites.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_WITH_POSITIONS = 6  # contigs
_LONGEST_NAME = 32
# Where a label may go, in points from its site, the best first.
_OFFSETS = [(0, 4, "center"), (5, 0, "left"), (-5, 0, "right")]
_OFFSETS += [(x, y, side) for y in (14, 26, 40) for x, side in ((6, "left"), (-6, "right"))]


class _Layout:
    """Leaves a gap between contigs, if there are few enough to tell apart."""

    def __init__(self, skyline: Skyline) -> None:
        self.stretches = sorted(skyline.longest, key=lambda stretch: stretch.x)
        self.has_all = skyline.contigs <= MAX_CONTIGS
        self.gap = self.has_all * skyline.length * min(0.025, 0.12 / skyline.contigs)
        self.width = skyline.length + self.gap * (skyline.contigs - 1)

    def place(self, xs: Any) -> Any:
        firsts = [stretch.x for stretch in self.stretches]
        return xs + self.gap * (np.searchsorted(firsts, xs, "right") - 1)

    def ends(self, stretch: TestedSpan) -> tuple[float, float]:
        start = float(self.place(stretch.x)) - 0.5
        return start, start + stretch.length


def draw_sites(canvas: Canvas, skyline: Skyline, verdict: Verdict, title: str | None) -> bytes:
    with canvas.figure(3.8, 10.0) as figure:
        axes = figure.subplots()
        axes.set_ylabel(scene.SIGNIFICANCE)
        if title:
            figure.suptitle(wrapped(title, figure, 1.2))
        found = f"{verdict.tested:,} site{'s' * (verdict.tested != 1)} tested, "
        found += f"{verdict.places:,} place{'s' * (verdict.places != 1)} found"
        if skyline.bin_width > 1:
            found += f"; the best site of every {skyline.bin_width:,} bases is drawn"
        axes.set_title(wrapped(found, figure), loc="left", fontsize="medium")
        layout = _Layout(skyline)
        _draw_points(axes, skyline, layout, verdict)
        _draw_contigs(axes, skyline, layout)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
        figure.draw_without_rendering()  # labels can only be placed once the axes have been
        _label_peaks(axes, skyline, layout)
    return canvas.image


def _draw_points(axes: "Axes", skyline: Skyline, layout: _Layout, verdict: Verdict) -> None:
    threshold = -np.log10(verdict.max_p)
    xs, heights = layout.place(skyline.xs), skyline.heights
    size = 3.5 if len(xs) < 1500 else 2.2
    for label, colour, own in (
        ("significant", scene.SAMPLE, heights >= threshold),
        ("not significant", scene.GREY, heights < threshold),
    ):
        if own.any():
            axes.vlines(xs[own], 0, heights[own], colour, linewidth=0.6, alpha=0.5)
            axes.plot(xs[own], heights[own], "o", color=colour, ms=size, mew=0, label=label)
    label = f"q = {verdict.max_q:g}"
    axes.axhline(threshold, color=scene.INK, linestyle="--", linewidth=0.8, label=label)
    margin = 0.5 + layout.width / 100
    axes.set_xlim(-margin, layout.width - 1 + margin)
    axes.locator_params("y", integer=True, steps=[1, 2, 5, 10])
    axes.set_ylim(0, 1.15 * max(heights.max(), threshold, 3))


def _draw_contigs(axes: "Axes", skyline: Skyline, layout: _Layout) -> None:
    per_letter = layout.width / characters_across(axes.figure)
    if skyline.contigs > 1 and layout.has_all:
        for stretch in layout.stretches:
            axes.axvspan(*layout.ends(stretch), color="#F3F3F3", linewidth=0, zorder=0)
    has_positions = skyline.contigs <= _MAX_WITH_POSITIONS
    places, labels = [], []
    for stretch in layout.stretches if has_positions else ():
        last = stretch.start + stretch.length
        room = int(stretch.length / per_letter / (len(f"{last:,}") + 3))
        step = scene.tick_step(stretch.length, min(max(room, 1), 12))
        for position in range(-(-(stretch.start + 1) // step) * step, last + 1, step)[: room + 1]:
            if room:
                places.append(layout.place(stretch.x) + position - 1 - stretch.start)
                labels.append(f"{position:,}")
    axes.set_xticks(places, labels)
    if skyline.contigs == 1:
        axes.set_xlabel(f"Position in {layout.stretches[0].name} (bases, from 1)")
        return
    # A name stands upright if any is too long for its contig, and is left out if that is crowded.
    named = [x for x in layout.stretches if x.length + layout.gap > 2 * per_letter]
    is_upright = any(len(_short(x.name)) * per_letter > x.length + layout.gap for x in named)
    names = [_short(stretch.name) for stretch in named]
    centres = [sum(layout.ends(stretch)) / 2 for stretch in named]
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks(centres, names, minor=True, rotation=90 * is_upright)
    axes.tick_params("x", which="minor", length=0, pad=20 if has_positions else 4)
    end_to_end = f"{skyline.contigs:,} contigs end to end, by name ({skyline.length:,} bases)"
    axes.set_xlabel("Position in each contig (bases, from 1)" if has_positions else end_to_end)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def _label_peaks(axes: "Axes", skyline: Skyline, layout: _Layout) -> None:
    """A label that would cover a site or a better label wherever it goes is left out."""
    from matplotlib.transforms import Bbox

    points = axes.transData.transform(np.column_stack((layout.place(skyline.xs), skyline.heights)))
    xs, ys = points.T
    taken: list[Any] = []
    for peak in skyline.peaks:
        contig = f"{_short(printable(peak.contig))}:" * (skyline.contigs > _MAX_WITH_POSITIONS)
        site = layout.place(skyline.origins[peak.contig] + peak.start), peak.height
        for x, y, side in _OFFSETS:
            label = axes.annotate(
                f"{contig}{peak.start + 1:,}", site, (x, y), textcoords="offset points", ha=side,
                va="bottom" if y else "center", fontsize="small", in_layout=False,
            )  # fmt: skip
            box = label.get_window_extent().padded(1)
            is_inside = axes.bbox.x0 <= box.x0 and box.x1 <= axes.bbox.x1 and box.y1 <= axes.bbox.y1
            covers = (box.x0 < xs) & (xs < box.x1) & (box.y0 < ys)  # a site, or its stem
            # The way from the site to its label must be free too.
            tip = axes.transData.transform(site)
            way = Bbox.union([box, Bbox([tip, tip])])
            if is_inside and not way.count_overlaps(taken) and not covers.any():
                taken.append(way)
                if y > _OFFSETS[0][1]:
                    line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0}
                    axes.annotate("", site, (x, y), textcoords="offset points", arrowprops=line)
                break
            label.remove()
