"""SLOW5 and BLOW5, through pyslow5."""

import os
import pickle
import re
import resource
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from squigpipe.errors import printable
from squigpipe.extras import require
from squigpipe.signal.levels import Signal
from squigpipe.streams.scratch import unnamed_file
from squigpipe.streams.text import side_file_lines


def _raise_errors(messages: IO[bytes]) -> None:
    """slow5lib talks on standard error even when all is well, and tells of failure only there."""
    messages.seek(0)
    if error := re.search(rb"::ERROR\](?:\x1b\[[\d;]*m)? *([^\x1b\n]*)", messages.read()):
        raise OSError(printable(error[1]))


@contextmanager
def _errors_raised() -> Iterator[None]:
    saved = os.dup(2)
    with unnamed_file() as messages:
        try:
            os.dup2(messages.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
        _raise_errors(messages)


class _Child:
    """Work in a forked process: slow5lib crashes on a damaged header, and exits from threads."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._messages, self._result = unnamed_file(), unnamed_file()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # it needs no other thread
            self._pid = os.fork()
        if self._pid:
            return
        status = 1
        try:
            os.dup2(self._messages.fileno(), 2)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            pickle.dump(work(), self._result, pickle.HIGHEST_PROTOCOL)
            self._result.flush()
            status = 0
        finally:
            os._exit(status)

    def result(self) -> Any:
        with self._messages, self._result:
            _, status = os.waitpid(self._pid, 0)
            _raise_errors(self._messages)
            if status:
                raise OSError("slow5lib gave up")
            self._result.seek(0)
            return pickle.load(self._result)


class Slow5File:
    """Opened through `link`, as pyslow5 writes an index beside the path it is given."""

    def __init__(self, path: str, link: str, threads: int, has_returns: bool) -> None:
        self._pyslow5 = require("pyslow5", "reading SLOW5 or BLOW5")
        self._path, self._link, self._threads = path, link, threads
        self._reader: Any = None
        self._probed = False
        if has_returns:
            with open(link, "wb") as copy:
                copy.writelines(line + b"\n" for line in side_file_lines(path) if line)
            return
        os.symlink(os.path.abspath(path), link)
        index = path + ".idx"
        if os.path.isfile(index) and os.path.getmtime(index) >= os.path.getmtime(path):
            os.symlink(os.path.abspath(index), link + ".idx")

    def _open(self) -> Any:
        if not self._probed:
            self._probed = _Child(lambda: bool(self._pyslow5.Open(self._link, "r"))).result()
        if self._reader is None:
            with _errors_raised():
                self._reader = self._pyslow5.Open(self._link, "r")
                if self._threads:  # load the index once, not in every child
                    self._reader.get_read_ids()
        return self._reader

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
        self._reader = None

    def read_ids(self) -> Iterator[str]:
        reader = self._open()
        with _errors_raised():
            read_ids, _ = reader.get_read_ids()
        yield from read_ids

    def request(self, read_ids: list[str]) -> Callable[[], dict[str, Signal]]:
        reader = self._open()
        if self._threads:
            options = {"threads": self._threads, "batchsize": len(read_ids)}
            return _Child(
                lambda: self._signals(reader.get_read_list_multi(read_ids, **options))
            ).result
        with _errors_raised():
            found = self._signals(reader.get_read_list(read_ids))
        return lambda: found

    def _signals(self, reads: Iterator[dict[str, Any] | None]) -> dict[str, Signal]:
        return {
            read["read_id"]: Signal(
                read["signal"],
                read["offset"],
                read["range"] / read["digitisation"],
                read["sampling_rate"],
                self._path,
            )
            for read in reads
            if read
        }
