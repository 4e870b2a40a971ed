"""POD5, through the pod5 library."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.extras import require
from squigpipe.values.signal import Signal

# The library maps the file, and touched pages count as our memory until it is closed.
_SAMPLES_BEFORE_REOPENING = 1 << 24
# Reopening rebuilds the library's table of ids, so a file of many reads does it less often.
_SAMPLES_PER_READ_BEFORE_REOPENING = 200
_NO_SAMPLES = np.empty(0, np.int16)


class Pod5File:
    def __init__(self, path: str, threads: int) -> None:
        self._pod5 = require("pod5", "reading POD5")
        self._arrow = require("pyarrow", "reading POD5")
        self._pieces: tuple[int, Any, list[int]] | None = None  # of the signal batch used last
        self._path, self._threads = path, threads
        self._reader: Any = None
        self._budget = self._only_rate = 0

    def _open(self) -> Any:
        if self._reader is None:
            self._reader = self._pod5.Reader(self._path)
            # Looking up each read's run is slow, and most files have a single rate.
            rates = set(self._reader.run_info_table.read_all()["sample_rate"].to_pylist())
            self._only_rate = rates.pop() if len(rates) == 1 else 0
            per_read = _SAMPLES_PER_READ_BEFORE_REOPENING * self._reader.num_reads
            self._budget = max(_SAMPLES_BEFORE_REOPENING, per_read)
        return self._reader

    def close(self) -> None:
        self._pieces = None  # it holds on to the mapping
        if self._reader is not None:
            self._reader.close()
        self._reader = None

    def read_ids(self) -> Iterator[str]:
        for batch in self._open().read_batches():
            yield from self._pod5.format_read_ids(batch.read_id_column)

    def request(self, read_ids: list[str]) -> Callable[[], dict[str, Signal]]:
        """With threads, the library decodes in the background until the result is asked for."""
        reader = self._open()
        counts, rows = np.empty(reader.batch_count, np.uint32), np.empty(len(read_ids), np.uint32)
        inner = reader.inner_file_reader
        inner.plan_traversal(self._pod5.pack_read_ids(read_ids), counts, rows)
        loader = (
            inner.batch_get_signal_selection(True, False, counts, rows) if self._threads else None
        )
        batches = [
            self._reads(number, selected.tolist(), decode=not loader) if len(selected) else []
            for number, selected in enumerate(np.split(rows, np.cumsum(counts))[:-1])
        ]
        if self._budget < 0:
            self.close()

        def result() -> dict[str, Signal]:
            found: dict[str, Signal] = {}
            for reads in batches:
                if loader:
                    pairs = zip(reads, loader.release_next_batch().samples, strict=True)
                    reads = [(name, signal._replace(samples=raw)) for (name, signal), raw in pairs]
                found.update(reads)
            return found

        return result

    def _reads(self, number: int, rows: list[int], decode: bool) -> list[tuple[str, Signal]]:
        """By column: the library's record of a single read costs a third of its decoding."""
        batch = self._reader.get_batch(number)
        table, picks = batch.columns, self._arrow.array(rows)
        names = self._pod5.format_read_ids(table.read_id.take(picks))
        wanted = table.calibration_offset, table.calibration_scale, table.num_samples, table.signal
        values = zip(
            rows, names, *(column.take(picks).to_pylist() for column in wanted), strict=True
        )
        reads = []
        for row, name, offset, scale, length, pieces in values:
            samples = _NO_SAMPLES
            if decode:
                is_packed = self._reader.is_vbz_compressed
                samples = self._decode(pieces, length) if is_packed else batch.get_read(row).signal
            rate = self._only_rate or batch.get_read(row).run_info.sample_rate
            reads.append((name, Signal(samples, offset, scale, rate, self._path)))
            self._budget -= length
        return reads

    def _decode(self, pieces: list[int], length: int) -> NDArray[np.int16]:
        samples, done = np.empty(length, np.int16), 0
        for piece in pieces:
            number, row = divmod(piece, self._reader.signal_batch_row_count)
            if not self._pieces or self._pieces[0] != number:
                batch = self._reader.signal_table.get_batch(number)
                self._pieces = number, batch["signal"], batch["samples"].to_pylist()
            _, packed, sizes = self._pieces
            part, done = samples[done : done + sizes[row]], done + sizes[row]
            self._pod5.vbz_decompress_signal_into(memoryview(packed[row].as_buffer()), part)
        if done != length:
            raise OSError("a read's samples are not as many as it says")
        return samples
