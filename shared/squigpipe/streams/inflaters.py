"""Decompressing BGZF in child processes, ahead of the process that parses it.

Threads would not help, because inflating a block takes less time than waiting for the GIL.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice

from squigpipe.base.errors import RecordError
from squigpipe.streams import compression
from squigpipe.streams.compression import Groups, inflate_block, inflate_blocks
from squigpipe.streams.ring import Ring
from squigpipe.streams.scheduler import Scheduler

# The number of groups of BGZF blocks that can be queued for each child. A longer queue costs
# memory, and a shorter one leaves the child idle.
_QUEUED_GROUPS_PER_CHILD = 10
_MAX_CHILDREN = 4  # more children than this would inflate faster than the main process can parse
# The main process inflates this many groups of blocks before it starts a child, because a file
# that small takes less time to inflate than a child takes to start.
_BLOCK_GROUPS_BEFORE_FORKING = 8


def _inflate_all(blocks: list[bytes]) -> list[bytes]:
    return list(map(inflate_block, blocks))


def _start_child() -> Ring:
    """Start a child process that inflates groups of BGZF blocks."""
    # A slot is a shared buffer for the child's output. It holds a whole group of inflated blocks,
    # so a group comes back either whole or not at all.
    slot_size = compression.MAX_BGZF_BLOCKS_PER_GROUP * compression.BGZF_MAX_BLOCK_SIZE
    slots = (
        _QUEUED_GROUPS_PER_CHILD + 1
    )  # with a spare buffer, the child never waits for one to be freed
    return Ring(_inflate_all, _QUEUED_GROUPS_PER_CHILD, slots, slot_size)


def inflate_ahead(count: int, would_wait: Callable[[], bool], groups: Groups) -> Iterator[bytes]:
    """Yield the inflated content of the BGZF blocks in order, using up to `count` children.

    `would_wait` says whether reading more of the file has to wait for its writer.
    """
    for blocks in islice(filter(None, groups), _BLOCK_GROUPS_BEFORE_FORKING):
        yield from inflate_blocks(blocks)
    scheduler = Scheduler(inflate_blocks, _start_child, min(count, _MAX_CHILDREN), retry=True)
    with closing(scheduler):
        while True:
            try:
                group = next(groups, None)
            except (RecordError, OSError):
                yield from map(bytes, scheduler.drain())  # output the data before the error
                raise
            if group:
                # The blocks are copied to bytes because memoryviews cannot be pickled. The output
                # is copied because it lies in shared memory that will be reused.
                blocks_to_send = list(map(bytes, group))
                yield from map(bytes, scheduler.submit(blocks_to_send))
            elif group is None or would_wait():
                yield from map(bytes, scheduler.drain())
                if group is None:
                    return
