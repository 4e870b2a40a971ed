"""The interface that the POD5 and SLOW5 readers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from squigpipe.lookup.read_index import Entries, Entry, ReadIndex
from squigpipe.values.signal import Signal


class SignalFile(ABC):
    """One file of raw signal. It is opened on first use, and again if used after `close`.

    Errors from the format's library pass through unchanged; `SignalStore` rewords them.
    """

    def __init__(self, path: str, index: ReadIndex) -> None:
        self.path = path
        self.index = index
        # Details of the whole file, such as its sequencing runs. `entries` sets them, and
        # ss-index saves them.
        self.metadata: dict[str, Any] = {}
        self._first_rate: float | None = None

    @abstractmethod
    def entries(self) -> Iterator[Entries]:
        """Yield arrays of index entries, with one entry for each read in the file."""

    @abstractmethod
    def fetch(self, read_id: str, entry: Entry) -> Signal:
        """Return the raw signal of a read, given its entry in the index."""

    @abstractmethod
    def is_rna(self, read_id: str, entry: Entry) -> bool | None:
        """True if the file says that the read is RNA, False for DNA, None if it does not say."""

    def sample_rate(self, read_id: str, entry: Entry) -> float:
        """Return a read's sample rate in Hz. By default the file's reads are taken to share one."""
        if self._first_rate is None:
            self._first_rate = self.fetch(read_id, entry).rate
        return self._first_rate

    @property
    def indexed_reads_in_memory(self) -> int:
        """How many reads the format's library indexes in memory while the file is open."""
        return 0

    def prepare(self) -> None:  # noqa: B027
        """Do any set-up for `fetch` now, so that worker processes do not each repeat it."""

    @abstractmethod
    def close(self) -> None: ...
