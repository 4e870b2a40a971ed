"""Child processes. No other module starts a process."""

import fcntl
import gc
import os
import signal
import stat
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

from squigpipe.base.errors import auxiliary_file_error
from squigpipe.streams import scratch

# Without /dev/fd, open descriptors are found by trying each number below this one. The system's own
# limit may be a billion, which is too many to try.
_MAX_DESCRIPTORS_TO_PROBE = 1 << 16

# The path and `stat` result of each file for which a `with reopened_for_children` block is active.
_files_to_reopen: list[tuple[str, os.stat_result]] = []


@contextmanager
def reopened_for_children(path: str) -> Iterator[None]:
    """Give each child forked within the block its own file offset in this file.

    Use this for a file that a library seeks in. Only the descriptor is replaced, so any index that
    the library has loaded stays shared.
    """
    entry = (path, os.stat(path))
    _files_to_reopen.append(entry)
    try:
        yield
    finally:
        _files_to_reopen.remove(entry)


def descriptors_of(file: os.stat_result) -> list[int]:
    """Return this process's open descriptors for a file, including those inside libraries."""
    return [
        descriptor
        for descriptor, status in _stat_open_descriptors().items()
        if os.path.samestat(status, file)
    ]


class Child:
    """A forked process that runs `work`, and exits with status 0 unless `work` raises.

    The child gets only the descriptors in `keep` and `standard`, because a stray copy of a pipe
    would keep the process at the other end waiting for ever. `standard` maps 0, 1 and 2 to the
    descriptors that become its standard input, output and error.

    With `share_files`, the child also gets the regular files that are open for reading. It shares
    their offsets with the parent, so it must use `pread` unless they are `reopened_for_children`.
    """

    def __init__(
        self,
        work: Callable[[], object],
        *,
        keep: Collection[int] = (),
        standard: Mapping[int, int] | None = None,
        share_files: bool = False,
    ) -> None:
        self._status: int | None = None
        # Block signals until the child has reset the handlers that it inherits. Those handlers
        # would delete the parent's temporary files.
        previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, scratch.TERMINATION_SIGNALS)
        try:
            with ExitStack() as stack:
                replaced = dict(standard or {})
                if share_files:
                    # Reopen files before the fork, since the parent may seek in them before the
                    # child first runs.
                    replaced.update(_reopen_files(stack))
                with warnings.catch_warnings():
                    # Python warns about forking with threads, but the child needs none of them.
                    warnings.simplefilter("ignore", DeprecationWarning)
                    self._pid = os.fork()
                if not self._pid:
                    _run_child(work, keep, replaced, share_files)
            self._cleanup = ExitStack()
            self._cleanup.enter_context(scratch.cleanup_on_exit(self.kill))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)

    def kill(self) -> None:
        """Send SIGKILL to the child, unless it has already been waited for."""
        if self._status is None:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)

    def wait(self) -> int:
        """Wait for the child. Return its exit status, or minus the number of a fatal signal."""
        if self._status is None:
            self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        return self._status

    def close(self) -> None:
        """Kill the child if it is still running, and wait for it."""
        self._cleanup.close()
        self.wait()


def _run_child(
    work: Callable[[], object],
    keep: Collection[int],
    replaced: Mapping[int, int],
    share_files: bool,
) -> NoReturn:
    """Set up the forked child, run `work` and exit, never returning into the parent's code."""
    status = 1
    try:
        import resource

        gc.freeze()  # so that the child never finalises objects inherited from the parent
        scratch.forget_cleanups()
        for number in (*scratch.TERMINATION_SIGNALS, signal.SIGPIPE):
            if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGPIPE:
                signal.signal(number, signal.SIG_DFL)
        # Ctrl-C reaches the parent too, which kills the child if it decides to stop.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, scratch.TERMINATION_SIGNALS)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for target, descriptor in replaced.items():
            os.dup2(descriptor, target)
        _redirect_unused_descriptors({*keep, *replaced}, share_files)
        work()
        status = 0
    finally:
        scratch.run_cleanups()
        os._exit(status)


def _redirect_unused_descriptors(keep: set[int], share_files: bool) -> None:
    """Point the inherited descriptors that the child does not need at /dev/null.

    Closing them would let their numbers be reused while inherited objects still refer to them.
    """
    inherited = _stat_open_descriptors()
    devnull = os.open(os.devnull, os.O_RDWR)
    for descriptor in inherited.keys() - keep:
        is_file = stat.S_ISREG(inherited[descriptor].st_mode)
        mode = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE
        is_shared = share_files and is_file and mode != os.O_WRONLY and descriptor > 2
        if not is_shared:
            os.dup2(devnull, descriptor)
    os.close(devnull)


def _stat_open_descriptors() -> dict[int, os.stat_result]:
    """Return the `fstat` result of each descriptor that this process has open."""
    try:
        candidates: Iterable[int] = map(int, os.listdir("/dev/fd"))
    except OSError:  # Linux without /proc
        candidates = range(_MAX_DESCRIPTORS_TO_PROBE)
    statuses = {}
    for descriptor in candidates:
        with suppress(OSError):
            statuses[descriptor] = os.fstat(descriptor)
    return statuses


def _reopen_files(stack: ExitStack) -> dict[int, int]:
    """Open each `reopened_for_children` file again, at its current offset.

    Return the new descriptor for each old one.
    """
    # List the descriptors first, so that the copies opened below are not among them.
    originals = [
        (path, file, descriptor)
        for path, file in _files_to_reopen
        for descriptor in descriptors_of(file)
    ]
    copies = {}
    for path, file, descriptor in originals:
        copies[descriptor] = copy = os.open(path, os.O_RDONLY)
        stack.callback(os.close, copy)
        if not os.path.samestat(os.fstat(copy), file):
            raise auxiliary_file_error(path, "it was replaced while in use", hint="run this again")
        os.lseek(copy, os.lseek(descriptor, 0, os.SEEK_CUR), os.SEEK_SET)
    return copies
