"""The options for a picture's title, size and resolution."""

import re
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.plots.canvas import Canvas
from squigpipe_filters.runtime.run import Run

_MIN_SIDE_INCHES = 2
_MAX_SIDE_INCHES = 100


class PictureOptions(NamedTuple):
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

    def title_text(self, default: str = "") -> str:
        """Return the text of --title, or `default` if that option was not given."""
        return default if self.title is None else printable(self.title)

    def size_in_inches(self) -> tuple[float, float] | None:
        """Return the width and height that --size gives, or None if that option was not given."""
        if self.size is None:
            return None
        match = re.fullmatch(r"(\d+\.?\d*)[xX](\d+\.?\d*)", self.size, re.ASCII)
        if not match or not all(
            _MIN_SIDE_INCHES <= float(x) <= _MAX_SIDE_INCHES for x in match.groups()
        ):
            raise UsageError(
                f"--size: expected WxH in inches from {_MIN_SIDE_INCHES} to {_MAX_SIDE_INCHES}, "
                f"such as 7x4.5, found {printable(self.size)}"
            )
        return float(match[1]), float(match[2])

    def report_unused_dpi(self, run: Run, image_format: str) -> None:
        if self.dpi and image_format != "png":
            run.report_ignored_option("--dpi", f"on {image_format.upper()}")

    def canvas(self, run: Run, image_format: str) -> Canvas:
        self.report_unused_dpi(run, image_format)
        return Canvas(image_format, self.size_in_inches(), self.dpi)
