"""A worker process that receives tasks and returns their output through shared memory.

Tasks and output each pass through a ring of shared buffers, called slots, because copying them
through a pipe would cost as much as the work itself. Pipes carry only short notifications:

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

# A function that takes a task and returns its output as a series of values. On the way to the main
# process, bytes may be joined or split, and all other values are pickled.
Work = Callable[[Any], Iterable[Any]]

# The size in bytes of the shared buffer for one pickled task. A larger task runs in the main
# process. Unused pages of a buffer take no memory.
_TASK_BUFFER_BYTES = 16 << 20
# When the child has filled a shared output buffer (a slot), it sends the main process this notice:
# the kind of content, and its size in bytes.
_BUFFER_FILLED_NOTICE = struct.Struct("<cI")
_KIND_BYTES = b"b"  # the buffer holds output bytes, and the task has more output to come
_KIND_LAST_BYTES = b"l"  # the buffer holds the last output bytes of a task, if there are any
_KIND_PICKLE_PART = b"m"  # the buffer holds part of a pickle that continues in the next buffer
_KIND_PICKLED_VALUE = b"p"  # the buffer holds the end of a pickled output value
_KIND_PICKLED_ERROR = b"e"  # the buffer holds the end of a pickled exception, which ends the task


class Ring:
    """A worker process, as the main process sees it: send it tasks, and receive their output.

    The worker is forked on construction, so it sees the data that `work` uses as it is then.
    """

    def __init__(
        self, work: Work, tasks: int, slots: int, slot_size: int, share_files: bool = False
    ) -> None:
        """Start a worker that can queue `tasks` tasks.

        Its output comes back through `slots` shared buffers of `slot_size` bytes each.
        """
        self.unfinished_tasks = 0  # the number of tasks sent whose output has not all come back
        self._partial_pickle = bytearray()
        # The main process and the worker each have their own copy of these two deques. Each rotates
        # a deque after using a buffer, so that index 0 is always the next buffer to use.
        self._tasks = deque(mmap.mmap(-1, _TASK_BUFFER_BYTES) for _ in range(tasks))
        self._slots = deque(memoryview(mmap.mmap(-1, slot_size)) for _ in range(slots))
        orders, self._orders = os.pipe()  # one byte to the child for each task sent
        freed, self._freed = os.pipe()  # one byte to the child for each output buffer freed
        self._notices, notices = os.pipe()  # one message from the child per output buffer filled
        outbox = _WorkerOutputSender(self._slots, notices, freed)
        try:
            self._child = Child(
                lambda: _serve_tasks(work, self._tasks, orders, outbox),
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
        """True if every shared buffer for tasks is in use, so that no task can be sent."""
        return self.unfinished_tasks == len(self._tasks)

    def send(self, task: object) -> bool:
        """Send a task to the worker. Return False, without sending, if it is too large."""
        self._tasks[0].seek(0)
        try:
            pickle.dump(task, self._tasks[0], pickle.HIGHEST_PROTOCOL)
        except ValueError:
            return False
        self._tasks.rotate(-1)
        self.unfinished_tasks += 1
        _notify_child(self._orders)
        return True

    def receive(self, wait: bool) -> Generator[Any, None, bool]:
        """Yield the output of the worker's oldest task, and return True if the task is finished.

        Without `wait`, yield only what has already arrived. Bytes come as a memoryview, which is
        valid until the next value is asked for. Raises the task's error after its output, or
        SquigpipeError if the worker has died.
        """
        while wait or self._poll.poll(0):
            notice = os.read(self._notices, _BUFFER_FILLED_NOTICE.size)
            if not notice:
                self.unfinished_tasks -= 1
                status = self._child.wait()
                ending = f"by signal {-status}" if status < 0 else f"with status {status}"
                raise SquigpipeError(
                    f"a worker process ended {ending}; out of memory? Try a lower -@"
                )
            kind, size = _BUFFER_FILLED_NOTICE.unpack(notice)
            if kind not in (_KIND_BYTES, _KIND_LAST_BYTES):
                self._partial_pickle += self._slots[0][:size]
            elif size:
                yield self._slots[0][:size]
            self._slots.rotate(-1)
            _notify_child(self._freed)
            if kind in (_KIND_LAST_BYTES, _KIND_PICKLED_ERROR):
                self.unfinished_tasks -= 1
            if kind == _KIND_LAST_BYTES:
                return True
            if kind in (_KIND_PICKLED_VALUE, _KIND_PICKLED_ERROR):
                value = pickle.loads(self._partial_pickle)
                self._partial_pickle = bytearray()
                if kind == _KIND_PICKLED_ERROR:
                    raise value
                yield value
        return False


def _notify_child(descriptor: int) -> None:
    with suppress(BrokenPipeError):  # the child has died, which `receive` will notice
        os.write(descriptor, b".")


class _WorkerOutputSender:
    """Fills the shared output buffers in the worker, and hands them to the main process."""

    def __init__(self, slots: deque[memoryview], notices: int, freed: int) -> None:
        self._slots = slots
        self._notices = notices
        self._freed = freed
        self._free_slots = len(slots)
        self._bytes_in_slot = 0

    def add_bytes(self, data: Bytes, kind: bytes = _KIND_BYTES) -> None:
        """Append data to the output buffer. When it overflows, send it with `kind` as its type."""
        rest = memoryview(data)
        while len(rest) > (room := len(self._slots[0]) - self._bytes_in_slot):
            self._slots[0][self._bytes_in_slot :] = rest[:room]
            self._bytes_in_slot += room
            self.send(kind)
            rest = rest[room:]
        self._slots[0][self._bytes_in_slot : self._bytes_in_slot + len(rest)] = rest
        self._bytes_in_slot += len(rest)

    def send_object(self, value: object, kind: bytes) -> None:
        """Send any bytes in the output buffer, and then `value` as a pickle marked as `kind`."""
        if self._bytes_in_slot:
            self.send(_KIND_BYTES)
        self.add_bytes(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), _KIND_PICKLE_PART)
        self.send(kind)

    def send(self, kind: bytes) -> None:
        """Hand the output buffer to the main process, and wait until the next buffer is free."""
        os.write(self._notices, _BUFFER_FILLED_NOTICE.pack(kind, self._bytes_in_slot))
        self._slots.rotate(-1)
        self._bytes_in_slot = 0
        self._free_slots -= 1
        if not self._free_slots:
            self._free_slots = len(os.read(self._freed, len(self._slots)))
        if not self._free_slots:
            raise SystemExit  # the main process has ended


def _serve_tasks(
    work: Work, tasks: deque[mmap.mmap], orders: int, outbox: _WorkerOutputSender
) -> None:
    """Run tasks in the worker as they arrive, until the main process closes the pipe."""
    while os.read(orders, 1):
        task = pickle.loads(tasks[0])
        tasks.rotate(-1)
        try:
            for piece in work(task):
                if isinstance(piece, bytes | bytearray):
                    outbox.add_bytes(piece)
                else:
                    outbox.send_object(piece, _KIND_PICKLED_VALUE)
        except Exception as error:
            outbox.send_object(error, _KIND_PICKLED_ERROR)
        else:
            outbox.send(_KIND_LAST_BYTES)
