"""Inflating BGZF on further cores, ahead of the process that reads it.

They are processes because a block takes less time than a thread would wait for the GIL.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice

from squigpipe.base.errors import RecordError
from squigpipe.streams import compression
from squigpipe.streams.compression import Groups, inflate_block, inflate_blocks
from squigpipe.streams.ring import Ring
from squigpipe.streams.scheduler import Scheduler

_QUEUE_LENGTH = 10  # groups for each child: more cost memory, and with fewer it rests
_MAX_CHILDREN = 4  # more would only wait for the process that reads
_GROUPS_OF_SMALL_FILE = 8  # which take less time to inflate than a child takes to start


def _inflate_all(blocks: list[bytes]) -> list[bytes]:
    return list(map(inflate_block, blocks))


def _start_child() -> Ring:
    """A group's content fills at most one slot, so it comes back whole or not at all."""
    slot_size = compression.BLOCKS_IN_GROUP * compression.BGZF_MAX_BLOCK
    slots = _QUEUE_LENGTH + 1  # with one to spare, the child never has to be woken for a slot
    return Ring(_inflate_all, _QUEUE_LENGTH, slots, slot_size)


def inflate_ahead(count: int, would_wait: Callable[[], bool], groups: Groups) -> Iterator[bytes]:
    """The content of the groups, in order, with the help of up to `count` children.

    `would_wait` says whether reading more of the file has to wait for its writer.
    """
    for blocks in islice(filter(None, groups), _GROUPS_OF_SMALL_FILE):
        yield from inflate_blocks(blocks)
    scheduler = Scheduler(inflate_blocks, _start_child, min(count, _MAX_CHILDREN), retry=True)
    with closing(scheduler):
        while True:
            try:
                group = next(groups, None)
            except (RecordError, OSError):
                yield from map(bytes, scheduler.drain())  # what came before the fault
                raise
            if group:  # views are copied, since they can be neither pickled nor kept
                yield from map(bytes, scheduler.submit(list(map(bytes, group))))
            elif group is None or would_wait():
                yield from map(bytes, scheduler.drain())
                if group is None:
                    return
