"""What a picture shows, apart from the library that draws it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from squigpipe.values.signal import Floats, Integers

UNITS = {
    "pa": "Current (pA)",
    "raw": "Raw signal (ADC counts)",
    "medmad": "Current (median/MAD units)",
    "model": "Scaled current (pA)",
    "standard": "Scaled current (standard deviations)",  # a model without pA
}
SIGNIFICANCE = "\N{MINUS SIGN}log\N{SUBSCRIPT ONE}\N{SUBSCRIPT ZERO} p"
# The bases differ in lightness as well as hue, so that colour-blind readers can tell them apart.
BASE_COLOURS = {"A": "#44BB99", "C": "#332288", "G": "#F0E442", "T": "#C23B00", "U": "#C23B00"}
GREY, DARK_GREY, INK, MARK = "#999999", "#555555", "#222222", "#000000"
SAMPLE, CONTROL, EXPECTED = "#D1186B", "#1F78B4", "#000000"
FILL = 0.5  # the opacity of a side's colour over an area
MAX_SAMPLES_WITH_DOTS = 400  # of one read across the picture
INSERTION_LABEL = "insertion: samples without a position"
THIN_LABEL, THIN = "too few reads to test", "#DDDDDD"
GAP_LABEL = "deletion or intron: positions without samples"


def base_colour(letter: str) -> str:
    """What can be read on the base's own colour."""
    return "#FFFFFF" if letter in "CTU" else "#000000"


class Curve(NamedTuple):
    """One read's samples. NaN breaks the line."""

    read_id: str
    xs: Floats
    ys: Floats
    colour: str
    opacity: float
    # For each sample, to show on hover. An inserted one has position -1.
    positions: Integers
    levels: Floats


class Strokes(NamedTuple):
    """Straight lines of one kind, which the legend names."""

    label: str
    colour: str
    ends: Floats  # a row of x, y, x, y for each
    width: float = 2.5
    is_dotted: bool = False

    def joined(self) -> tuple[Floats, Floats]:
        """As one line with breaks."""
        gaps = np.full((len(self.ends), 1), np.nan)
        xs, ys = (np.hstack((self.ends[:, axis::2], gaps)).ravel() for axis in (0, 1))
        return xs, ys


def level_strokes(
    label: str, colour: str, spans: Floats, levels: Floats, width: float = 2.5, dotted: bool = False
) -> Strokes:
    """A bar at each level, across its row of `spans`."""
    ends = np.column_stack((spans[:, 0], levels, spans[:, 1], levels))
    return Strokes(label, colour, ends[~np.isnan(levels)], width, dotted)


class Boxes(NamedTuple):
    """Distributions of one kind. The legend names those that have a label."""

    label: str
    colour: str
    places: Floats
    width: float
    percentiles: Floats  # a row for each: whisker, quartile, median, quartile, whisker


class Bars(NamedTuple):
    """Heights from zero. The legend names those that have a label."""

    label: str
    colour: str
    places: Floats
    width: float
    heights: Floats
    opacity: float = 1.0


class Ticks(NamedTuple):
    """An axis's title, with its labels and their places."""

    title: str
    places: list[float]
    labels: list[str]


class Base(NamedTuple):
    """A position's stretch of the axis. Its letter may be nudged aside, if it is narrow."""

    start: float
    end: float
    letter: str
    centre: float


@dataclass
class Panel:
    """One pair of axes."""

    title: str
    limits: tuple[float, float]
    x_axis: Ticks
    y_title: str
    height: float = 2.8  # inches
    top_axis: Ticks | None = None
    rows: Ticks | None = None  # in place of the y axis's numbers
    bases: list[Base] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    strokes: list[Strokes] = field(default_factory=list)
    gaps: list[tuple[float, str]] = field(default_factory=list)  # across the panel, with a label
    inserted_spans: list[tuple[float, float]] = field(default_factory=list)
    inserted_points: list[tuple[float, float]] = field(default_factory=list)
    boxes: list[Boxes] = field(default_factory=list)
    bars: list[Bars] = field(default_factory=list)
    thin_spans: list[tuple[float, float]] = field(default_factory=list)
    y_limits: tuple[float, float] | None = None  # by default, all that is drawn
    marked: tuple[float, float] | None = None
    marked_label: str = "position asked for"

    @property
    def has_dots(self) -> bool:
        return all(len(curve.xs) <= MAX_SAMPLES_WITH_DOTS for curve in self.curves)


class Scene(NamedTuple):
    """Panels, one below the other."""

    title: str
    panels: list[Panel]
    shares_x: bool
    notice: str = ""  # under the title: what the picture leaves out
    key: str = ""  # at the foot: how to read it

    def y_limits(self, panel: Panel) -> tuple[float, float] | None:
        """Panels of one kind get one scale, so that the strands compare."""
        if not panel.y_limits or panel.rows:
            return panel.y_limits
        alike = [x.y_limits for x in self.panels if x.y_title == panel.y_title and x.y_limits]
        return min(low for low, _ in alike), max(high for _, high in alike)


def limits_without_spikes(values: Floats, kept: Floats) -> tuple[float, float]:
    """An axis for all of `kept`, and for the values that are not far from most others.

    >>> limits_without_spikes(np.array([80.0, 100.0] * 50 + [900.0]), np.array([90.0]))
    (79.0, 101.0)
    """
    low, high = np.percentile(values, (5, 95))
    near = values[(2 * low - high <= values) & (values <= 2 * high - low)]
    shown = np.concatenate((near, kept[~np.isnan(kept)]))
    margin = float(np.ptp(shown)) / 20 or 1.0
    return float(shown.min()) - margin, float(shown.max()) + margin


def tick_step(count: int, most: int = 13) -> int:
    """The smallest of 1, 2, 5, 10, 20, ... that gives at most this many ticks."""
    steps = (digit * 10**power for power in range(18) for digit in (1, 2, 5))
    return int(next(step for step in steps if step * most >= count))
