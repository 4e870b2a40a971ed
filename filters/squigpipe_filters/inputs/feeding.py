"""Opening a command's inputs as a `Feed`, the stream of records that `squigpipe` analyses read."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ALIGNMENT_FORMATS, Format
from squigpipe.formats.sam.reader import SamReader
from squigpipe.pipeline.feed import Batches, Decode, Feed
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.selection import Selection
from squigpipe_filters.runtime.run import Run


def readers_for_regions(
    run: Run,
    choices: InputOptions,
    selection: Selection | None,
    accepted: Collection[Format],
    paths: list[str] | None = None,
    whole_input_report: Report | None = None,
) -> Iterator[Reader[Any]]:
    """Yield a reader for each of the run's inputs, or for each of `paths`.

    If regions are selected, their contigs are checked against each header, and an indexed file is
    read only in those regions.
    """
    regions = selection.regions.by_contig if selection else None
    for reader in run.readers(accepted, choices, regions, paths, whole_input_report):
        if selection and isinstance(reader, SamReader):
            selection.check_against_header(reader)
        yield reader


def open_feed(
    run: Run,
    choices: InputOptions,
    decode: Decode,
    selection: Selection | None = None,
    accepted: Collection[Format] = ALIGNMENT_FORMATS,
    paths: list[str] | None = None,
    on_reader: Callable[[Reader[Any]], object] | None = None,
) -> Feed:
    """Return a stream of the selected records in the run's inputs, or in `paths`.

    `on_reader` is called for each input as it is opened. Some commands choose their settings,
    such as the k-mer offset, from the first reads. With --shard those reads are taken from the
    start of the whole input, so that every shard chooses the same settings.
    """

    def batches(whole_input_report: Report | None) -> Batches:
        for reader in readers_for_regions(
            run, choices, selection, accepted, paths, whole_input_report
        ):
            if on_reader and not whole_input_report:
                on_reader(reader)
            yield from reader.batches()

    whole_input = batches(Report(run.common.skip_invalid)) if run.shard else None
    return Feed(batches(None), decode, run.report, run.process, whole_input)
