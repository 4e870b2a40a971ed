"""The options `--region` and `--bed`."""

from typing import Annotated, NamedTuple

from typer import Option

from squigpipe_filters.inputs.selection import Selection
from squigpipe_filters.runtime.run import Run

REGION_HELP_SUFFIX = "Positions count from 1, as in samtools. May be repeated."


class RegionOptions(NamedTuple):
    """The parts of the reference to keep."""

    region: Annotated[
        list[str] | None,
        Option(
            "--region",
            metavar="REGION",
            help=f"Keep and crop to CONTIG or CONTIG:START-END. {REGION_HELP_SUFFIX}",
        ),
    ] = None
    bed: Annotated[
        list[str] | None,
        Option(
            "--bed",
            metavar="FILE",
            help="Keep and crop to the intervals of a BED file. May be repeated.",
        ),
    ] = None

    def load(self, run: Run, margin: int = 0) -> Selection | None:
        """Return the regions of --region and --bed together, or None if neither was given.

        Records up to `margin` bases outside the regions are read too.
        """
        if not (self.region or self.bed):
            return None
        return Selection(run, self.region or [], self.bed or [], margin)
