"""SLOW5 and BLOW5, through pyslow5."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from squigpipe.extras import require
from squigpipe.signal.levels import Signal


@contextmanager
def _silenced() -> Iterator[None]:
    """slow5lib reports on standard error even when all is well."""
    sys.stderr.flush()
    saved, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)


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

    def _open(self) -> Any:
        if self._reader is None:
            self._reader = self._pyslow5.Open(self._link, "r")
        return self._reader

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
        self._reader = None

    def read_ids(self) -> Iterator[str]:
        with _silenced():
            read_ids, count = self._open().get_read_ids()
        if not count and not os.path.exists(self._link + ".idx"):
            raise OSError("it cannot be indexed")
        yield from read_ids

    def fetch(self, read_ids: list[str]) -> dict[str, Signal]:
        with _silenced():
            reader = self._open()
            if self._threads:
                reads = list(
                    reader.get_read_list_multi(
                        read_ids, threads=self._threads + 1, batchsize=len(read_ids)
                    )
                )
            else:
                reads = list(reader.get_read_list(read_ids))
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
