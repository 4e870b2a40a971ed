"""Running a step, which is the function that converts one record, over batches of records.

A step takes a reader and one of its items (an undecoded record), and returns the pieces of that
record's output. It notes its assumptions in the reader's report, and raises RecordError or Skipped
if the record gives no output. A step keeps no state between records, so batches can run in any
process and their counts of records can be merged.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from squigpipe.base.errors import RecordError, Skipped
from squigpipe.formats.reader import Batch, Reader

Piece = TypeVar("Piece")
Step = Callable[[Any, Any], Iterable[Piece]]


def run_batch(batch: Batch[Any], step: Step[Piece]) -> Generator[Piece, None, None]:
    """Convert each record with `step` and yield the output. Count every record in the report."""
    reader = batch.reader
    report = reader.report
    index = 0
    report.locate = lambda: batch.location(index)
    report.at_unfinished_line = batch.is_unfinished
    for index, item in enumerate(batch.items):  # noqa: B007 (`report.locate` reads `index`)
        try:
            try:
                yield from step(reader, item)
            except Skipped as skipped:
                report.skip(skipped.code)
                continue
        except RecordError as error:
            report.reject(error)
        else:
            report.tally.converted += 1
    report.at_unfinished_line = False


def run_batches(batches: Iterable[Batch[Any]], step: Step[Piece]) -> Iterator[Piece]:
    """Convert every record with `step` and yield the output, all in this process."""
    for batch in batches:
        yield from run_batch(batch, step)


def for_each_item(reader: Reader[Any], use: Callable[[Any, Any], object]) -> None:
    """Call `use(reader, item)` for each record, and pass skips and errors to the report."""
    deque(run_batches(reader.batches(), lambda reader, item: (use(reader, item),)), maxlen=0)


class Task(NamedTuple):
    """A piece of work that is not a record, such as a section of the reference.

    A job's step is called with its arguments. The report does not count it.
    """

    arguments: tuple[Any, Any]


Work = Batch[Any] | Task


class Job(NamedTuple):
    """A function that converts one record (`step`), and a function that writes its output."""

    step: Step[Any]
    # This is called in the main process with each piece of output from `step`, in order. Pieces
    # that are bytes may arrive joined together, or split at any point.
    write: Callable[[Any], object]
    # Returns any output to add after a batch of records.
    end_batch: Callable[[], Iterable[Any]] = tuple
    # An optional fast path. It takes a list of alignments from `Reader.decode_fast`, and returns
    # the same output as `step` would for their records. It must not fail.
    fast_step: Callable[[list[Any]], Iterable[Any]] | None = None

    def _convert_batch(self, batch: Work) -> Iterator[Any]:
        """Yield the output for a batch of records, using `fast_step` for those that allow it."""
        if isinstance(batch, Task):
            yield from self.step(*batch.arguments)
            return
        fast_batch = None
        if self.fast_step and not batch.is_unfinished:
            fast_batch = batch.reader.decode_fast(batch)
        if not (fast_batch and self.fast_step):
            yield from run_batch(batch, self.step)
            return
        report = batch.reader.report
        alignments = fast_batch.alignments
        slow_indices = [index for index, alignment in enumerate(alignments) if alignment is None]
        done = 0
        for index in (*slow_indices, len(alignments)):
            if done < index:
                report.tally.converted += index - done
                if fast_batch.note:
                    report.tally.count(fast_batch.note, index - done)
                yield from self.fast_step(alignments[done:index])
            if index < len(alignments):
                yield from run_batch(batch.part(index, index + 1), self.step)
            done = index + 1

    def output(self, batch: Work) -> Iterator[Any]:
        """Yield the output for some records, then that of `end_batch`, even after an error."""
        try:
            yield from self._convert_batch(batch)
        except Exception:
            yield from self.end_batch()
            raise
        yield from self.end_batch()

    def run(self, batch: Work) -> None:
        """Convert one batch of records and write its output, all in this process."""
        write = self.write
        for piece in self.output(batch):
            write(piece)


def run_job(batches: Iterable[Work], job: Job) -> None:
    """Convert and write one batch of records after another, all in this process."""
    for batch in batches:
        job.run(batch)
