"""The options for a picture's title, size and resolution."""

import re
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.plots.canvas import Canvas
from squigpipe_filters.runtime.run import Run

_MIN_INCHES, _MAX_INCHES = 2, 100


class Look(NamedTuple):
    """A picture's title, size and resolution."""

    title: Annotated[
        str | None, Option("--title", metavar="TEXT", help="The picture's title; '' for none.")
    ] = None
    size: Annotated[
        str | None,
        Option("--size", metavar="WxH", help="The picture's size in inches, such as 7x4.5."),
    ] = None
    dpi: Annotated[
        int | None,
        Option(
            "--dpi",
            metavar="N",
            min=30,
            max=2400,
            help="Dots per inch of a PNG.",
            show_default="130",
        ),
    ] = None

    def heading(self, usual: str = "") -> str:
        return usual if self.title is None else printable(self.title)

    def inches(self) -> tuple[float, float] | None:
        if self.size is None:
            return None
        found = re.fullmatch(r"(\d+\.?\d*)[xX](\d+\.?\d*)", self.size, re.ASCII)
        if not found or not all(_MIN_INCHES <= float(x) <= _MAX_INCHES for x in found.groups()):
            raise UsageError(
                f"--size: expected WxH in inches from {_MIN_INCHES} to {_MAX_INCHES}, "
                f"such as 7x4.5, found {printable(self.size)}"
            )
        return float(found[1]), float(found[2])

    def report_unused_dpi(self, run: Run, kind: str) -> None:
        if self.dpi and kind != "png":
            run.ignored("--dpi", f"on {kind.upper()}")

    def canvas(self, run: Run, kind: str) -> Canvas:
        self.report_unused_dpi(run, kind)
        return Canvas(kind, self.inches(), self.dpi)
