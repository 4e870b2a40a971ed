"""The second input of the commands that have `--from`."""

from collections.abc import Callable, Collection
from contextlib import closing
from typing import Any

from squigpipe.base.errors import SquigpipeError, UsageError
from squigpipe.base.report import Report
from squigpipe.formats.detect import Format
from squigpipe.formats.reader import Item, Reader
from squigpipe.formats.registry import ReadOptions, reader_for
from squigpipe.lookup.join import AlignmentIndex
from squigpipe_filters.runtime.run import Run, then


def open_second(
    run: Run, path: str, accepted: Collection[Format], options: ReadOptions
) -> Reader[Any]:
    """It is read whole even in a shard, and has counts of its own."""
    if path == "-" and "-" in run.inputs:
        raise UsageError("--from and the input cannot both be standard input")
    run.will_read(path, *run.inputs)
    source = run.open_source(run.stack, path, None)
    source.expect(accepted)
    return reader_for(source, Report(run.common.skip_invalid), options)


def load_second(run: Run, reader: Reader[Item], step: Callable[[Item], object]) -> None:
    report = reader.report
    report.apply(reader, step)
    if report.nothing_converted:
        raise SquigpipeError(f"--from has nothing to give: {report.summary()}")
    if summary := report.summary():
        run.report.remarks.append(f"in --from: {summary}")


def index_second(run: Run, reader: Reader[Any], in_read_space: bool) -> AlignmentIndex:
    index = run.stack.enter_context(closing(AlignmentIndex(in_read_space)))
    load_second(run, reader, then(reader.decode, index.add))
    return index
