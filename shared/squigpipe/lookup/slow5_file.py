"""SLOW5 and BLOW5, through pyslow5.

slow5lib talks on standard error even when all is well, and tells why it failed only there.
It fetches a read with pread, so workers can share an open file.
A reader must be closed before it is dropped. pyslow5 would otherwise look up its mode in freed
memory, and now and then take it for a writer and report an error.
"""

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO, Any

from squigpipe.base.extras import require
from squigpipe.base.names import printable
from squigpipe.lookup.read_index import Entries, Entry, ReadIndex, key_of, new_entries
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.streams.children import Child
from squigpipe.streams.indexes import is_current
from squigpipe.streams.scratch import errors_explained, named_file, unnamed_file
from squigpipe.streams.text import auxiliary_lines
from squigpipe.values.molecule import is_rna_run
from squigpipe.values.signal import Signal


def _raise_first_error(messages: IO[bytes]) -> None:
    messages.seek(0)
    if error := re.search(rb"::ERROR\](?:\x1b\[[\d;]*m)? *([^\x1b\n]*)", messages.read()):
        raise OSError(printable(error[1]))


@contextmanager
def _stderr_to(file: IO[bytes]) -> Iterator[None]:
    saved = os.dup(2)
    try:
        os.dup2(file.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@contextmanager
def _errors_raised() -> Iterator[None]:
    """Turn an error that slow5lib prints inside the block into an OSError."""
    with unnamed_file() as messages:
        with _stderr_to(messages):
            yield
        _raise_first_error(messages)


class Slow5File(SignalFile):
    """One SLOW5 or BLOW5 file. pyslow5 opens it by `link`, and may write an index beside that."""

    def __init__(self, path: str, index: ReadIndex, link: str, has_windows_newlines: bool) -> None:
        super().__init__(path, index)
        self._pyslow5 = require("pyslow5", "reading SLOW5 or BLOW5")
        self._link = link
        self._reader: Any = None
        if has_windows_newlines:
            with named_file(link) as copy:
                copy.writelines(line + b"\n" for line in auxiliary_lines(path) if line)
            return
        has_index = is_current(path + ".idx", path)
        with errors_explained():
            os.symlink(os.path.abspath(path), link)
            if has_index:
                os.symlink(os.path.abspath(path + ".idx"), link + ".idx")

    def _try_header(self) -> None:
        """Open it in a child first, because slow5lib crashes on a damaged header."""
        with unnamed_file() as messages:
            standard = {2: messages.fileno()}
            child = Child(lambda: self._pyslow5.Open(self._link, "r").close(), standard=standard)
            with closing(child):
                status = child.wait()
            _raise_first_error(messages)
        if status:
            raise OSError("slow5lib gave up")

    def _open(self) -> Any:
        if self._reader is None:
            with _errors_raised():
                self._reader = self._pyslow5.Open(self._link, "r")
        return self._reader

    def entries(self) -> Iterator[Entries]:
        self._try_header()
        reader = self._open()
        with _errors_raised():
            read_ids, _ = reader.get_read_ids()
            self.facts = {"reads": len(read_ids), "rna": []}
            for group in range(reader.get_num_read_groups()):
                run = reader.get_all_headers(read_group=group)
                rna = is_rna_run(run.get("experiment_type"), run.get("sequencing_kit"))
                self.facts["rna"].append(rna)
        yield new_entries(b"".join(map(key_of, read_ids)))

    @property
    def reads_in_memory(self) -> int:
        return int(self.facts.get("reads", 0))

    def prepare(self) -> None:
        if not os.path.exists(self._link + ".idx"):
            with _errors_raised():
                self._open().get_read_ids()
            self.close()

    def fetch(self, read_id: str, entry: Entry) -> Signal:
        reader = self._open()
        # Keeping the messages is slow, so only a read that failed is tried again to get them.
        with open(os.devnull, "wb", buffering=0) as nowhere, _stderr_to(nowhere):
            read = reader.get_read(read_id)
        if not read:
            with _errors_raised():
                reader.get_read(read_id)
            raise OSError(f"read {read_id} does not decode")
        scale = read["range"] / read["digitisation"]
        rna = self.facts["rna"][read["read_group"]]
        return Signal(read["signal"], read["offset"], scale, read["sampling_rate"], self.path, rna)

    def is_rna(self, read_id: str, entry: Entry) -> bool | None:
        of_groups: list[bool | None] = self.facts["rna"]
        if len(set(of_groups)) == 1:
            return of_groups[0]
        return self.fetch(read_id, entry).rna

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
        self._reader = None
