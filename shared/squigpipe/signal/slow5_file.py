"""SLOW5 and BLOW5, through pyslow5."""

import os
import re
import resource
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from squigpipe.errors import printable
from squigpipe.extras import require
from squigpipe.signal.levels import Signal
from squigpipe.streams.scratch import temporary_root


@contextmanager
def _errors_raised() -> Iterator[None]:
    """slow5lib talks on standard error even when all is well, and tells of failure only there."""
    saved = os.dup(2)
    with tempfile.TemporaryFile(dir=temporary_root()) as messages:
        try:
            os.dup2(messages.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
        messages.seek(0)
        if error := re.search(rb"::ERROR\](?:\x1b\[[\d;]*m)? *([^\x1b\n]*)", messages.read()):
            raise OSError(printable(error[1]))


class Slow5File:
    """Opened through `link`, as pyslow5 writes an index beside the path it is given."""

    def __init__(self, path: str, link: str, threads: int) -> None:
        self._pyslow5 = require("pyslow5", "reading SLOW5 or BLOW5")
        self._path, self._link, self._threads = path, link, threads
        self._reader: Any = None
        os.symlink(os.path.abspath(path), link)
        index = path + ".idx"
        if os.path.isfile(index) and os.path.getmtime(index) >= os.path.getmtime(path):
            os.symlink(os.path.abspath(index), link + ".idx")
        self._probed = False

    def _probe(self) -> None:
        """pyslow5 crashes on a damaged header, so a child process opens the file first."""
        with _errors_raised(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # the child needs no other thread
            if not (child := os.fork()):
                try:
                    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                    self._pyslow5.Open(self._link, "r")
                finally:
                    os._exit(0)
            _, status = os.waitpid(child, 0)
        if status:
            raise OSError("its header is damaged")
        self._probed = True

    def _open(self) -> Any:
        if not self._probed:
            self._probe()
        if self._reader is None:
            with _errors_raised():
                reader = self._pyslow5.Open(self._link, "r")
            self._reader = reader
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
        with _errors_raised():
            if self._threads:
                reads = list(
                    reader.get_read_list_multi(
                        read_ids, threads=self._threads + 1, batchsize=len(read_ids)
                    )
                )
            else:
                reads = list(reader.get_read_list(read_ids))
        return lambda: {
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
