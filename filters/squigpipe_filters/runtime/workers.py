"""Running batches in workers, with the output, notes and first error that one core gives."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from time import monotonic, thread_time
from typing import Any

from squigpipe.base.report import Report, Tally
from squigpipe.formats.reader import Batch
from squigpipe.pipeline.steps import Job
from squigpipe.streams.ring import Ring
from squigpipe.streams.scheduler import Scheduler, size_of

# One batch to work on and some waiting, so that a worker does not rest while the main process is
# busy. More would leave the main process waiting longer at the end.
_QUEUE_LENGTH = 4
# How far a worker's output may run ahead: memory, against resting until the main process writes.
_SLOTS, _SLOT_SIZE = 96, 1 << 18
# Seconds that workers cost. Set too low, they slow light jobs; set too high, cores stay idle.
_COST_OF_STARTING = 4e-3
_COST_OF_BATCH, _COST_OF_OUTPUT_BYTE = 0.1e-3, 0.3e-9
_COST_OF_INFLATING = 1e-3  # for a batch of BGZF, whose inflaters need the same cores
_TIME_BETWEEN_TRIALS = 0.01  # seconds: less slows tiny batches, and more delays the workers

# A batch's items, their numbers, and the notes from reading them. Workers inherit the reader.
_Task = tuple[list[Any], Sequence[int], Tally]


class Workers:
    """The main process reads and writes. It runs a batch itself whenever every worker is busy.

    It runs them all while the job is so light that moving a batch would take longer.
    """

    def __init__(self, job: Job, report: Report, count: int, share: Callable[[], None]) -> None:
        """`share` is called before workers start, to open all that they will read."""
        self._job, self._report, self._count, self._share = job, report, count, share
        self._scheduler = Scheduler(self._output, self._start_worker, count)
        self._reader: Any = None  # of the latest batch
        self._next_trial = 0.0
        self._gain = -_COST_OF_STARTING  # seconds that workers would have saved lately
        self._written = Tally()  # of the batches that have had their turn

    def run(self, batches: Iterable[Batch[Any]]) -> None:
        with closing(self._scheduler):
            try:
                for batch in batches:
                    self._submit(batch)
            except Exception:
                self.finish()  # an error in an earlier batch comes first
                raise
            self.finish()

    def finish(self) -> None:
        """Write all that is under way, and bring the report up to date."""
        try:
            self._write(self._scheduler.drain())
        finally:
            self._written.merge(self._report.take())
            self._report.tally, self._written = self._written, Tally()

    def _submit(self, batch: Batch[Any]) -> None:
        # A file of one batch starts no worker, and judging a last line takes the whole tally.
        if batch.reader is not self._reader or batch.is_unfinished:
            self.finish()
            self._scheduler.close()
            self._reader = batch.reader
            self._job.run(batch)
        elif self._gain > 0:
            self._write(self._scheduler.submit((batch.items, batch.numbers, self._report.take())))
        elif monotonic() < self._next_trial:
            self._job.run(batch)
        else:
            self._run_timed(batch)

    def _run_timed(self, batch: Batch[Any]) -> None:
        """Run a batch here, and weigh its time, without the writing, against moving it."""
        seconds, size, began = 0.0, 0, thread_time()
        for piece in self._job.output(batch):
            seconds, size = seconds + thread_time() - began, size + size_of(piece)
            self._job.write(piece)
            began = thread_time()
        ended = thread_time()
        pickle.dumps(batch.items, pickle.HIGHEST_PROTOCOL)  # slow for a table's rows
        cost = _COST_OF_BATCH + 2 * (thread_time() - ended)  # as they are unpickled too
        shared_cost = size * _COST_OF_OUTPUT_BYTE + batch.reader.file.is_bgzf * _COST_OF_INFLATING
        self._gain += seconds + ended - began - cost - shared_cost / self._count
        if self._gain < -_COST_OF_STARTING:  # try afresh, as later records may give more work
            self._gain, self._next_trial = -_COST_OF_STARTING, monotonic() + _TIME_BETWEEN_TRIALS

    def _start_worker(self) -> Ring:
        self._share()
        return Ring(self._output_in_worker, _QUEUE_LENGTH, _SLOTS, _SLOT_SIZE, share_files=True)

    def _output_in_worker(self, task: _Task) -> Iterator[Any]:
        self._report.take()  # the main process keeps what was counted before the fork
        return self._output(task)

    def _output(self, task: _Task) -> Iterator[Any]:
        """A batch's pieces and then its tally, also if it ends in an error."""
        items, numbers, notes = task
        self._report.tally.merge(notes)
        try:
            yield from self._job.output(Batch(self._reader, items, numbers))
        except Exception:
            yield self._report.take()
            raise
        yield self._report.take()

    def _write(self, pieces: Iterator[Any]) -> None:
        try:
            for piece in pieces:
                if isinstance(piece, Tally):
                    self._written.merge(piece)
                else:
                    self._job.write(piece)
        except Exception:
            # Nothing that came after the error may be written or counted.
            self._scheduler.close()
            self._report.take()
            raise
