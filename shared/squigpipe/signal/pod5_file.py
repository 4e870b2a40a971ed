"""POD5, through the pod5 library."""

from collections.abc import Iterator
from typing import Any

from squigpipe.extras import require
from squigpipe.signal.levels import Signal

# The library maps the file, and touched pages count as our memory until it is closed.
_SAMPLES_BEFORE_REOPENING = 1 << 24
# Reopening rebuilds the library's table of ids, so a file of many reads does it less often.
_SAMPLES_PER_READ_BEFORE_REOPENING = 200


class Pod5File:
    def __init__(self, path: str, threads: int) -> None:
        self._pod5 = require("pod5", "reading POD5")
        self._path, self._threads = path, threads
        self._reader: Any = None
        self._budget = 0

    def _open(self) -> Any:
        if self._reader is None:
            self._reader = self._pod5.Reader(self._path)
            per_read = _SAMPLES_PER_READ_BEFORE_REOPENING * self._reader.num_reads
            self._budget = max(_SAMPLES_BEFORE_REOPENING, per_read)
        return self._reader

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
        self._reader = None

    def read_ids(self) -> Iterator[str]:
        for batch in self._open().read_batches():
            yield from self._pod5.format_read_ids(batch.read_id_column)

    def fetch(self, read_ids: list[str]) -> dict[str, Signal]:
        found = {}
        # Preloading is the library's only way to decode on several threads.
        preload = {"samples"} if self._threads else None
        for read in self._open().reads(read_ids, missing_ok=True, preload=preload):
            calibration, samples = read.calibration, read.signal
            found[str(read.read_id)] = Signal(
                samples,
                calibration.offset,
                calibration.scale,
                read.run_info.sample_rate,
                self._path,
            )
            self._budget -= len(samples)
        if self._budget < 0:
            read = None  # it holds on to the mapping
            self.close()
        return found
