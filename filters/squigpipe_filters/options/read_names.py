"""What an eventalign table lacks, supplied by options."""

from typing import Annotated

from typer import Option

from squigpipe.formats.registry import ReadOptions
from squigpipe.formats.sam.reader import SamOptions
from squigpipe.streams.diskmap import DiskMap
from squigpipe_filters.runtime.run import Run

Summary = Annotated[
    str | None,
    Option(
        "--summary",
        metavar="FILE",
        help="The summary file of eventalign, for the read names behind its read_index.",
    ),
]


def read_options(run: Run, sam: SamOptions, summary: str | None) -> ReadOptions:
    if summary is None:
        return ReadOptions(sam)
    from squigpipe.formats.tables.eventalign import read_summary

    run.will_read(summary)
    names: DiskMap[str] = DiskMap()
    run.stack.callback(names.close)
    read_summary(summary, names)
    return ReadOptions(sam, read_names=names)
