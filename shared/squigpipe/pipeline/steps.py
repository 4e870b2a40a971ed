"""Running a step over records.

A step takes a reader and one of its items, and gives the pieces of that record's output. It tells
the report what it assumes, and raises RecordError or Skipped if there is nothing to give. It keeps
nothing from one record to the next, so batches can be run in any process and their tallies merged.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from squigpipe.base.errors import RecordError, Skipped
from squigpipe.formats.reader import Batch, Reader

Piece = TypeVar("Piece")
Step = Callable[[Any, Any], Iterable[Piece]]


def run_batch(batch: Batch[Any], step: Step[Piece]) -> Generator[Piece, None, None]:
    """The output of the batch's sound records. The reader's report learns about all of them."""
    reader, report, index = batch.reader, batch.reader.report, 0
    report.locate = lambda: batch.location(index)
    report.at_unfinished_line = batch.is_unfinished
    for index, item in enumerate(batch.items):  # noqa: B007 (`locate` reads it)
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


def run_all(batches: Iterable[Batch[Any]], step: Step[Piece]) -> Iterator[Piece]:
    """`run_batch` for one batch after another, in this process."""
    for batch in batches:
        yield from run_batch(batch, step)


def for_each_item(reader: Reader[Any], use: Callable[[Any, Any], object]) -> None:
    """Call `use` with the reader and each of its items, for the effect alone."""
    deque(run_all(reader.batches(), lambda reader, item: (use(reader, item),)), maxlen=0)


class Job(NamedTuple):
    """A step, and where its output goes."""

    step: Step[Any]
    # Takes the pieces in order, in the main process. Bytes may have been joined or cut anywhere.
    write: Callable[[Any], object]
    end_batch: Callable[[], Iterable[Any]] = tuple  # gives the pieces that close a batch
    # What the step would give for a row of plain alignments, if it cannot fail on those.
    fast_step: Callable[[list[Any]], Iterable[Any]] | None = None

    def _pieces(self, batch: Batch[Any]) -> Iterator[Any]:
        plain = self.fast_step and not batch.is_unfinished and batch.reader.decode_fast(batch)
        if not (plain and self.fast_step):
            yield from run_batch(batch, self.step)
            return
        report, alignments, done = batch.reader.report, plain.alignments, 0
        others = [index for index, found in enumerate(alignments) if found is None]
        for index in (*others, len(alignments)):
            if done < index:
                report.tally.converted += index - done
                if plain.note:
                    report.tally.count(plain.note, index - done)
                yield from self.fast_step(alignments[done:index])
            if index < len(alignments):
                yield from run_batch(batch.part(index, index + 1), self.step)
            done = index + 1

    def output(self, batch: Batch[Any]) -> Iterator[Any]:
        """All the pieces for one batch, also if it ends in an error."""
        try:
            yield from self._pieces(batch)
        except Exception:
            yield from self.end_batch()
            raise
        yield from self.end_batch()

    def run(self, batch: Batch[Any]) -> None:
        """Do one batch from start to finish in this process."""
        write = self.write
        for piece in self.output(batch):
            write(piece)


def run_job(batches: Iterable[Batch[Any]], job: Job) -> None:
    for batch in batches:
        job.run(batch)
