"""Reading raw signal from POD5, through lib_pod5 and pyarrow.

lib_pod5 locates the file's Arrow tables and decompresses samples. The rest is read straight from
the file. The pod5 package's own reader is not used: importing it takes longer than fetching a
thousand reads, and it memory-maps the file, so every page read would count as our memory.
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

from squigpipe.base.errors import auxiliary_file_error
from squigpipe.base.extras import require
from squigpipe.lookup.read_index import Entries, Entry, ReadIndex, blank_entries_for_keys
from squigpipe.lookup.signal_file import SignalFile
from squigpipe.streams.scratch import temporary_root
from squigpipe.values.molecule import is_rna_run
from squigpipe.values.signal import Signal

# The mapped pages of a table are released after this many Arrow batches, to keep memory low.
_BATCHES_PER_PAGE_RELEASE = 32
# The sizes in bytes of the signature and the random marker at each end of a POD5 file.
_SIGNATURE_BYTES = 8
_SECTION_MARKER_BYTES = 16
_MIGRATION_DIR_ENV_VAR = "POD5_MIGRATION_TMP_DIR"
# POD5 stores a read's samples in chunks, one in each row of its signal table. For each chunk, our
# index holds its byte offset in the file, its size in bytes and its number of samples.
_CHUNK_LOCATION_STRUCT = struct.Struct("<3q")


def _run_info_says_rna(run: dict[str, Any]) -> bool | None:
    tags = dict(run["context_tags"] or ())
    return is_rna_run(
        tags.get("experiment_type"), run["sequencing_kit"] or tags.get("sequencing_kit")
    )


def _as_numpy(column: Any, dtype: str, extra: int = 0) -> NDArray[Any]:
    """Return an Arrow column's values, or with `extra=1` the offsets of a list column.

    pyarrow's `to_numpy` is avoided because it imports pandas.
    """
    if not len(column):
        return np.zeros(extra, dtype)
    return np.frombuffer(column.buffers()[1], dtype, len(column) + extra)


def _arrow_batches(table: Any) -> Iterator[tuple[Any, int]]:
    """Yield each non-empty Arrow record batch of a table.

    Each comes with the address at which the POD5 file is memory-mapped.
    """
    arrow = require("pyarrow", "reading POD5")
    with open(table.file_path, "rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    file_buffer = arrow.py_buffer(mapped)
    batches = arrow.ipc.open_file(file_buffer.slice(table.offset, table.length))
    for number in range(batches.num_record_batches):
        if (batch := batches.get_batch(number)).num_rows:
            yield batch, file_buffer.address
        if number % _BATCHES_PER_PAGE_RELEASE == 0:
            mapped.madvise(mmap.MADV_DONTNEED)


class Pod5File(SignalFile):
    """Fetches the raw signal of reads from one POD5 file."""

    def __init__(self, path: str, index: ReadIndex) -> None:
        super().__init__(path, index)
        self._library = require("lib_pod5", "reading POD5")
        self._descriptor: int | None = None

    def entries(self) -> Iterator[Entries]:
        self._check_not_concatenated()
        with closing(self._open_with_lib_pod5()) as reader:
            run_columns = ["acquisition_id", "sample_rate", "context_tags", "sequencing_kit"]
            runs = {
                run["acquisition_id"]: (run["sample_rate"], _run_info_says_rna(run))
                for batch, _ in _arrow_batches(reader.get_file_run_info_table_location())
                for run in batch.select(run_columns).to_pylist()
            }
            self.metadata = {"runs": list(runs.values()), "chunks_at": self.index.size}
            chunk_count = self._index_signal_chunks(reader.get_file_signal_table_location())
            run_numbers = {name: number for number, name in enumerate(runs)}
            for batch, _ in _arrow_batches(reader.get_file_read_table_location()):
                yield self._index_entries_of_batch(batch, run_numbers, chunk_count)

    def _index_entries_of_batch(
        self, batch: Any, run_numbers: dict[str, int], chunk_count: int
    ) -> Entries:
        """Return the index entries for one Arrow record batch of the POD5 table of reads."""
        entries = blank_entries_for_keys(_as_numpy(batch["read_id"], "V16"))
        entries["offset"] = _as_numpy(batch["calibration_offset"], "<f4")
        entries["scale"] = _as_numpy(batch["calibration_scale"], "<f4")
        entries["samples"] = _as_numpy(batch["num_samples"], "<u8")
        run_names = batch["run_info"].dictionary.to_pylist()
        batch_runs = np.array([run_numbers.get(name, -1) for name in run_names])
        read_runs = batch_runs[_as_numpy(batch["run_info"].indices, "<i2")]
        entries["run"] = read_runs
        rows = _as_numpy(batch["signal"].values, "<u8")
        bounds = _as_numpy(batch["signal"], "<i4", extra=1)
        counts = np.diff(bounds)
        if min(read_runs.min(), bounds[0], counts.min()) < 0 or bounds[-1] > len(rows):
            raise OSError("its table of reads is damaged")
        if (rows >= chunk_count).any():
            raise OSError("a read's samples are missing")
        rows_start = self.index.append_bytes(rows.data)
        entries["rows_offset"] = rows_start + 8 * bounds[:-1].astype(np.int64)
        entries["row_count"] = counts
        return entries

    def _index_signal_chunks(self, table: Any) -> int:
        """Write the location of every chunk of samples to the index. Returns how many there are."""
        total = 0
        for batch, file_address in _arrow_batches(table):
            signal = batch["signal"]
            is_compressed = not signal.type.num_fields
            self.metadata["is_compressed"] = is_compressed
            data = signal.buffers()[-1]
            # The offsets of compressed signal count bytes; otherwise they count int16 samples.
            bounds = _as_numpy(signal, "<i8", extra=1) * (1 if is_compressed else 2)
            bounds += data.address - file_address if data.size else 0
            columns = bounds[:-1], np.diff(bounds), _as_numpy(batch["samples"], "<u4")
            self.index.append_bytes(np.stack(columns, axis=1).data)
            total += batch.num_rows
        return total

    def _check_not_concatenated(self) -> None:
        """Raise if POD5 files were joined by cat, so that the markers at the two ends differ."""
        with open(self.path, "rb") as file:
            head = file.read(_SIGNATURE_BYTES + _SECTION_MARKER_BYTES)
            file.seek(-len(head), os.SEEK_END)
            tail = file.read()
        if (
            tail.endswith(head[:_SIGNATURE_BYTES])
            and tail[:_SECTION_MARKER_BYTES] != head[_SIGNATURE_BYTES:]
        ):
            hint = "give the separate files, or join them with pod5 merge"
            raise auxiliary_file_error(self.path, "these are POD5 files joined by cat", hint=hint)

    def _open_with_lib_pod5(self) -> Any:
        """Open the file with lib_pod5.

        lib_pod5 converts the tables of an old file in a scratch folder. By default that would be
        the current folder, so it is pointed at the temporary one.
        """
        os.environ.setdefault(_MIGRATION_DIR_ENV_VAR, temporary_root())
        try:
            return self._library.open_file(self.path)
        except RuntimeError as error:
            if not re.search(
                r"(?i)migrat|temp(?:orary)? dir|no space left|quota exceeded", str(error)
            ):
                raise
            reason = f"{os.environ[_MIGRATION_DIR_ENV_VAR]}: {error}"
            problem = f"a POD5 file this old needs a writable directory to be read ({reason})"
            hint = (
                f"point TMPDIR or {_MIGRATION_DIR_ENV_VAR} at one, or convert it with pod5 update"
            )
            raise auxiliary_file_error(self.path, problem, hint=hint) from None

    def fetch(self, read_id: str, entry: Entry) -> Signal:
        if self._descriptor is None:
            self._descriptor = os.open(self.path, os.O_RDONLY)
        chunks_start = self.metadata["chunks_at"]
        rows = self.index.read(entry.rows_offset, 8 * entry.row_count)
        chunks = [
            _CHUNK_LOCATION_STRUCT.unpack(
                self.index.read(
                    chunks_start + row * _CHUNK_LOCATION_STRUCT.size, _CHUNK_LOCATION_STRUCT.size
                )
            )
            for (row,) in struct.iter_unpack("<Q", rows)
        ]
        if sum(count for _, _, count in chunks) != entry.samples:
            raise OSError("a read's stored samples do not add up to its num_samples")
        samples = np.empty(entry.samples, np.int16)
        done = 0
        for position, size, count in chunks:
            if not count:
                continue
            if not (stored := os.pread(self._descriptor, size, position)):
                raise OSError("a read's samples are missing")
            if self.metadata["is_compressed"]:
                self._library.decompress_signal(memoryview(stored), samples[done : done + count])
            else:
                samples[done : done + count] = np.frombuffer(stored, np.int16)
            done += count
        rate, rna = self.metadata["runs"][entry.run]
        return Signal(samples, entry.offset, entry.scale, rate, self.path, rna)

    def is_rna(self, read_id: str, entry: Entry) -> bool | None:
        rna: bool | None = self.metadata["runs"][entry.run][1]
        return rna

    def sample_rate(self, read_id: str, entry: Entry) -> float:
        return float(self.metadata["runs"][entry.run][0])

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
