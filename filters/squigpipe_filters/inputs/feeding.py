"""From a command's inputs to the feed of a job."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ANY_FORMAT, Format
from squigpipe.formats.sam.reader import SamReader
from squigpipe.pipeline.feed import Batches, Decode, Feed
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.inputs.selection import Selection
from squigpipe_filters.runtime.run import Run


def selected_readers(
    run: Run,
    choices: ReadChoices,
    selection: Selection | None,
    accepted: Collection[Format],
    paths: list[str] | None = None,
    unsharded: Report | None = None,
) -> Iterator[Reader[Any]]:
    """Those of the inputs or of `paths`, through an index where there is a selection."""
    regions = selection.regions.by_contig if selection else None
    for reader in run.readers(accepted, choices, regions, paths, unsharded):
        if selection and isinstance(reader, SamReader):
            selection.check_header(reader)
        yield reader


def open_feed(
    run: Run,
    choices: ReadChoices,
    decode: Decode,
    selection: Selection | None = None,
    accepted: Collection[Format] = ANY_FORMAT,
    paths: list[str] | None = None,
    on_reader: Callable[[Reader[Any]], object] | None = None,
) -> Feed:
    """The records of the `selected_readers`."""

    def batches(unsharded: Report | None) -> Batches:
        for reader in selected_readers(run, choices, selection, accepted, paths, unsharded):
            if on_reader and not unsharded:
                on_reader(reader)
            yield from reader.batches()

    whole = batches(Report(run.common.skip_invalid)) if run.shard else None
    return Feed(batches(None), decode, run.report, run.process, whole)
