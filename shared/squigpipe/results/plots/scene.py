"""What a picture shows, apart from the library that draws it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from squigpipe.values.signal import Floats, Integers

UNITS = {
    "pa": "Current (pA)",
    "raw": "Raw signal (ADC counts)",
    "medmad": "Current (median/MAD units)",
    "model": "Current (scaled to the model)",
}
# The bases differ in lightness as well as hue, so that colour-blind readers can tell them apart.
BASE_COLOURS = {"A": "#44BB99", "C": "#332288", "G": "#F0E442", "T": "#C23B00", "U": "#C23B00"}
GREY, INK, MARK = "#999999", "#222222", "#000000"
SAMPLE, CONTROL, EXPECTED = "#D1186B", "#1F78B4", "#000000"
MOST_SAMPLES_WITH_DOTS = 400  # of one read across the picture
INSERTION_LABEL = "insertion: samples without a position"
GAP_LABEL = "deletion or intron: positions without samples"


def letter_colour(letter: str) -> str:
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
    columns: list[tuple[float, float]] = field(default_factory=list)  # x, and height from zero
    marked: tuple[float, float] | None = None

    @property
    def has_dots(self) -> bool:
        return all(len(curve.xs) <= MOST_SAMPLES_WITH_DOTS for curve in self.curves)


class Scene(NamedTuple):
    """Panels, one below the other."""

    title: str
    panels: list[Panel]
    shares_x: bool


def tick_step(count: int, most: int = 13) -> int:
    """The smallest of 1, 2, 5, 10, 20, ... that gives at most this many ticks."""
    steps = (digit * 10**power for power in range(18) for digit in (1, 2, 5))
    return int(next(step for step in steps if step * most >= count))
