"""Finding out whether a job is heavy enough to be worth sending to workers."""

import pickle
from time import thread_time
from typing import Any

from squigpipe.formats.reader import Batch
from squigpipe.formats.steps import Job

# Seconds to hand over a batch, and each byte that goes or comes back.
_COST_OF_BATCH, _COST_OF_INPUT, _COST_OF_OUTPUT = 1e-4, 0.6e-9, 0.25e-9
_COST_OF_PICKLING = 2  # as a multiple of its time, since items are unpickled too
_BATCHES_BETWEEN_TRIALS = 8
_MEMORY = 0.75  # the weight of earlier trials, so that one interruption decides nothing
_SIZE_OF_OTHER_PIECES = 1 << 16  # a guess, for those that are not bytes


def size_of(piece: object) -> int:
    return len(piece) if isinstance(piece, bytes | bytearray) else _SIZE_OF_OTHER_PIECES


class Trials:
    """Runs batches in this process, and times some against what moving them would cost.

    It keeps trying, since a file may start with records that give no work.
    """

    def __init__(self, job: Job, workers: int) -> None:
        self._job, self._workers = job, workers
        self._until_trial = 0
        self._gain = 0.0  # seconds

    @property
    def favour_workers(self) -> bool:
        return self._gain > 0

    def run(self, batch: Batch[Any]) -> None:
        self._until_trial -= 1
        if self._until_trial >= 0:
            self._job.run(batch)
            return
        seconds, size, began = 0.0, 0, thread_time()
        for piece in self._job.output(batch):
            seconds, size = seconds + thread_time() - began, size + size_of(piece)
            self._job.write(piece)
            began = thread_time()
        seconds += thread_time() - began
        self._gain = self._gain * _MEMORY + seconds - self._cost_of_moving(batch, size)
        self._until_trial = _BATCHES_BETWEEN_TRIALS

    def _cost_of_moving(self, batch: Batch[Any], output_size: int) -> float:
        sample, began = batch.items[::8], thread_time()
        size = len(pickle.dumps(sample, pickle.HIGHEST_PROTOCOL))
        of_sample = _COST_OF_PICKLING * (thread_time() - began) + size * _COST_OF_INPUT
        of_input = of_sample * len(batch.items) / max(len(sample), 1)
        return _COST_OF_BATCH + of_input + output_size * _COST_OF_OUTPUT / self._workers
