"""Running jobs that must look at some reads before they can process any, such as refinement.

The job chooses its settings (its "plan") from the first reads of the whole input, and then applies
them unchanged to each read. Commands, their shards and workers, and the Python API all do this
through a `Feed`, so they all choose the same settings.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from squigpipe.base.codes import Code
from squigpipe.base.report import Message, Report
from squigpipe.formats.reader import Batch, Reader
from squigpipe.pipeline.steps import Job, Piece, Step, run_batch, run_batches, run_job
from squigpipe.pipeline.trial import try_record
from squigpipe.values.alignment import SignalAlignment

if TYPE_CHECKING:
    from squigpipe.pipeline.draw import RandomReadSubset


class Plan(Protocol):
    """The settings that a job chose from the first reads, and then applies to every read."""

    @property
    def messages(self) -> tuple[Message, ...]:
        """The messages for the summary line: what the job assumed, and any warnings."""


Read = TypeVar("Read")
SomePlan = TypeVar("SomePlan", bound=Plan)
Batches = Generator[Batch[Any], None, None]
Decode = Callable[[Reader[Any], Any], SignalAlignment]


class Feed:
    """A job's input. `plan` chooses settings from the first reads, and `run` processes them all."""

    def __init__(
        self,
        batches: Batches,
        decode: Decode,
        report: Report,
        process: Callable[[Iterable[Batch[Any]], Job], None] = run_job,
        whole: Batches | None = None,
    ) -> None:
        """`decode` turns a record into an alignment, and `process` runs a job over the records.

        `plan` chooses the job's settings from the first reads. If `batches` are only one shard,
        pass the whole input as `whole`, so that every shard chooses the same settings. `whole`
        must have its own report, or records would be counted twice.
        """
        self.report = report
        # Why records gave nothing, as far as `plan` and `results_by_batch` have read them.
        self.skipped: set[Code] = set()
        self._batches = batches
        self._decode = decode
        self._process = process
        self._whole_input = whole
        # Records that were read early to choose the job's settings, and are still to be processed.
        self._read_ahead: deque[Batch[Any]] = deque()

    def plan(
        self,
        fetch: Callable[[SignalAlignment, Report], Read],
        decide: Callable[[Iterator[Read]], SomePlan],
    ) -> SomePlan | None:
        """Return the job's settings, which `decide` chooses from the first reads of the input.

        `fetch` turns an alignment into the kind of read that `decide` takes, and `decide` takes as
        many reads as it needs. If the input has no usable read, count all its records in the report
        and return None.
        """
        step = self._make_record_step(lambda alignment, report: (fetch(alignment, report),))
        reads = (
            run_batches(self._whole_input, step)
            if self._whole_input
            else self._peek_first_reads(step)
        )
        first = next(reads, None)
        plan = None if first is None else decide(chain([first], reads))
        if self._whole_input:
            self._whole_input.close()
        if plan:
            self.report.add_messages(plan.messages)
        else:
            deque(self._run_by_batch(step), maxlen=0)
        return plan

    def subsample_and_plan(
        self,
        draw: "RandomReadSubset",
        count_bases: Callable[[SignalAlignment], int],
        fetch: Callable[[SignalAlignment, Report], Read],
        decide: Callable[[Iterator[Read]], SomePlan],
    ) -> SomePlan | None:
        """Reduce the input to a draw from all its records, and do as `plan` does with the draw.

        `count_bases` returns how many useful bases an alignment has, or raises Skipped.
        """
        step = self._make_record_step(lambda alignment, _: [(alignment, count_bases(alignment))])
        draw.fill(self._batches, step)
        tally = self.report.take()
        self._batches = draw.in_name_hash_order()
        try:
            plan = self.plan(fetch, decide)
        finally:
            planning_tally = self.report.take()
            self.report.tally = tally
        if plan:
            # The run starts the draw again, so the records that planning saw are not counted now.
            self.report.add_messages(planning_tally.messages)
            self._read_ahead.clear()
            self._batches = draw.in_input_order()
        else:
            tally.merge(planning_tally)
        return plan

    def run(
        self,
        apply: Callable[[SignalAlignment, Report], Iterable[Piece]],
        write: Callable[[Any], object],
    ) -> None:
        """Call `apply` on every alignment, perhaps on several cores, and write its output."""
        self._process(self._remaining_batches(), Job(self._make_record_step(apply), write))

    def results(
        self, apply: Callable[[SignalAlignment, Report], Iterable[Piece]]
    ) -> Iterator[Piece]:
        """Yield the output of `apply` for every alignment, lazily and in this process."""
        return run_batches(self._remaining_batches(), self._make_record_step(apply))

    def results_by_batch(
        self, apply: Callable[[SignalAlignment, Report], Iterable[Piece]]
    ) -> Iterator[Piece]:
        """Yield the same as `results`, but never pause inside a batch of records.

        Several inputs that share a report can then be read in turns.
        """
        return self._run_by_batch(self._make_record_step(apply))

    def peek_next_reader(self) -> Reader[Any] | None:
        """Return the reader of the next record, such as to see its header; None at the end."""
        if not self._read_ahead:
            self._read_ahead.extend(islice(self._batches, 1))
        return self._read_ahead[0].reader if self._read_ahead else None

    def _run_by_batch(self, step: Step[Piece]) -> Iterator[Piece]:
        for batch in self._remaining_batches():
            before = self.report.tally.unconverted_counts()
            pieces = list(run_batch(batch, step))
            self.skipped.update(
                x for x, _ in self.report.tally.unconverted_counts().items() - before.items()
            )
            yield from pieces

    def _make_record_step(
        self, apply: Callable[[SignalAlignment, Report], Iterable[Piece]]
    ) -> Step[Piece]:
        """Return a function that decodes one record and calls `apply` on the alignment."""
        return lambda reader, item: apply(self._decode(reader, item), reader.report)

    def _remaining_batches(self) -> Iterator[Batch[Any]]:
        """Yield the records that were read early to choose settings, then the rest of the input."""
        while self._read_ahead:
            yield self._read_ahead.popleft()
        yield from self._batches

    def _peek_first_reads(self, step: Step[Piece]) -> Iterator[Piece]:
        """Yield the first reads of the input, and keep their records for the run to process.

        A kept record is not counted in the report until the run. A record that gives no read is
        counted now and dropped, because keeping all of those could take unlimited memory.
        """
        for batch in self._batches:
            for index in range(len(batch.items)):
                record = batch.part(index, index + 1)
                trial = try_record(record, step, defer_invalid_line=True)
                if trial.must_run_again:
                    self._read_ahead.append(record)
                    self._read_ahead.append(batch.part(index + 1))
                    yield from trial.output
                    # The rest of the batch was queued in case the caller stopped here. It wants
                    # more reads, so remove that from the queue and go on through the batch.
                    self._read_ahead.pop()
                else:
                    self.skipped.update(trial.tally.unconverted_counts())
