"""POD5, through lib_pod5 and pyarrow.

The library says where the file's tables lie, and decodes samples. The rest is read straight from
the file. The pod5 package's own reader would take longer to import than we take for a thousand
reads, and it maps the file, so every page that it touched would count as our memory.
"""

import mmap
import os
import re
import struct
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.errors import auxiliary_error
from squigpipe.base.extras import require
from squigpipe.lookup.read_index import Entries, Entry, ReadIndex, new_entries
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.streams.scratch import temporary_root
from squigpipe.values.molecule import is_rna_run
from squigpipe.values.signal import Signal

_BATCHES_BETWEEN_RELEASES = 32
_SIGNATURE_SIZE, _MARKER_SIZE = 8, 16
_MIGRATION_FOLDER = "POD5_MIGRATION_TMP_DIR"
# A row of the signal table: its byte position, byte size and number of samples.
_CHUNK = struct.Struct("<3q")


def _is_rna(run: dict[str, Any]) -> bool | None:
    tags = dict(run["context_tags"] or ())
    return is_rna_run(
        tags.get("experiment_type"), run["sequencing_kit"] or tags.get("sequencing_kit")
    )


def _numbers(column: Any, kind: str, extra: int = 0) -> NDArray[Any]:
    """A column's values, or a list column's offsets. pyarrow's own way would import pandas."""
    if not len(column):
        return np.zeros(extra, kind)
    return np.frombuffer(column.buffers()[1], kind, len(column) + extra)


def _batches(table: Any) -> Iterator[tuple[Any, int]]:
    """Each batch of an embedded table that has rows, with the address of the file's first byte."""
    arrow = require("pyarrow", "reading POD5")
    with open(table.file_path, "rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    whole = arrow.py_buffer(mapped)
    batches = arrow.ipc.open_file(whole.slice(table.offset, table.length))
    for number in range(batches.num_record_batches):
        if (batch := batches.get_batch(number)).num_rows:
            yield batch, whole.address
        if number % _BATCHES_BETWEEN_RELEASES == 0:
            mapped.madvise(mmap.MADV_DONTNEED)


class Pod5File(SignalFile):
    """One POD5 file."""

    def __init__(self, path: str, index: ReadIndex) -> None:
        super().__init__(path, index)
        self._library = require("lib_pod5", "reading POD5")
        self._descriptor: int | None = None

    def entries(self) -> Iterator[Entries]:
        self._check_is_one_file()
        with closing(self._open_reader()) as reader:
            wanted = ["acquisition_id", "sample_rate", "context_tags", "sequencing_kit"]
            runs = {
                run["acquisition_id"]: (run["sample_rate"], _is_rna(run))
                for batch, _ in _batches(reader.get_file_run_info_table_location())
                for run in batch.select(wanted).to_pylist()
            }
            self.facts = {"runs": list(runs.values()), "chunks_at": self.index.size}
            chunks = self._keep_chunks(reader.get_file_signal_table_location())
            numbers = {name: number for number, name in enumerate(runs)}
            for batch, _ in _batches(reader.get_file_read_table_location()):
                yield self._entries_of(batch, numbers, chunks)

    def _entries_of(self, batch: Any, runs: dict[str, int], chunks: int) -> Entries:
        entries = new_entries(_numbers(batch["read_id"], "V16"))
        entries["offset"] = _numbers(batch["calibration_offset"], "<f4")
        entries["scale"] = _numbers(batch["calibration_scale"], "<f4")
        entries["samples"] = _numbers(batch["num_samples"], "<u8")
        run_numbers = np.array([runs.get(x, -1) for x in batch["run_info"].dictionary.to_pylist()])
        entries["run"] = used = run_numbers[_numbers(batch["run_info"].indices, "<i2")]
        rows, bounds = _numbers(batch["signal"].values, "<u8"), _numbers(batch["signal"], "<i4", 1)
        counts = np.diff(bounds)
        if min(used.min(), bounds[0], counts.min()) < 0 or bounds[-1] > len(rows):
            raise OSError("its table of reads is damaged")
        if (rows >= chunks).any():
            raise OSError("a read's samples are missing")
        entries["rows_at"] = self.index.keep(rows.data) + 8 * bounds[:-1].astype(np.int64)
        entries["rows"] = counts
        return entries

    def _keep_chunks(self, table: Any) -> int:
        """Put a `_CHUNK` into the index for each row of the signal table, and count them."""
        total = 0
        for batch, origin in _batches(table):
            signal = batch["signal"]
            is_compressed = self.facts["is_compressed"] = not signal.type.num_fields
            data = signal.buffers()[-1]
            bounds = _numbers(signal, "<i8", 1) * (1 if is_compressed else 2)
            bounds += data.address - origin if data.size else 0
            columns = bounds[:-1], np.diff(bounds), _numbers(batch["samples"], "<u4")
            self.index.keep(np.stack(columns, axis=1).data)
            total += batch.num_rows
        return total

    def _check_is_one_file(self) -> None:
        """A POD5 file has a random marker of its own, beside the signature at each end."""
        with open(self.path, "rb") as file:
            head = file.read(_SIGNATURE_SIZE + _MARKER_SIZE)
            file.seek(-len(head), os.SEEK_END)
            tail = file.read()
        if tail.endswith(head[:_SIGNATURE_SIZE]) and tail[:_MARKER_SIZE] != head[_SIGNATURE_SIZE:]:
            hint = "give the separate files, or join them with pod5 merge"
            raise auxiliary_error(self.path, "these are POD5 files joined by cat", hint=hint)

    def _open_reader(self) -> Any:
        """The library converts an old file's tables in a folder, by default the current one."""
        os.environ.setdefault(_MIGRATION_FOLDER, temporary_root())
        try:
            return self._library.open_file(self.path)
        except RuntimeError as error:
            if not re.search(
                r"(?i)migrat|temp(?:orary)? dir|no space left|quota exceeded", str(error)
            ):
                raise
            reason = f"{os.environ[_MIGRATION_FOLDER]}: {error}"
            problem = f"a POD5 file this old needs a writable directory to be read ({reason})"
            hint = f"point TMPDIR or {_MIGRATION_FOLDER} at one, or convert it with pod5 update"
            raise auxiliary_error(self.path, problem, hint=hint) from None

    def fetch(self, read_id: str, entry: Entry) -> Signal:
        if self._descriptor is None:
            self._descriptor = os.open(self.path, os.O_RDONLY)
        read, first = self.index.read, self.facts["chunks_at"]
        chunks = [
            _CHUNK.unpack(read(first + row * _CHUNK.size, _CHUNK.size))
            for (row,) in struct.iter_unpack("<Q", read(entry.rows_at, 8 * entry.rows))
        ]
        if sum(count for _, _, count in chunks) != entry.samples:
            raise OSError("a read's samples are not as many as it says")
        samples, done = np.empty(entry.samples, np.int16), 0
        for position, size, count in chunks:
            if not count:
                continue
            if not (stored := os.pread(self._descriptor, size, position)):
                raise OSError("a read's samples are missing")
            if self.facts["is_compressed"]:
                self._library.decompress_signal(memoryview(stored), samples[done : done + count])
            else:
                samples[done : done + count] = np.frombuffer(stored, np.int16)
            done += count
        rate, rna = self.facts["runs"][entry.run]
        return Signal(samples, entry.offset, entry.scale, rate, self.path, rna)

    def is_rna(self, read_id: str, entry: Entry) -> bool | None:
        rna: bool | None = self.facts["runs"][entry.run][1]
        return rna

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
