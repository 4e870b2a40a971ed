"""The entry points of the installed programs. They set up the process before any slow import."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from squigpipe.streams import scratch
from squigpipe_filters.runtime.catalog import SUMMARIES, load

# Bytes of freed memory that glibc should keep for reuse. This must exceed a Parquet row group, or
# writing Parquet causes ten times as many page faults. glibc ignores sizes over 32 MB.
_MALLOC_REUSE_BYTES = 24 << 20


def _exit_by_signal(signal_number: int, _frame: object = None) -> NoReturn:
    """Remove temporary files, and let the signal kill the process.

    Shells and job schedulers can then tell from the exit status which signal ended the run.
    """
    scratch.run_cleanups()
    signal.signal(signal_number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal_number])
    os.kill(os.getpid(), signal_number)
    os._exit(128 + signal_number)


def _prepare_process() -> None:
    """Set up signal handlers, standard file descriptors, and memory management."""
    for signal_number in scratch.TERMINATION_SIGNALS:
        if signal.getsignal(signal_number) != signal.SIG_IGN:  # nohup ignores SIGHUP; leave it so
            signal.signal(signal_number, _exit_by_signal)
    # If stdin, stdout or stderr is closed, open /dev/null in its place. Otherwise a file opened
    # later would get that descriptor.
    while (spare := os.open(os.devnull, os.O_RDONLY)) <= 2:
        pass
    os.close(spare)
    # Stop numpy's OpenBLAS from starting a thread for every core of the machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Allocate and free one large block. glibc then keeps freed blocks up to that size for reuse,
    # instead of asking the kernel for new memory for each read.
    bytes(_MALLOC_REUSE_BYTES)
    # Collect garbage less often, because imports create many objects and free almost none.
    gc.set_threshold(50_000)


def _run_program(name: str) -> NoReturn:
    """Run the program of this name with the process's arguments, and exit with its status."""
    _prepare_process()
    try:
        if name == "squigpipe":
            from squigpipe_filters.runtime.front import main

            status = main(sys.argv[1:])
        else:
            status = load(name).main(sys.argv[1:])
        if sys.stdout:
            sys.stdout.flush()
    except BrokenPipeError:
        _exit_by_signal(signal.SIGPIPE)
    except OSError as error:  # stdout failed while the help or version was being printed
        print(f"{name}: stdout: {error.strerror}", file=sys.stderr, flush=True)
        os._exit(1)
    # Skip the garbage collection at exit, which would walk every imported module.
    gc.freeze()
    sys.exit(status)


def __getattr__(attribute: str) -> Callable[[], NoReturn]:
    """Return the entry point that pyproject.toml names for a program, such as `launch:ss_call`."""
    name = attribute.replace("_", "-")
    if name != "squigpipe" and name not in SUMMARIES:
        raise AttributeError(attribute)
    return lambda: _run_program(name)
