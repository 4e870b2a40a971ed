"""One worker: a child process that runs a job's step on the batches that it is sent.

Batches and output pass through shared memory, since a pipe would cost as much as the work itself.
Pipes carry only short notices:

    main   -- batch in a slot,  order   -->  worker
    main  <-- output in a slot, notice  --   worker
    main   -- that slot is free again   -->  worker
"""

import mmap
import os
import pickle
import select
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from squigpipe.base.errors import SquigpipeError
from squigpipe.base.report import Tally
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.steps import Job
from squigpipe.streams.children import Child
from squigpipe.streams.raw import Bytes

# One to work on and some waiting, so that a worker does not rest while the main process is busy.
MOST_BATCHES = 4
_BATCH_ROOM = 16 << 20
_SLOTS, _SLOT_SIZE = 96, 1 << 18
_NOTICE = struct.Struct("<cI")  # what a slot holds, and how many bytes
# Output that is bytes; part of a pickle; the end of a pickled piece; the end of a pickled Outcome.
_BYTES, _PART, _PIECE, _OUTCOME = b"b", b"m", b"p", b"o"


class Outcome(NamedTuple):
    """How a batch ended."""

    tally: Tally
    error: Exception | None = None


class WorkerProcess:
    """The main process's end. It serves one reader, which the child inherits as it is now."""

    def __init__(self, reader: Reader[Any], job: Job) -> None:
        self.waiting = 0  # batches sent whose outcome has not come back
        self._sent = self._received = 0  # batches, and slots of output
        self._pickled = bytearray()
        self._batches = [mmap.mmap(-1, _BATCH_ROOM) for _ in range(MOST_BATCHES)]
        self._slots = memoryview(mmap.mmap(-1, _SLOTS * _SLOT_SIZE))
        (orders, self._orders), (freed, self._freed) = os.pipe(), os.pipe()
        self._notices, notices = os.pipe()
        outbox = _Outbox(self._slots, notices, freed)
        try:
            self._child = Child(
                lambda: _serve(reader, job, self._batches, orders, outbox),
                keep=(orders, freed, notices),
                share_files=True,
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

    def send(self, batch: Batch[Any]) -> bool:
        """False if the batch is too large for its slot."""
        slot = self._batches[self._sent % MOST_BATCHES]
        slot.seek(0)
        try:
            pickle.dump((batch.items, batch.numbers), slot, pickle.HIGHEST_PROTOCOL)
        except ValueError:
            return False
        self._sent += 1
        self.waiting += 1
        self._signal(self._orders)
        return True

    def receive(self, write: Callable[[Any], object], wait: bool) -> Outcome | None:
        """Write the output of its oldest batch. None if that is unfinished, and `wait` is off."""
        while wait or self._poll.poll(0):
            notice = os.read(self._notices, _NOTICE.size)
            if not notice:
                raise self._lost()
            kind, size = _NOTICE.unpack(notice)
            start = self._received % _SLOTS * _SLOT_SIZE
            self._received += 1
            if kind == _BYTES:
                write(self._slots[start : start + size])
            else:
                self._pickled += self._slots[start : start + size]
            self._signal(self._freed)
            if kind in (_PIECE, _OUTCOME):
                value, self._pickled = pickle.loads(self._pickled), bytearray()
                if kind == _OUTCOME:
                    self.waiting -= 1
                    return Outcome(*value)
                write(value)
        return None

    def _signal(self, descriptor: int) -> None:
        try:
            os.write(descriptor, b".")
        except BrokenPipeError:
            raise self._lost() from None

    def _lost(self) -> SquigpipeError:
        status = self._child.wait()
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        return SquigpipeError(f"a worker process ended {how}; out of memory? Try a lower -@")


class _Outbox:
    """The worker's end of the slots of output."""

    def __init__(self, slots: memoryview, notices: int, freed: int) -> None:
        self._slots, self._notices, self._freed = slots, notices, freed
        self._free, self._sent, self._filled = _SLOTS, 0, 0

    def add_bytes(self, data: Bytes, kind: bytes = _BYTES) -> None:
        """Add to the open slot. Each one that fills up is sent as this kind."""
        rest = memoryview(data)
        while len(rest) > (room := _SLOT_SIZE - self._filled):
            self._copy(rest[:room])
            self._send(kind)
            rest = rest[room:]
        self._copy(rest)

    def send_object(self, value: object, kind: bytes) -> None:
        if self._filled:
            self._send(_BYTES)
        self.add_bytes(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), _PART)
        self._send(kind)

    def _copy(self, data: memoryview) -> None:
        if not self._free:
            self._free = len(os.read(self._freed, _SLOTS))
            if not self._free:
                raise SystemExit  # the main process has ended
        start = self._sent % _SLOTS * _SLOT_SIZE + self._filled
        self._slots[start : start + len(data)] = data
        self._filled += len(data)

    def _send(self, kind: bytes) -> None:
        os.write(self._notices, _NOTICE.pack(kind, self._filled))
        self._free, self._sent, self._filled = self._free - 1, self._sent + 1, 0


def _serve(
    reader: Reader[Any], job: Job, batches: list[mmap.mmap], orders: int, outbox: _Outbox
) -> None:
    reader.report.take()  # the main process keeps what was counted before
    done = 0
    while os.read(orders, 1):
        batch = Batch(reader, *pickle.loads(batches[done % MOST_BATCHES]))
        done += 1
        error = None
        try:
            for piece in job.output(batch):
                if isinstance(piece, bytes | bytearray):
                    outbox.add_bytes(piece)
                else:
                    outbox.send_object(piece, _PIECE)
        except Exception as failure:
            error = failure
        outbox.send_object(Outcome(reader.report.take(), error), _OUTCOME)
