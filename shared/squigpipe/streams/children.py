"""Child processes. This is the only place that starts one."""

import fcntl
import gc
import os
import signal
import stat
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, suppress
from typing import NoReturn

from squigpipe.streams import scratch

_OWN_DESCRIPTORS = "/proc/self/fd"


def can_share_files() -> bool:
    """Can a child have a reading position of its own in an open file? That takes Linux."""
    return os.path.isdir(_OWN_DESCRIPTORS)


class Child:
    """A forked process that runs `work` and ends, with status 0 unless that raises.

    It gets only the descriptors in `keep`, and those that `standard` maps to 0, 1 and 2. A stray
    copy of a pipe would keep the process at the other end waiting for ever. With `share_files`,
    it also gets the regular files that are open for reading.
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
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # it needs no other thread
                self._pid = os.fork()
            if not self._pid:
                _live(work, keep, standard or {}, share_files)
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
    work: Callable[[], object], keep: Collection[int], standard: Mapping[int, int], share: bool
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
        for target, descriptor in standard.items():
            os.dup2(descriptor, target)
        _drop_descriptors({*keep, *standard}, share)
        work()
        status = 0
    finally:
        scratch.undo_all()
        os._exit(status)


def _drop_descriptors(keep: set[int], share_files: bool) -> None:
    """They become /dev/null. If closed, their numbers would be reused under their old owners."""
    inherited = set(map(int, os.listdir(_OWN_DESCRIPTORS if can_share_files() else "/dev/fd")))
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in inherited - keep - {nothing}:
        try:
            is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        except OSError:
            continue  # the one that listed the folder
        mode = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE
        if share_files and is_file and mode != os.O_WRONLY and descriptor > 2:
            _reopen(descriptor)
        else:
            os.dup2(nothing, descriptor)
    os.close(nothing)


def _reopen(descriptor: int) -> None:
    """An inherited descriptor shares its position with the parent, and a new one does not."""
    own = os.open(f"{_OWN_DESCRIPTORS}/{descriptor}", os.O_RDONLY)
    os.lseek(own, os.lseek(descriptor, 0, os.SEEK_CUR), os.SEEK_SET)
    os.dup2(own, descriptor)
    os.close(own)
