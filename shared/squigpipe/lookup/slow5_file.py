"""SLOW5 and BLOW5, through pyslow5."""

import os
import pickle
import re
import resource
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import IO, Any

from squigpipe.base.errors import printable
from squigpipe.base.extras import require
from squigpipe.streams.raw import widen_pipe
from squigpipe.streams.scratch import unnamed_file
from squigpipe.streams.text import side_file_lines
from squigpipe.values.signal import Signal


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

    def __init__(self, work: Callable[[Any], object]) -> None:
        self._messages = unnamed_file()
        (tasks, tasks_end), (results, results_end) = os.pipe(), os.pipe()
        widen_pipe(results)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # it needs no other thread
            self._pid = os.fork()
        ours, theirs = (results, tasks_end), (tasks, results_end)
        incoming, outgoing = ours if self._pid else theirs
        for descriptor in theirs if self._pid else ours:
            os.close(descriptor)
        self._incoming, self._outgoing = os.fdopen(incoming, "rb"), os.fdopen(outgoing, "wb")
        if self._pid:
            return
        try:
            os.dup2(self._messages.fileno(), 2)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            while True:
                self._send(work(pickle.load(self._incoming)))
        finally:
            os._exit(1)

    def _send(self, value: object) -> None:
        pickle.dump(value, self._outgoing, pickle.HIGHEST_PROTOCOL)
        self._outgoing.flush()

    def start(self, task: object) -> Callable[[], Any]:
        self._send(task)
        return self._result

    def _result(self) -> Any:
        try:
            return pickle.load(self._incoming)
        except (EOFError, pickle.UnpicklingError):
            raise OSError("slow5lib gave up") from None
        finally:
            _raise_errors(self._messages)

    def close(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        for file in self._incoming, self._outgoing, self._messages:
            with suppress(BrokenPipeError):
                file.close()


class Slow5File:
    """Opened through `link`, as pyslow5 writes an index beside the path it is given."""

    def __init__(self, path: str, link: str, threads: int, has_returns: bool) -> None:
        self._pyslow5 = require("pyslow5", "reading SLOW5 or BLOW5")
        self._path, self._link, self._threads = path, link, threads
        self._reader: Any = None
        self._decoder: _Child | None = None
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
            with closing(_Child(lambda link: bool(self._pyslow5.Open(link, "r")))) as probe:
                self._probed = probe.start(self._link)()
        if self._reader is None:
            with _errors_raised():
                self._reader = self._pyslow5.Open(self._link, "r")
        return self._reader

    def close(self) -> None:
        for part in self._decoder, self._reader:
            if part is not None:
                part.close()
        self._decoder = self._reader = None

    def read_ids(self) -> Iterator[str]:
        reader = self._open()
        with _errors_raised():
            read_ids, _ = reader.get_read_ids()
        yield from read_ids

    def request(self, read_ids: list[str]) -> Callable[[], dict[str, Signal]]:
        self._open()
        if self._threads:
            self._decoder = self._decoder or _Child(self._decode)
            return self._decoder.start(read_ids)
        with _errors_raised():
            found = self._decode(read_ids)
        return lambda: found

    def _decode(self, read_ids: list[str]) -> dict[str, Signal]:
        if self._threads < 2:
            return self._signals(self._reader.get_read_list(read_ids))
        options = {"threads": self._threads, "batchsize": len(read_ids)}
        return self._signals(self._reader.get_read_list_multi(read_ids, **options))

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
