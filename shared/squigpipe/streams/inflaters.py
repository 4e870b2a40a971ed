"""Inflating BGZF on further cores, ahead of the process that reads it.

They are processes because a block takes less time than a thread would wait for the GIL. Blocks
and their content lie in shared memory, and pipes carry only their sizes.
"""

import mmap
import os
import select
import struct
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from squigpipe.base.errors import RecordError
from squigpipe.streams.children import Child
from squigpipe.streams.compression import (
    BGZF_MAX_BLOCK,
    BLOCKS_IN_GROUP,
    Groups,
    inflate_block,
    inflate_blocks,
    split_blocks,
)

_SLOTS = 10  # groups that a child may have been given at a time
_ROOM = BLOCKS_IN_GROUP * BGZF_MAX_BLOCK  # for a group, and again for its content
_SIZE = struct.Struct("<i")
_FAILED = -1
_GROUPS_OF_SMALL_FILE = 8  # for which no child is started
_TIME_TO_CATCH_UP = 0.01  # seconds


class _Inflater:
    """The reading process's end of one child."""

    def __init__(self) -> None:
        self.waiting = self._sent = 0
        self._memory = memoryview(mmap.mmap(-1, 2 * _SLOTS * _ROOM))
        (orders, self._orders), (self._sizes, sizes) = os.pipe(), os.pipe()
        try:
            self._child = Child(lambda: self._serve(orders, sizes), keep=(orders, sizes))
        finally:
            os.close(orders)
            os.close(sizes)
        self._poll = select.poll()
        self._poll.register(self._sizes, select.POLLIN)

    def close(self) -> None:
        self._child.close()
        os.close(self._orders)
        os.close(self._sizes)

    def _slot(self, number: int) -> tuple[memoryview, memoryview]:
        start = number % _SLOTS * 2 * _ROOM
        return self._memory[start : start + _ROOM], self._memory[start + _ROOM : start + 2 * _ROOM]

    def send(self, blocks: list[memoryview]) -> None:
        size = _lay_out(self._slot(self._sent)[0], iter(blocks))
        self._sent += 1
        self.waiting += 1
        with suppress(BrokenPipeError):  # `receive` will notice
            os.write(self._orders, _SIZE.pack(size))

    def is_ready(self) -> bool:
        return bool(self._poll.poll(0))

    def receive(self) -> bytes | None:
        """The content of its oldest group; None if that is damaged, or the child has died."""
        content = self._slot(self._sent - self.waiting)[1]
        self.waiting -= 1
        answer = os.read(self._sizes, _SIZE.size)
        size = _SIZE.unpack(answer)[0] if answer else _FAILED
        return None if size == _FAILED else bytes(content[:size])

    def _serve(self, orders: int, sizes: int) -> None:
        while order := os.read(orders, _SIZE.size):
            packed, content = self._slot(self._sent)
            self._sent += 1
            blocks = split_blocks(packed, 0, *_SIZE.unpack(order))
            try:
                size = _lay_out(content, map(inflate_block, blocks))
            except RecordError:
                size = _FAILED
            os.write(sizes, _SIZE.pack(size))


def _lay_out(room: memoryview, pieces: Iterator[bytes | memoryview]) -> int:
    """Copy them one after another, and return their size."""
    size = 0
    for piece in pieces:
        room[size : size + len(piece)] = piece
        size += len(piece)
    return size


class _Turn(NamedTuple):
    """A group that has been read, and whose content is not yet given out."""

    blocks: list[memoryview]
    child: _Inflater | None = None
    content: bytes | None = None  # if this process has inflated it


class Inflaters:
    """Up to `count` children for one file. This process helps whenever it would wait for them."""

    def __init__(self, count: int, would_wait: Callable[[], bool]) -> None:
        """`would_wait` says whether reading more of the file has to wait for its writer."""
        self._count, self._would_wait = count, would_wait
        self._children: list[_Inflater] = []
        self._turns: deque[_Turn] = deque()
        self._groups_seen = 0
        self._behind_until = 0.0

    @property
    def need_every_core(self) -> bool:
        """Would any other work on the further cores only hold them up?"""
        return len(self._children) == self._count and monotonic() < self._behind_until

    def close(self) -> None:
        while self._children:
            self._children.pop().close()

    def inflate(self, groups: Groups) -> Iterator[bytes]:
        """The content of the groups, in order."""
        while True:
            try:
                blocks = next(groups, None)
            except (RecordError, OSError):
                yield from self._all_turns()
                raise
            if blocks:
                yield from self._add(blocks)
            elif blocks is None or self._would_wait():
                yield from self._all_turns()
                if blocks is None:
                    return

    def _add(self, blocks: list[memoryview]) -> Iterator[bytes]:
        self._groups_seen += 1
        if self._groups_seen <= _GROUPS_OF_SMALL_FILE:
            yield from inflate_blocks(blocks)
            return
        while not (child := self._child_with_room()):
            oldest = self._turns[0].child
            if oldest and not oldest.is_ready():
                self._behind_until = monotonic() + _TIME_TO_CATCH_UP
                if len(self._children) < self._count:
                    self._children.append(_Inflater())
                    continue
                if len(self._turns) < 2 * _SLOTS * self._count:
                    self._turns.append(_inflated_here(blocks))
                    return
            yield from self._next_turn()
        child.send(blocks)
        self._turns.append(_Turn(blocks, child))

    def _child_with_room(self) -> _Inflater | None:
        if not self._children:
            self._children.append(_Inflater())
        child = min(self._children, key=lambda child: child.waiting)
        return child if child.waiting < _SLOTS else None

    def _all_turns(self) -> Iterator[bytes]:
        while self._turns:
            yield from self._next_turn()

    def _next_turn(self) -> Iterator[bytes]:
        """A group that failed is inflated again, which raises its error in its place."""
        blocks, child, content = self._turns.popleft()
        content = child.receive() if child else content
        yield from inflate_blocks(blocks) if content is None else (content,)


def _inflated_here(blocks: list[memoryview]) -> _Turn:
    try:
        return _Turn(blocks, content=b"".join(map(inflate_block, blocks)))
    except RecordError:
        return _Turn(blocks)
