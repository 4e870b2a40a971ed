"""From a command's inputs to the feed of a job."""

from collections.abc import Callable, Collection
from typing import Any

from squigpipe.base.report import Report
from squigpipe.formats.feed import Batches, Decode, Feed
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ANY_FORMAT, Format
from squigpipe.formats.sam.reader import SamReader
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.regions import Selection
from squigpipe_filters.runtime.run import Run


def open_feed(
    run: Run,
    choices: ReadChoices,
    decode: Decode,
    selection: Selection | None = None,
    accepted: Collection[Format] = ANY_FORMAT,
    paths: list[str] | None = None,
    on_reader: Callable[[Reader[Any]], object] | None = None,
) -> Feed:
    """The records of the inputs or of `paths`, through an index where there is a selection."""
    regions = selection.regions.by_contig if selection else None

    def batches(unsharded: Report | None) -> Batches:
        for reader in run.readers(accepted, choices, regions, paths, unsharded):
            if selection and isinstance(reader, SamReader):
                selection.check_header(reader)
            if on_reader and not unsharded:
                on_reader(reader)
            yield from reader.batches()

    whole = batches(Report(run.common.skip_invalid)) if run.shard else None
    return Feed(batches(None), decode, run.report, run.process, whole)
