"""A child process that is sent tasks, and gives back the pieces of their output.

Both pass through shared memory, since a pipe would cost as much as the work itself. Pipes carry
only short notices:

    main   -- task in a slot,   order   -->  child
    main  <-- output in a slot, notice  --   child
    main   -- that slot is free again   -->  child
"""

import mmap
import os
import pickle
import select
import struct
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import Any

from squigpipe.base.errors import SquigpipeError
from squigpipe.streams.children import Child
from squigpipe.streams.raw import Bytes

# Gives the output of a task. Pieces that are bytes may be joined or cut, and others are pickled.
Work = Callable[[Any], Iterable[Any]]

_TASK_ROOM = 16 << 20  # a larger task stays in the main process; unused pages take no memory
_NOTICE = struct.Struct("<cI")  # what a slot holds, and how many bytes
# Bytes; the last bytes of a task; part of a pickle; the end of a pickled piece, or of an error.
_BYTES, _LAST, _PART, _PIECE, _ERROR = b"b", b"l", b"m", b"p", b"e"


class Ring:
    """The main process's end. The child inherits all that `work` uses, as it is now."""

    def __init__(
        self, work: Work, tasks: int, slots: int, slot_size: int, share_files: bool = False
    ) -> None:
        """It has room for this many tasks, and this many slots of output."""
        self.waiting = 0  # tasks sent whose output has not all come back
        self._pickled = bytearray()
        # Each process rotates its own copy of these, so that the slot to use next comes first.
        self._tasks = deque(mmap.mmap(-1, _TASK_ROOM) for _ in range(tasks))
        self._slots = deque(memoryview(mmap.mmap(-1, slot_size)) for _ in range(slots))
        (orders, self._orders), (freed, self._freed) = os.pipe(), os.pipe()
        self._notices, notices = os.pipe()
        outbox = _Outbox(self._slots, notices, freed)
        try:
            self._child = Child(
                lambda: _serve(work, self._tasks, orders, outbox),
                keep=(orders, freed, notices),
                share_files=share_files,
            )
        finally:
            for descriptor in orders, freed, notices:
                os.close(descriptor)
        self._poll = select.poll()
        self._poll.register(self._notices, select.POLLIN)

    def close(self) -> None:
        self._child.close()
        for descriptor in self._orders, self._freed, self._notices:
            os.close(descriptor)

    @property
    def is_full(self) -> bool:
        return self.waiting == len(self._tasks)

    def send(self, task: object) -> bool:
        """False if the task is too large for its slot."""
        self._tasks[0].seek(0)
        try:
            pickle.dump(task, self._tasks[0], pickle.HIGHEST_PROTOCOL)
        except ValueError:
            return False
        self._tasks.rotate(-1)
        self.waiting += 1
        _signal(self._orders)
        return True

    def receive(self, wait: bool) -> Generator[Any, None, bool]:
        """The output of its oldest task, or what there is of it; True if that was all.

        Bytes come as a view, which is valid until the next piece is asked for. Raises the task's
        error after its output, or SquigpipeError if the child has died.
        """
        while wait or self._poll.poll(0):
            notice = os.read(self._notices, _NOTICE.size)
            if not notice:
                self.waiting -= 1
                status = self._child.wait()
                how = f"by signal {-status}" if status < 0 else f"with status {status}"
                raise SquigpipeError(f"a worker process ended {how}; out of memory? Try a lower -@")
            kind, size = _NOTICE.unpack(notice)
            if kind not in (_BYTES, _LAST):
                self._pickled += self._slots[0][:size]
            elif size:
                yield self._slots[0][:size]
            self._slots.rotate(-1)
            _signal(self._freed)
            self.waiting -= kind in (_LAST, _ERROR)
            if kind == _LAST:
                return True
            if kind in (_PIECE, _ERROR):
                value, self._pickled = pickle.loads(self._pickled), bytearray()
                if kind == _ERROR:
                    raise value
                yield value
        return False


def _signal(descriptor: int) -> None:
    with suppress(BrokenPipeError):  # the child has died, which `receive` will notice
        os.write(descriptor, b".")


class _Outbox:
    """The child's end of the slots of output."""

    def __init__(self, slots: deque[memoryview], notices: int, freed: int) -> None:
        self._slots, self._notices, self._freed = slots, notices, freed
        self._free, self._filled = len(slots), 0

    def add_bytes(self, data: Bytes, kind: bytes = _BYTES) -> None:
        """Add to the open slot. Each one that fills up is sent as this kind."""
        rest = memoryview(data)
        while len(rest) > (room := len(self._slots[0]) - self._filled):
            self._slots[0][self._filled :] = rest[:room]
            self._filled += room
            self.send(kind)
            rest = rest[room:]
        self._slots[0][self._filled : self._filled + len(rest)] = rest
        self._filled += len(rest)

    def send_object(self, value: object, kind: bytes) -> None:
        if self._filled:
            self.send(_BYTES)
        self.add_bytes(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), _PART)
        self.send(kind)

    def send(self, kind: bytes) -> None:
        """Hand over the open slot, and wait until the next one is free."""
        os.write(self._notices, _NOTICE.pack(kind, self._filled))
        self._slots.rotate(-1)
        self._filled = 0
        self._free = self._free - 1 or len(os.read(self._freed, len(self._slots)))
        if not self._free:
            raise SystemExit  # the main process has ended


def _serve(work: Work, tasks: deque[mmap.mmap], orders: int, outbox: _Outbox) -> None:
    while os.read(orders, 1):
        task = pickle.loads(tasks[0])
        tasks.rotate(-1)
        try:
            for piece in work(task):
                if isinstance(piece, bytes | bytearray):
                    outbox.add_bytes(piece)
                else:
                    outbox.send_object(piece, _PIECE)
        except Exception as error:
            outbox.send_object(error, _ERROR)
        else:
            outbox.send(_LAST)
