"""Runs a command with nothing that only Linux has, and with batches so small that workers get many.

Usage: without_proc.py COMMAND [ARGUMENT]... The last line of standard error counts those batches.
"""

import errno
import fcntl
import os
import select
import sys
from contextlib import suppress

HIDDEN = ("/proc", "/dev/fd", "/dev/shm")
LINUX_ONLY = {
    os: "memfd_create eventfd sched_getaffinity sched_setaffinity pidfd_open pipe2 splice "
    "copy_file_range posix_fadvise posix_fallocate O_TMPFILE O_PATH",
    fcntl: "F_SETPIPE_SZ F_GETPIPE_SZ F_OFD_SETLK F_OFD_SETLKW",
    select: "epoll",
}


def refuse(path):
    if isinstance(path, str | bytes | os.PathLike) and os.fsdecode(path).startswith(HIDDEN):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)


def hide_linux():
    for module, names in LINUX_ONLY.items():
        for name in names.split():
            vars(module).pop(name, None)
    watched = ("open", "os.listdir", "os.scandir")
    sys.addaudithook(lambda event, arguments: event in watched and refuse(arguments[0]))
    for name in "stat", "lstat", "readlink", "access":  # which no audit hook sees
        call = getattr(os, name)
        setattr(os, name, lambda path, *x, call=call, **y: refuse(path) or call(path, *x, **y))


def positions():
    """Where this process stands in each open file."""
    found = {}
    for descriptor in range(3, 200):
        with suppress(OSError):
            found[descriptor] = os.lseek(descriptor, 0, os.SEEK_CUR)
    return found


def main():
    from squigpipe.streams import diskmap, raw, ring
    from squigpipe_filters.runtime import workers
    from squigpipe_filters.runtime.catalog import load

    raw.IO_CHUNK_BYTES, diskmap.MAX_BYTES_IN_MEMORY, workers._BATCH_COST_SECONDS = 1500, 2000, -1
    # With one batch at a time, a worker's next notice is about the batch just sent.
    workers._MAX_BATCHES_PER_WORKER = 1
    sent = []

    class WatchedRing(ring.Ring):
        def send(self, task):
            """Wait for the worker, which must not move us: that would only sometimes show."""
            before = positions()
            sent.append(is_sent := super().send(task))
            self._poll.poll()
            assert positions() == before
            return is_sent

    workers.Ring = WatchedRing
    status = load(sys.argv[1]).main(sys.argv[2:])
    print(sum(sent), file=sys.stderr)
    return status


if __name__ == "__main__":
    hide_linux()
    sys.exit(main())
