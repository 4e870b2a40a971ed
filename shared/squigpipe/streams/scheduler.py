"""Spreading tasks over cores, with the output and the first error that one core gives."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from squigpipe.streams.ring import Ring, Work

# What may wait for earlier tasks. More costs memory; with less, the main process rests sooner.
_MAX_HELD_BYTES = 40 << 20
_MAX_HELD_TASKS = 12  # for each child
_SIZE_OF_OTHER_PIECES = 1 << 16  # a guess, for those that are not bytes


def size_of(piece: object) -> int:
    return len(piece) if isinstance(piece, bytes | bytearray) else _SIZE_OF_OTHER_PIECES


class _Turn(NamedTuple):
    """A task whose output is still to be given. A child has it, or else its pieces are held."""

    task: object = None
    child: Ring | None = None
    pieces: Sequence[Any] = ()
    size: int = 0


class Scheduler:
    """Sends tasks to up to `count` children, and runs one itself whenever they are all busy."""

    def __init__(
        self, work: Work, start_child: Callable[[], Ring], count: int, retry: bool = False
    ) -> None:
        """With `retry`, a task that fails in a child is run here. It must have given nothing."""
        self._work, self._start_child, self._count, self._retry = work, start_child, count, retry
        self._children: list[Ring] = []
        self._turns: deque[_Turn] = deque()  # oldest first

    def close(self) -> None:
        """End the children, and drop all output that is under way. Call it after any error."""
        self._turns.clear()
        while self._children:
            self._children.pop().close()

    def submit(self, task: object) -> Iterator[Any]:
        """Take on a task, and give as much earlier output as it takes to make room for it."""
        while self._holds_too_much():
            yield from self._oldest(wait=True)
        child = self._least_busy()
        while child.is_full and (yield from self._oldest(wait=False)):
            child = self._least_busy()
        if not child.is_full and child.send(task):
            self._turns.append(_Turn(task, child))
        else:
            yield from self._run_here(task)

    def drain(self) -> Iterator[Any]:
        """All the output that is under way."""
        while self._turns:
            yield from self._oldest(wait=True)

    def _holds_too_much(self) -> bool:
        sizes = [turn.size for turn in self._turns if not turn.child]
        return sum(sizes) > _MAX_HELD_BYTES or len(sizes) > _MAX_HELD_TASKS * self._count

    def _least_busy(self) -> Ring:
        if len(self._children) < self._count and all(x.waiting for x in self._children):
            self._children.append(self._start_child())
        return min(self._children, key=lambda child: child.waiting)

    def _run_here(self, task: object) -> Iterator[Any]:
        pieces, size, output = [], 0, iter(self._work(task))
        try:
            for piece in output:
                pieces.append(piece)
                size += size_of(piece)
                if size > _MAX_HELD_BYTES:
                    break
        except Exception:
            yield from chain(self.drain(), pieces)  # all that comes before the error
            raise
        if size > _MAX_HELD_BYTES:
            yield from chain(self.drain(), pieces, output)
        else:
            self._turns.append(_Turn(pieces=pieces, size=size))

    def _oldest(self, wait: bool) -> Generator[Any, None, bool]:
        """What there is of the oldest turn's output; True if that was all of it."""
        turn = self._turns[0]
        yield from turn.pieces
        try:
            if turn.child and not (yield from turn.child.receive(wait)):
                return False
        except Exception:
            if not self._retry:
                raise
            yield from self._work(turn.task)
        self._turns.popleft()
        return True
