"""Child processes. This is the only place that starts one."""

import fcntl
import gc
import os
import signal
import stat
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

from squigpipe.base.errors import auxiliary_error
from squigpipe.streams import scratch

_MAX_DESCRIPTORS = 1 << 16  # to try one by one; the system's limit may be a billion

_to_reopen: list[tuple[str, os.stat_result]] = []


@contextmanager
def reopened_for_children(path: str) -> Iterator[None]:
    """For a file that a library seeks in: each child gets a position of its own in it.

    Only the descriptor is replaced, so the index that the library has loaded stays shared.
    """
    _to_reopen.append(entry := (path, os.stat(path)))
    try:
        yield
    finally:
        _to_reopen.remove(entry)


def descriptors_of(file: os.stat_result) -> list[int]:
    """Those by which this process has the file open. Libraries do not tell theirs."""
    return [x for x, status in _open_descriptors().items() if os.path.samestat(status, file)]


class Child:
    """A forked process that runs `work` and ends, with status 0 unless that raises.

    It gets only the descriptors in `keep`, and those that `standard` maps to 0, 1 and 2. A stray
    copy of a pipe would keep the process at the other end waiting for ever. With `share_files`,
    it also gets the regular files that are open for reading. Their positions are the parent's too,
    so it must read them with `pread`, unless they are `reopened_for_children`.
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
        # Until the child has dropped our handlers, a signal would make it delete our files.
        unblocked = signal.pthread_sigmask(signal.SIG_BLOCK, scratch.ENDING_SIGNALS)
        try:
            with ExitStack() as stack:
                # Before the fork, since the parent may move on before the child first runs.
                replaced = {**(standard or {}), **(_reopen(stack) if share_files else {})}
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", DeprecationWarning)  # it needs no other thread
                    self._pid = os.fork()
                if not self._pid:
                    _live(work, keep, replaced, share_files)
            self._cleanup = ExitStack()
            self._cleanup.enter_context(scratch.undone_at_exit(self.kill))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, unblocked)

    def kill(self) -> None:
        if self._status is None:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)

    def wait(self) -> int:
        """Its exit status, or minus the signal that ended it."""
        if self._status is None:
            self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        return self._status

    def close(self) -> None:
        """End it, if it still runs."""
        self._cleanup.close()
        self.wait()


def _live(
    work: Callable[[], object], keep: Collection[int], replaced: Mapping[int, int], share: bool
) -> NoReturn:
    """The child's whole life. It must never return into the parent's code."""
    status = 1
    try:
        import resource

        gc.freeze()  # the parent's garbage is not ours to finalise
        scratch.forget_all()
        for number in (*scratch.ENDING_SIGNALS, signal.SIGPIPE):
            if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGPIPE:
                signal.signal(number, signal.SIG_DFL)
        # Ctrl-C reaches the parent too, which ends us if it chooses to end.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, scratch.ENDING_SIGNALS)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for target, descriptor in replaced.items():
            os.dup2(descriptor, target)
        _drop_descriptors({*keep, *replaced}, share)
        work()
        status = 0
    finally:
        scratch.undo_all()
        os._exit(status)


def _drop_descriptors(keep: set[int], share_files: bool) -> None:
    """They become /dev/null. If closed, their numbers would be reused under their old owners."""
    inherited = _open_descriptors()
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in inherited.keys() - keep:
        is_file = stat.S_ISREG(inherited[descriptor].st_mode)
        mode = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE
        if not (share_files and is_file and mode != os.O_WRONLY and descriptor > 2):
            os.dup2(nothing, descriptor)
    os.close(nothing)


def _open_descriptors() -> dict[int, os.stat_result]:
    try:
        candidates: Iterable[int] = map(int, os.listdir("/dev/fd"))
    except OSError:  # Linux without /proc
        candidates = range(_MAX_DESCRIPTORS)
    found = {}
    for descriptor in candidates:
        with suppress(OSError):
            found[descriptor] = os.fstat(descriptor)
    return found


def _reopen(stack: ExitStack) -> dict[int, int]:
    """For each descriptor of the files to reopen, a new one at the same position."""
    copies = {}
    for path, file, descriptor in [(*x, y) for x in _to_reopen for y in descriptors_of(x[1])]:
        copies[descriptor] = copy = os.open(path, os.O_RDONLY)
        stack.callback(os.close, copy)
        if not os.path.samestat(os.fstat(copy), file):
            raise auxiliary_error(path, "it was replaced while in use", hint="run this again")
        os.lseek(copy, os.lseek(descriptor, 0, os.SEEK_CUR), os.SEEK_SET)
    return copies
