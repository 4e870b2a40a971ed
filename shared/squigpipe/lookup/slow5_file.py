"""Reading raw signal from SLOW5 and BLOW5, through pyslow5.

- slow5lib writes to standard error even when all is well, and gives the reason for a failure only
  there. So standard error is redirected around its calls.
- slow5lib fetches a read with pread, so worker processes can share an open file.
- A pyslow5 reader must be closed before it is dropped. Otherwise pyslow5 reads the file's mode
  from freed memory, and sometimes takes the reader for a writer and reports an error.
"""

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO, Any

from squigpipe.base.extras import require
from squigpipe.base.names import printable
from squigpipe.lookup.read_index import (
    Entries,
    Entry,
    ReadIndex,
    blank_entries_for_keys,
    read_id_key,
)
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.streams.children import Child
from squigpipe.streams.paths import is_index_current
from squigpipe.streams.scratch import as_scratch_errors, create_scratch_file, unnamed_file
from squigpipe.streams.text import auxiliary_file_lines
from squigpipe.values.molecule import is_rna_run
from squigpipe.values.signal import Signal


def _raise_first_logged_error(messages: IO[bytes]) -> None:
    """Raise an OSError with the first error in slow5lib's captured messages, if they have any."""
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
def _raising_slow5lib_errors() -> Iterator[None]:
    """Turn an error that slow5lib prints inside the block into an OSError."""
    with unnamed_file() as messages:
        with _stderr_to(messages):
            yield
        _raise_first_logged_error(messages)


class Slow5File(SignalFile):
    """Fetches the raw signal of reads from one SLOW5 or BLOW5 file.

    pyslow5 opens the file through `link`, a symbolic link in a temporary folder, so that any .idx
    it writes goes there. A file with Windows newlines is copied to `link` without them.
    """

    def __init__(self, path: str, index: ReadIndex, link: str, has_windows_newlines: bool) -> None:
        super().__init__(path, index)
        self._pyslow5 = require("pyslow5", "reading SLOW5 or BLOW5")
        self._link = link
        self._reader: Any = None
        if has_windows_newlines:
            with create_scratch_file(link) as copy:
                copy.writelines(line + b"\n" for line in auxiliary_file_lines(path) if line)
            return
        has_index = is_index_current(path + ".idx", path)
        with as_scratch_errors():
            os.symlink(os.path.abspath(path), link)
            if has_index:
                os.symlink(os.path.abspath(path + ".idx"), link + ".idx")

    def _check_header(self) -> None:
        """Raise if the header is damaged.

        A damaged header crashes slow5lib, so the file is first opened in a child process.
        """
        with unnamed_file() as messages:
            standard = {2: messages.fileno()}
            child = Child(lambda: self._pyslow5.Open(self._link, "r").close(), standard=standard)
            with closing(child):
                status = child.wait()
            _raise_first_logged_error(messages)
        if status:
            raise OSError("slow5lib gave up")

    def _open(self) -> Any:
        if self._reader is None:
            with _raising_slow5lib_errors():
                self._reader = self._pyslow5.Open(self._link, "r")
        return self._reader

    def entries(self) -> Iterator[Entries]:
        self._check_header()
        reader = self._open()
        with _raising_slow5lib_errors():
            read_ids, _ = reader.get_read_ids()
            self.metadata = {"reads": len(read_ids), "rna": []}
            for group in range(reader.get_num_read_groups()):
                run = reader.get_all_headers(read_group=group)
                rna = is_rna_run(run.get("experiment_type"), run.get("sequencing_kit"))
                self.metadata["rna"].append(rna)
        yield blank_entries_for_keys(b"".join(map(read_id_key, read_ids)))

    @property
    def indexed_reads_in_memory(self) -> int:
        return int(self.metadata.get("reads", 0))

    def prepare(self) -> None:
        if not os.path.exists(self._link + ".idx"):
            with _raising_slow5lib_errors():
                self._open().get_read_ids()  # makes slow5lib write the .idx file
            self.close()

    def fetch(self, read_id: str, entry: Entry) -> Signal:
        reader = self._open()
        # Capturing slow5lib's messages is slow, so that is done only on a retry after a failure.
        with open(os.devnull, "wb", buffering=0) as nowhere, _stderr_to(nowhere):
            read = reader.get_read(read_id)
        if not read:
            with _raising_slow5lib_errors():
                reader.get_read(read_id)
            raise OSError(f"read {read_id} does not decode")
        scale = read["range"] / read["digitisation"]
        rna = self.metadata["rna"][read["read_group"]]
        return Signal(read["signal"], read["offset"], scale, read["sampling_rate"], self.path, rna)

    def is_rna(self, read_id: str, entry: Entry) -> bool | None:
        rna_by_group: list[bool | None] = self.metadata["rna"]
        if len(set(rna_by_group)) == 1:
            return rna_by_group[0]
        return self.fetch(read_id, entry).rna

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
        self._reader = None
