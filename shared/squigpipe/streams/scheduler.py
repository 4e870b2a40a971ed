"""Spreading tasks over processes, with the same output and first error as in a serial run."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from squigpipe.streams.ring import Ring, Work

# When the main process runs a task itself, it holds the output until earlier tasks finish. These
# two limits bound that output. Higher ones cost memory; lower ones leave the main process idle.
_MAX_HELD_OUTPUT_BYTES = 40 << 20
_MAX_HELD_TASKS_PER_CHILD = 12  # the number of finished tasks that may be held, per child process
_ASSUMED_OBJECT_SIZE = 1 << 16  # the assumed size in bytes of output that is a Python object


def estimated_output_size(piece: object) -> int:
    """Return the size in bytes of one output value; for anything but bytes, a fixed estimate."""
    return len(piece) if isinstance(piece, bytes | bytearray) else _ASSUMED_OBJECT_SIZE


class _PendingTask(NamedTuple):
    """A task whose output has not been yielded yet.

    Either `child` is running it, or the main process has run it and `pieces` holds its output.
    """

    task: object = None
    child: Ring | None = None
    pieces: Sequence[Any] = ()
    size: int = 0  # the total size of `pieces`, in bytes


class Scheduler:
    """Sends tasks to up to `count` children, and runs one itself whenever they are all busy."""

    def __init__(
        self, work: Work, start_child: Callable[[], Ring], count: int, retry: bool = False
    ) -> None:
        """With `retry`, a task that fails in a child is run again in the main process.

        Use `retry` only if tasks give no output before they fail. Any such output would be yielded
        twice.
        """
        self._work = work
        self._start_child = start_child
        self._max_children = count
        self._retry = retry
        self._children: list[Ring] = []
        self._pending: deque[_PendingTask] = deque()  # oldest first

    def close(self) -> None:
        """End the children, and drop all pending output. Call this after any error."""
        self._pending.clear()
        while self._children:
            self._children.pop().close()

    def submit(self, task: object) -> Iterator[Any]:
        """Start a task, first yielding as much earlier output as is needed to make room for it."""
        while self._holds_too_much_output():
            yield from self._yield_oldest_task_output(wait=True)
        child = self._pick_or_start_child()
        while child.is_full and (yield from self._yield_oldest_task_output(wait=False)):
            child = self._pick_or_start_child()
        if not child.is_full and child.send(task):
            self._pending.append(_PendingTask(task, child))
        else:
            yield from self._run_in_main_process(task)

    def drain(self) -> Iterator[Any]:
        """Wait for all pending tasks, and yield their output in order."""
        while self._pending:
            yield from self._yield_oldest_task_output(wait=True)

    def _holds_too_much_output(self) -> bool:
        """True if the main process holds too much output that is waiting for earlier tasks."""
        sizes = [task.size for task in self._pending if not task.child]
        return (
            sum(sizes) > _MAX_HELD_OUTPUT_BYTES
            or len(sizes) > _MAX_HELD_TASKS_PER_CHILD * self._max_children
        )

    def _pick_or_start_child(self) -> Ring:
        """Return the least busy child, first starting a new one if allowed and none is idle."""
        if len(self._children) < self._max_children and all(
            child.unfinished_tasks for child in self._children
        ):
            self._children.append(self._start_child())
        return min(self._children, key=lambda child: child.unfinished_tasks)

    def _run_in_main_process(self, task: object) -> Iterator[Any]:
        """Run a task in this process, and hold its output until earlier tasks have finished.

        If the task fails or its output is too large to hold, yield all pending output now.
        """
        pieces = []
        size = 0
        output = iter(self._work(task))
        try:
            for piece in output:
                pieces.append(piece)
                size += estimated_output_size(piece)
                if size > _MAX_HELD_OUTPUT_BYTES:
                    break
        except Exception:
            yield from chain(self.drain(), pieces)  # the output that precedes the error
            raise
        if size > _MAX_HELD_OUTPUT_BYTES:
            yield from chain(self.drain(), pieces, output)
        else:
            self._pending.append(_PendingTask(pieces=pieces, size=size))

    def _yield_oldest_task_output(self, wait: bool) -> Generator[Any, None, bool]:
        """Yield the output of the oldest pending task, and return True if the task is finished.

        Without `wait`, yield only what has already arrived.
        """
        oldest = self._pending[0]
        yield from oldest.pieces
        try:
            if oldest.child and not (yield from oldest.child.receive(wait)):
                return False
        except Exception:
            if not self._retry:
                raise
            yield from self._work(oldest.task)
        self._pending.popleft()
        return True
