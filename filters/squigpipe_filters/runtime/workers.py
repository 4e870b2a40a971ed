"""Processing batches of records in worker processes, for `-@`.

The output, the summary line and the first error are the same as on a single core.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from time import monotonic, thread_time
from typing import Any

from squigpipe.base.report import Report, Tally
from squigpipe.formats.reader import Batch
from squigpipe.pipeline.steps import Job, Task, Work
from squigpipe.streams.ring import Ring
from squigpipe.streams.scheduler import Scheduler, estimated_output_size

# One worker may hold this many batches of records. One is in progress, and the others are queued
# so that the worker keeps going while the main process is busy. A longer queue would make the wait
# at the end longer.
_MAX_BATCHES_PER_WORKER = 4
# Each worker buffers its output in this many slots, which are equal blocks of shared memory. It
# stalls when all are full. More slots would cost memory, and fewer would make workers wait for the
# main process to write.
_OUTPUT_SLOTS_PER_WORKER = 96
_OUTPUT_SLOT_BYTES = 1 << 18  # bytes in one block of a worker's output buffer
# The estimated overheads of using workers, in seconds. If they are too low, workers slow down light
# jobs. If they are too high, cores stay idle.
_STARTUP_COST_SECONDS = 4e-3
_BATCH_COST_SECONDS = 0.1e-3
_OUTPUT_BYTE_COST_SECONDS = 0.3e-9
# This cost is added for each batch of BGZF input, because decompression competes with the workers
# for cores.
_BGZF_BATCH_COST_SECONDS = 1e-3
# Seconds to wait before measuring again whether workers would pay off. Measuring more often slows
# down tiny batches, and measuring less often delays the start of the workers.
_SECONDS_BETWEEN_TIMINGS = 0.01

# What a worker is sent: records with their line or record numbers, or a task, and what was counted
# while they were read. The reader is not sent, because workers inherit it when forked.
_Message = tuple[tuple[list[Any], Sequence[int]] | Task, Tally]


def _without_reader(batch: Work) -> tuple[list[Any], Sequence[int]] | Task:
    return batch if isinstance(batch, Task) else (batch.items, batch.numbers)


class Workers:
    """Spreads batches of records over worker processes, while the main process reads and writes.

    The main process runs a batch itself whenever every worker is busy. It runs all batches itself
    as long as sending a batch to a worker would take longer than running it.
    """

    def __init__(
        self, job: Job, report: Report, count: int, before_fork: Callable[[], None]
    ) -> None:
        """`before_fork` is called before a worker starts, to open the files that workers read."""
        self._job = job
        self._report = report
        self._worker_count = count
        self._before_fork = before_fork
        self._scheduler = Scheduler(self._batch_output_then_tally, self._start_worker, count)
        self._reader: Any = None  # the reader of the file that the latest records came from
        self._next_trial_time = 0.0
        # The time that workers would have saved on recent batches, minus the cost of starting them.
        # The workers are started once this is positive.
        self._seconds_saved = -_STARTUP_COST_SECONDS
        self._written_tally = Tally()  # the counts of the records whose output has been written

    def run(self, batches: Iterable[Work]) -> None:
        with closing(self._scheduler):
            try:
                for batch in batches:
                    self._submit(batch)
            except Exception:
                # Finish the earlier batches first. If one of them fails, its error is raised
                # instead of this one.
                self.finish()
                raise
            self.finish()

    def finish(self) -> None:
        """Wait for all submitted batches, write their output, and update the report's counts."""
        try:
            self._write(self._scheduler.drain())
        finally:
            self._written_tally.merge(self._report.take())
            self._report.tally = self._written_tally
            self._written_tally = Tally()

    def _submit(self, batch: Work) -> None:
        # The main process handles each file's first batch of records, so a small file starts no
        # worker. It also handles a last line that lacks its newline, because deciding whether that
        # line is truncated needs the counts of all earlier records.
        if isinstance(batch, Batch) and (batch.reader is not self._reader or batch.is_unfinished):
            self.finish()
            self._scheduler.close()
            self._reader = batch.reader
            self._job.run(batch)
        elif self._seconds_saved > 0:
            self._write(self._scheduler.submit((_without_reader(batch), self._report.take())))
        elif monotonic() < self._next_trial_time:
            self._job.run(batch)
        else:
            self._run_and_estimate_saving(batch)

    def _run_and_estimate_saving(self, batch: Work) -> None:
        """Run a batch in the main process, and estimate how much time a worker would have saved.

        The time spent writing is not counted, since the main process writes in either case.
        """
        seconds = 0.0
        output_size = 0
        began = thread_time()
        for piece in self._job.output(batch):
            seconds = seconds + thread_time() - began
            output_size += estimated_output_size(piece)
            self._job.write(piece)
            began = thread_time()
        ended = thread_time()
        # Measure how long it takes to pickle the batch for a worker, which is slow for the rows of
        # a table. The time is doubled below, to allow for unpickling.
        pickle.dumps(_without_reader(batch), pickle.HIGHEST_PROTOCOL)
        cost = _BATCH_COST_SECONDS + 2 * (thread_time() - ended)
        shared_cost = output_size * _OUTPUT_BYTE_COST_SECONDS
        if isinstance(batch, Batch) and batch.reader.file.is_bgzf:
            shared_cost += _BGZF_BATCH_COST_SECONDS
        self._seconds_saved += seconds + ended - began - cost - shared_cost / self._worker_count
        if self._seconds_saved < -_STARTUP_COST_SECONDS:
            # Workers do not pay off yet. Measure again soon, as later records may take more work.
            self._seconds_saved = -_STARTUP_COST_SECONDS
            self._next_trial_time = monotonic() + _SECONDS_BETWEEN_TIMINGS

    def _start_worker(self) -> Ring:
        self._before_fork()
        return Ring(
            self._run_in_worker,
            _MAX_BATCHES_PER_WORKER,
            _OUTPUT_SLOTS_PER_WORKER,
            _OUTPUT_SLOT_BYTES,
            share_files=True,
        )

    def _run_in_worker(self, message: _Message) -> Iterator[Any]:
        self._report.take()  # drop the record counts inherited at the fork; the parent has them
        return self._batch_output_then_tally(message)

    def _batch_output_then_tally(self, message: _Message) -> Iterator[Any]:
        """Yield a batch's output, and then its counts for the summary line.

        If a record raises an error, the counts so far are yielded before the error is raised.
        """
        work, reading_tally = message
        self._report.tally.merge(reading_tally)
        try:
            yield from self._job.output(
                work if isinstance(work, Task) else Batch(self._reader, *work)
            )
        except Exception:
            yield self._report.take()
            raise
        yield self._report.take()

    def _write(self, pieces: Iterator[Any]) -> None:
        try:
            for piece in pieces:
                if isinstance(piece, Tally):
                    self._written_tally.merge(piece)
                else:
                    self._job.write(piece)
        except Exception:
            # Nothing that came after the error may be written or counted.
            self._scheduler.close()
            self._report.take()
            raise
