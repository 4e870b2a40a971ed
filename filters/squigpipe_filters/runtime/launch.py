"""The entry points. A process is made ready here, before the imports that take time."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from squigpipe.streams import scratch
from squigpipe_filters.runtime.catalog import SUMMARIES, load

# More than a row group of Parquet, or its page faults would grow tenfold. glibc heeds up to 32 MB.
_KEPT_MEMORY = 24 << 20


def _die_by(number: int, _frame: object = None) -> NoReturn:
    """End as the signal itself would have, which is what shells and schedulers look for."""
    scratch.undo_all()
    signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    os.kill(os.getpid(), number)
    os._exit(128 + number)


def _prepare() -> None:
    for number in scratch.ENDING_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _die_by)
    # Keep the standard descriptors taken, or a file opened later would stand in for one.
    while (spare := os.open(os.devnull, os.O_RDONLY)) <= 2:
        pass
    os.close(spare)
    # numpy's linear algebra is not used, and would start a thread for each core of the node.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Freeing one large block teaches glibc to keep such memory, not to map it anew for each read.
    bytes(_KEPT_MEMORY)
    # Imports make many objects and no garbage.
    gc.set_threshold(50_000)


def _start(name: str) -> NoReturn:
    _prepare()
    try:
        if name == "squigpipe":
            from squigpipe_filters.runtime.front import main

            status = main(sys.argv[1:])
        else:
            status = load(name).main(sys.argv[1:])
        if sys.stdout:
            sys.stdout.flush()
    except BrokenPipeError:
        _die_by(signal.SIGPIPE)
    except OSError as error:  # while printing help
        print(f"{name}: stdout: {error.strerror}", file=sys.stderr, flush=True)
        os._exit(1)
    # Spares the last collection, which would walk every imported module.
    gc.freeze()
    sys.exit(status)


def __getattr__(attribute: str) -> Callable[[], NoReturn]:
    name = attribute.replace("_", "-")
    if name != "squigpipe" and name not in SUMMARIES:
        raise AttributeError(attribute)
    return lambda: _start(name)
