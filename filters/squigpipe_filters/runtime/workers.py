"""Spreading batches over cores, with the output, notes and first error that one core gives."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from squigpipe.base.report import Report, Tally
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.steps import Job
from squigpipe_filters.runtime.trials import Trials, size_of
from squigpipe_filters.runtime.worker_process import MOST_BATCHES, Outcome, WorkerProcess

# What the main process may hold while earlier batches are unfinished.
_MOST_HELD_BYTES = 40 << 20
_MOST_HELD_BATCHES = 16


class _Done(NamedTuple):
    """A batch that the main process ran, and that waits for its turn to be written."""

    pieces: list[Any]
    size: int
    outcome: Outcome


class Workers:
    """The main process reads and writes. It runs a batch itself whenever every worker is busy.

    It runs them all while the job is so light that moving a batch would take longer.
    """

    def __init__(self, job: Job, report: Report, count: int, share: Callable[[], None]) -> None:
        """`share` is called before workers start, to open all that they will read."""
        self._job, self._report, self._count, self._share = job, report, count, share
        self._reader: Reader[Any] | None = None
        self._processes: list[WorkerProcess] = []
        self._turns: deque[WorkerProcess | _Done] = deque()  # unwritten batches, oldest first
        self._held_bytes = 0
        self._queue_length = MOST_BATCHES  # for each worker
        self._trials = Trials(job, count)
        self._written = Tally()  # of the batches that have had their turn

    def run(self, batches: Iterable[Batch[Any]]) -> None:
        try:
            for batch in batches:
                self._submit(batch)
        except Exception:
            self.finish()  # an error in an earlier batch comes first
            raise
        else:
            self.finish()
        finally:
            self._stop()

    def finish(self) -> None:
        """Write all that is under way, and bring the report up to date."""
        try:
            while self._turns:
                self._write_oldest(wait=True)
        finally:
            self._written.merge(self._report.take())
            self._report.tally, self._written = self._written, Tally()

    def _stop(self) -> None:
        while self._processes:
            self._processes.pop().close()

    def _submit(self, batch: Batch[Any]) -> None:
        # A file of one batch starts no worker, and judging a last line takes the whole tally.
        reader = batch.reader
        if reader is not self._reader or batch.is_unfinished:
            self.finish()
            self._stop()
            self._reader = reader
            self._job.run(batch)
            return
        if not self._trials.favour_workers:
            self._trials.run(batch)
            return
        self._turns.append(_Done([], 0, Outcome(self._report.take())))  # notes from reading
        while self._turns and self._write_oldest(wait=self._holds_too_much()):
            pass
        inflaters = reader.file.inflaters
        worker = None if inflaters and inflaters.need_every_core else self._least_busy(reader)
        if worker and worker.waiting < self._queue_length and worker.send(batch):
            self._turns.append(worker)
        else:
            self._run_here(batch)

    def _least_busy(self, reader: Reader[Any]) -> WorkerProcess:
        if len(self._processes) < self._count and all(x.waiting for x in self._processes):
            self._share()
            self._processes.append(WorkerProcess(reader, self._job))
        return min(self._processes, key=lambda process: process.waiting)

    def _holds_too_much(self) -> bool:
        most_turns = 2 * (_MOST_HELD_BATCHES + MOST_BATCHES * self._count)
        return self._held_bytes > _MOST_HELD_BYTES or len(self._turns) > most_turns

    def _run_here(self, batch: Batch[Any]) -> None:
        pieces, size, error = [], 0, None
        output = self._job.output(batch)
        try:
            for piece in output:
                pieces.append(piece)
                size += size_of(piece)
                if size > _MOST_HELD_BYTES:
                    break
        except Exception as failure:
            error = failure
        self._turns.append(_Done(pieces, size, Outcome(self._report.take(), error)))
        self._held_bytes += size
        # This process would rest, if a worker had more to do than can be held meanwhile.
        self._queue_length = min(max(_MOST_HELD_BYTES // (2 * size + 1), 2), MOST_BATCHES)
        if error or size > _MOST_HELD_BYTES:
            self.finish()
            for piece in output:
                self._job.write(piece)

    def _write_oldest(self, wait: bool) -> bool:
        """Write what there is of the oldest batch; True if that was all of it."""
        turn = self._turns[0]
        try:
            if isinstance(turn, _Done):
                outcome: Outcome | None = turn.outcome
                self._held_bytes -= turn.size
                for piece in turn.pieces:
                    self._job.write(piece)
            else:
                outcome = turn.receive(self._job.write, wait)
            if outcome is None:
                return False
            self._turns.popleft()
            self._written.merge(outcome.tally)
            if outcome.error:
                raise outcome.error
        except Exception:
            # Nothing that came after the error may be written or counted.
            self._turns.clear()
            self._report.take()
            raise
        return True
