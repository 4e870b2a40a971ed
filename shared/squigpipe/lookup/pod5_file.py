"""POD5, through the pod5 library.

The library says where each read's samples lie, and decodes them. In between they are read
straight from the file, because its own reader maps the file, and every page that it touches would
count as our memory.
"""

import mmap
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.errors import side_file_fault
from squigpipe.base.extras import require
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.streams.scratch import temporary_root
from squigpipe.values.molecule import is_rna_run
from squigpipe.values.signal import Signal

_BATCHES_BETWEEN_RELEASES = 64
_SIGNATURE_SIZE, _MARKER_SIZE = 8, 16
_MIGRATION_FOLDER = "POD5_MIGRATION_TMP_DIR"


def _is_rna(run: dict[str, Any]) -> bool | None:
    tags = dict(run["context_tags"] or ())
    return is_rna_run(
        tags.get("experiment_type"), run["sequencing_kit"] or tags.get("sequencing_kit")
    )


class Pod5Entry(NamedTuple):
    """All that it takes to fetch one read."""

    offset: float
    scale: float
    rate: float
    rna: bool | None
    length: int
    chunks: list[list[int]]  # the byte position, byte size and number of samples of each


class Pod5File(SignalFile):
    """One POD5 file."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._pod5 = require("pod5", "reading POD5")
        self._arrow = require("pyarrow", "reading POD5")
        self._descriptor: int | None = None
        self._is_compressed = True

    def entries(self) -> Iterator[tuple[str, Pod5Entry]]:
        self._check_is_one_file()
        with self._open_reader() as reader:
            if not reader.batch_count:
                return
            self._is_compressed = reader.is_vbz_compressed
            runs = {
                run["acquisition_id"]: (run["sample_rate"], _is_rna(run))
                for run in reader.run_info_table.read_all().to_pylist()
            }
            chunks = self._chunks(reader.inner_file_reader.get_file_signal_table_location())
            wanted = "calibration_offset", "calibration_scale", "run_info", "num_samples", "signal"
            for number in range(reader.batch_count):
                batch = reader.read_table.get_batch(number)
                names = self._pod5.format_read_ids(batch["read_id"])
                columns = (batch[name].to_pylist() for name in wanted)
                for name, offset, scale, run, length, rows in zip(names, *columns, strict=True):
                    rate, rna = runs[run]
                    yield name, Pod5Entry(offset, scale, rate, rna, length, chunks[rows].tolist())

    def _check_is_one_file(self) -> None:
        """A POD5 file has a random marker of its own, beside the signature at each end."""
        with open(self.path, "rb") as file:
            head = file.read(_SIGNATURE_SIZE + _MARKER_SIZE)
            file.seek(-len(head), os.SEEK_END)
            tail = file.read()
        if tail.endswith(head[:_SIGNATURE_SIZE]) and tail[:_MARKER_SIZE] != head[_SIGNATURE_SIZE:]:
            cure = "give the separate files, or join them with pod5 merge"
            raise side_file_fault(self.path, "these are POD5 files joined by cat", cure=cure)

    def _open_reader(self) -> Any:
        """The library converts an old file's tables in a folder, by default the current one."""
        os.environ.setdefault(_MIGRATION_FOLDER, temporary_root())
        try:
            return self._pod5.Reader(self.path)
        except RuntimeError as error:
            if not re.search(r"(?i)migrat|temp(?:orary)? dir", str(error)):
                raise
            problem = f"a POD5 file this old needs a writable directory to be read ({error})"
            cure = f"point TMPDIR or {_MIGRATION_FOLDER} at one, or convert it with pod5 update"
            raise side_file_fault(self.path, problem, cure=cure) from None

    def _chunks(self, table: Any) -> NDArray[np.int64]:
        """For each row of the signal table, the three numbers of `Pod5Entry.chunks`."""
        with open(self.path, "rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        whole = self._arrow.py_buffer(mapped)
        batches = self._arrow.ipc.open_file(whole.slice(table.offset, table.length))
        found = [np.empty((0, 3), np.int64)]
        for number in range(batches.num_record_batches):
            batch = batches.get_batch(number)
            if batch.num_rows:
                _, offsets, *_, data = batch["signal"].buffers()
                bounds = np.frombuffer(offsets, np.int64, batch.num_rows + 1)
                bounds = bounds * (1 if self._is_compressed else 2) + (data.address - whole.address)
                found.append(np.stack((bounds[:-1], np.diff(bounds), batch["samples"]), axis=1))
            if number % _BATCHES_BETWEEN_RELEASES == 0:
                mapped.madvise(mmap.MADV_DONTNEED)
        return np.concatenate(found)

    def fetch(self, read_id: str, entry: Pod5Entry) -> Signal:
        if self._descriptor is None:
            self._descriptor = os.open(self.path, os.O_RDONLY)
        if sum(count for _, _, count in entry.chunks) != entry.length:
            raise OSError("a read's samples are not as many as it says")
        samples, done = np.empty(entry.length, np.int16), 0
        for position, size, count in entry.chunks:
            stored = os.pread(self._descriptor, size, position) if count else b""
            if count and not stored:
                raise OSError("a read's samples are missing")
            if self._is_compressed:
                self._pod5.vbz_decompress_signal_into(
                    memoryview(stored), samples[done : done + count]
                )
            else:
                samples[done : done + count] = np.frombuffer(stored, np.int16)
            done += count
        return Signal(samples, entry.offset, entry.scale, entry.rate, self.path, entry.rna)

    def is_rna(self, read_id: str, entry: Pod5Entry) -> bool | None:
        return entry.rna

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
