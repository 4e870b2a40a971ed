"""A description of a plot that does not depend on the library that draws it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from squigpipe.values.signal import Floats, Integers

Y_TITLE_BY_UNIT = {
    "pa": "Current (pA)",
    "raw": "Raw signal (ADC counts)",
    "medmad": "Current (median/MAD units)",
    "model": "Scaled current (pA)",
    "standard": "Scaled current (standard deviations)",  # for a pore model that is not in pA
}
P_VALUE_TITLE = "\N{MINUS SIGN}log\N{SUBSCRIPT ONE}\N{SUBSCRIPT ZERO} p"
# The bases differ in lightness as well as hue, so that colour-blind readers can tell them apart.
BASE_COLOURS = {"A": "#44BB99", "C": "#332288", "G": "#F0E442", "T": "#C23B00", "U": "#C23B00"}
GREY = "#999999"
DARK_GREY = "#555555"
NEAR_BLACK = "#222222"
SITE_OUTLINE_COLOUR = "#000000"  # the outline of the position that the user asked for
SAMPLE_COLOUR = "#D1186B"
CONTROL_COLOUR = "#1F78B4"
MODEL_COLOUR = "#000000"
UNTESTED_COLOUR = "#DDDDDD"
FILL_OPACITY = 0.5  # Boxes and depth bars are filled with their sample's colour at this opacity.
# Each raw sample gets a dot if no more than this many of a read's samples are in view.
MAX_RAW_SAMPLES_WITH_DOTS = 400
INSERTION_LABEL = "insertion: samples without a position"
UNTESTED_LABEL = "too few reads to test"
GAP_LABEL = "deletion or intron: positions without samples"


def text_colour_on(base: str) -> str:
    """Return white or black, whichever is readable on the colour of this base."""
    return "#FFFFFF" if base in "CTU" else "#000000"


class Curve(NamedTuple):
    """The line through one read's raw samples. A NaN leaves a gap in the line."""

    read_id: str
    xs: Floats
    ys: Floats
    colour: str
    opacity: float
    # Each raw sample's position and level, shown on hover. An inserted sample has position -1.
    positions: Integers
    levels: Floats


class Strokes(NamedTuple):
    """A set of straight line segments that share one style and one entry in the legend."""

    label: str
    colour: str
    ends: Floats  # one row per segment: x and y of its start, then x and y of its end
    width: float = 2.5
    is_dotted: bool = False

    def joined(self) -> tuple[Floats, Floats]:
        """Return the xs and ys of all segments as one line, with NaN between the segments."""
        gaps = np.full((len(self.ends), 1), np.nan)
        xs, ys = (np.hstack((self.ends[:, axis::2], gaps)).ravel() for axis in (0, 1))
        return xs, ys


def level_strokes(
    label: str, colour: str, spans: Floats, levels: Floats, width: float = 2.5, dotted: bool = False
) -> Strokes:
    """Return a horizontal segment at each level. `spans` has each segment's left and right x."""
    ends = np.column_stack((spans[:, 0], levels, spans[:, 1], levels))
    return Strokes(label, colour, ends[~np.isnan(levels)], width, dotted)


class Boxes(NamedTuple):
    """A set of box plots in one colour. With an empty label, the legend leaves them out."""

    label: str
    colour: str
    coordinates: Floats
    width: float
    percentiles: Floats  # one row per box: whisker, quartile, median, quartile, whisker


class Bars(NamedTuple):
    """A set of bars in one colour. With an empty label, the legend leaves them out."""

    label: str
    colour: str
    coordinates: Floats
    width: float
    heights: Floats
    opacity: float = 1.0


class Ticks(NamedTuple):
    """An axis's title, and the coordinate and label of each of its ticks."""

    title: str
    coordinates: list[float]
    labels: list[str]


class Base(NamedTuple):
    """One base on the x axis: the range that it covers, and the symbol that is drawn above it."""

    start: float
    end: float
    symbol: str
    centre: float  # the symbol's x coordinate, which may be off centre where bases are crowded


@dataclass
class Panel:
    """One subplot: its axes, and everything that is drawn on them."""

    title: str
    limits: tuple[float, float]  # the range of the x axis
    x_axis: Ticks
    y_title: str
    height: float = 2.8  # inches
    top_axis: Ticks | None = None
    rows: Ticks | None = None  # for stacked reads: their names, which replace the y axis's numbers
    bases: list[Base] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    strokes: list[Strokes] = field(default_factory=list)
    # The x coordinate and label of a vertical line for each deletion or intron.
    gaps: list[tuple[float, str]] = field(default_factory=list)
    inserted_spans: list[tuple[float, float]] = field(default_factory=list)
    inserted_points: list[tuple[float, float]] = field(default_factory=list)
    boxes: list[Boxes] = field(default_factory=list)
    bars: list[Bars] = field(default_factory=list)
    # The x ranges of sites that have too few reads for a test.
    untested_spans: list[tuple[float, float]] = field(default_factory=list)
    y_limits: tuple[float, float] | None = None  # None fits the y axis to all that is drawn
    marked: tuple[float, float] | None = None  # the x range of the position that the user asked for
    marked_label: str = "position asked for"

    @property
    def shows_sample_dots(self) -> bool:
        """True if the curves are short enough to draw a dot for each raw sample."""
        return all(len(curve.xs) <= MAX_RAW_SAMPLES_WITH_DOTS for curve in self.curves)


class Scene(NamedTuple):
    """A whole plot: a title and a column of panels."""

    title: str
    panels: list[Panel]
    shares_x: bool
    notice: str = ""  # a line under the title that says what the plot leaves out
    key: str = ""  # a line above the legend that says how to read the plot

    def y_limits(self, panel: Panel) -> tuple[float, float] | None:
        """Return the panel's y range. Panels with the same y title share one range."""
        if not panel.y_limits or panel.rows:
            return panel.y_limits
        alike = [x.y_limits for x in self.panels if x.y_title == panel.y_title and x.y_limits]
        return min(low for low, _ in alike), max(high for _, high in alike)


def limits_without_spikes(values: Floats, required: Floats) -> tuple[float, float]:
    """Return axis limits that include all of `required`, and all `values` except far outliers.

    >>> limits_without_spikes(np.array([80.0, 100.0] * 50 + [900.0]), np.array([90.0]))
    (79.0, 101.0)
    """
    low, high = np.percentile(values, (5, 95))
    near = values[(2 * low - high <= values) & (values <= 2 * high - low)]
    shown = np.concatenate((near, required[~np.isnan(required)]))
    margin = float(np.ptp(shown)) / 20 or 1.0
    return float(shown.min()) - margin, float(shown.max()) + margin


def tick_step(count: int, max_ticks: int = 13) -> int:
    """Return the smallest step of 1, 2, 5, 10, 20, ... that gives at most `max_ticks` ticks."""
    steps = (digit * 10**power for power in range(18) for digit in (1, 2, 5))
    return int(next(step for step in steps if step * max_ticks >= count))


def multiples_between(step: int, first: int, last: int) -> range:
    """Return the multiples of `step` from `first` to `last`, both included."""
    return range(-(-first // step) * step, last + 1, step)
