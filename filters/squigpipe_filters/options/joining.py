"""The second input of the commands that have `--from`."""

from collections.abc import Callable, Collection
from contextlib import closing
from typing import Any

from squigpipe.base.errors import SquigpipeError, UsageError
from squigpipe.base.report import Report
from squigpipe.formats.opening import Access, open_reader
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import Format
from squigpipe.formats.steps import for_each_item
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.values.alignment import Space
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.runtime.run import Run


def open_second(
    run: Run, path: str, accepted: Collection[Format], choices: ReadChoices
) -> Reader[Any]:
    """The reader of `--from`. It reads the whole file even in a shard, and has its own report."""
    if path == "-" and "-" in run.inputs:
        raise UsageError("--from and the input cannot both be standard input")
    run.will_read(path, *run.inputs)
    file, report = run.open_file(run.stack, path, None), Report(run.common.skip_invalid)
    return open_reader(file, accepted, report, choices, Access(run.common.reference))


def load_second(run: Run, reader: Reader[Any], keep: Callable[[Any, Any], object]) -> None:
    """Call `keep` with the reader and each item, and add what was noted to the closing line."""
    for_each_item(reader, keep)
    notes = reader.report.closing_line()
    if reader.report.tally.nothing_converted:
        raise SquigpipeError(f"--from has nothing to give: {notes}")
    if notes:
        run.report.remark(f"in --from: {notes}")


def index_second(run: Run, reader: Reader[Any], space: Space) -> AlignmentIndex:
    """All the alignments of `--from`, which must be in `space`."""
    index = run.stack.enter_context(closing(AlignmentIndex(space)))
    load_second(run, reader, lambda reader, item: index.add(reader.decode(item)))
    run.before_workers.append(index.share)
    return index
