"""What the reader of every signal format offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from squigpipe.lookup.read_index import Entries, Entry, ReadIndex
from squigpipe.values.signal import Signal


class SignalFile(ABC):
    """One file of raw signal. It opens when it is used, also after `close`.

    Its methods raise whatever their library does.
    """

    def __init__(self, path: str, index: ReadIndex) -> None:
        self.path, self.index = path, index
        # What `entries` learns about the whole file. A saved index keeps it as JSON.
        self.facts: dict[str, Any] = {}

    @abstractmethod
    def entries(self) -> Iterator[Entries]:
        """An entry for each read, with what `fetch` needs to find it."""

    @abstractmethod
    def fetch(self, read_id: str, entry: Entry) -> Signal: ...

    @abstractmethod
    def is_rna(self, read_id: str, entry: Entry) -> bool | None:
        """What the file says of the read's run, if it says anything."""

    @property
    def reads_in_memory(self) -> int:
        """For how many reads its library keeps an index while it is open."""
        return 0

    def prepare(self) -> None:  # noqa: B027
        """Do now what several processes must not each do on their first `fetch`."""

    @abstractmethod
    def close(self) -> None: ...
