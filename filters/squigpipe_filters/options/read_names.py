"""The read names that an eventalign table lacks."""

from typing import Annotated

from typer import Option

from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.runtime.run import Run

NamesFile = Annotated[
    str | None,
    Option(
        "--summary",
        metavar="FILE",
        help="The summary file of eventalign, for the read names behind its read_index.",
    ),
]


def with_read_names(run: Run, choices: ReadChoices, path: str | None) -> ReadChoices:
    """`choices` with the names of this summary file, if one was given."""
    if path is None:
        return choices
    from squigpipe.formats.side.summary import read_summary

    run.will_read(path)
    names: DiskMap[str] = DiskMap()
    run.stack.callback(names.close)
    read_summary(path, names)
    return choices._replace(name_of_index=names.last)
