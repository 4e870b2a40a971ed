"""The one flow of the jobs that must look at reads before they can start.

A job makes a frozen plan from the start of its whole input, and then applies the plan to each
read. Commands, their shards and workers, and Python callers all do so through a `Feed`.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain
from typing import Any, Protocol, TypeVar

from squigpipe.base.report import Message, Report
from squigpipe.formats.reader import Batch, Reader
from squigpipe.pipeline.steps import Job, Piece, Step, run_all, run_batch, run_job
from squigpipe.values.alignment import SignalAlignment


class Plan(Protocol):
    """All that a job has decided."""

    @property
    def messages(self) -> tuple[Message, ...]:
        """What it had to choose, or has to warn of."""


Read = TypeVar("Read")
SomePlan = TypeVar("SomePlan", bound=Plan)
Batches = Generator[Batch[Any], None, None]
Decode = Callable[[Reader[Any], Any], SignalAlignment]


class Feed:
    """The records of one job, and the report on them."""

    def __init__(
        self,
        batches: Batches,
        decode: Decode,
        report: Report,
        process: Callable[[Iterable[Batch[Any]], Job], None] = run_job,
        whole: Batches | None = None,
    ) -> None:
        """If `batches` are a shard, `whole` is the whole input, with a report of its own."""
        self.report = report
        self._batches, self._decode, self._process, self._whole = batches, decode, process, whole
        self._held: deque[Batch[Any]] = deque()  # looked at, and still to be run

    def plan(
        self,
        fetch: Callable[[SignalAlignment, Report], Read],
        decide: Callable[[Iterator[Read]], SomePlan],
    ) -> SomePlan | None:
        """What `decide` makes of as many reads as it takes. `fetch` makes a read of an alignment.

        It is None if there is no read, and then all records have been counted.
        """
        step = self._step(lambda alignment, report: (fetch(alignment, report),))
        reads = run_all(self._whole, step) if self._whole else self._look_ahead(step)
        first = next(reads, None)
        plan = None if first is None else decide(chain([first], reads))
        if self._whole:
            self._whole.close()
        if plan:
            self.report.add_messages(plan.messages)
        else:
            deque(run_all(self._remaining(), step), maxlen=0)
        return plan

    def run(
        self,
        apply: Callable[[SignalAlignment, Report], Iterable[Piece]],
        write: Callable[[Any], object],
    ) -> None:
        """Write what `apply` makes of every alignment, perhaps on several cores."""
        self._process(self._remaining(), Job(self._step(apply), write))

    def results(
        self, apply: Callable[[SignalAlignment, Report], Iterable[Piece]]
    ) -> Iterator[Piece]:
        """The same, in this process and only as far as it is asked for."""
        return run_all(self._remaining(), self._step(apply))

    def _step(self, apply: Callable[[SignalAlignment, Report], Iterable[Piece]]) -> Step[Piece]:
        return lambda reader, item: apply(self._decode(reader, item), reader.report)

    def _remaining(self) -> Iterator[Batch[Any]]:
        while self._held:
            yield self._held.popleft()
        yield from self._batches

    def _look_ahead(self, step: Step[Piece]) -> Iterator[Piece]:
        """The first reads. Their records are held for the run, and leave no count until then.

        A record that gives nothing is counted now, since holding all such could take any memory.
        """
        for batch in self._batches:
            for index in range(len(batch.items)):
                record, earlier = batch.part(index, index + 1), self.report.take()
                reads = list(run_batch(record, step))
                own, self.report.tally = self.report.tally, earlier
                # Judging a last line without a newline takes the tally of all before it.
                if reads or record.is_unfinished:
                    self.report.add_messages(own.messages)
                    self._held += record, batch.part(index + 1)
                    yield from reads
                    self._held.pop()  # more are wanted, so the rest is looked at too
                else:
                    earlier.merge(own)
