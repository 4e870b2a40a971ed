"""What the reader of every signal format offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from squigpipe.values.signal import Signal


class SignalFile(ABC):
    """One file of raw signal. It opens when it is used, also after `close`.

    Its methods raise whatever their library does.
    """

    def __init__(self, path: str) -> None:
        self.path = path

    @abstractmethod
    def entries(self) -> Iterator[tuple[str, Any]]:
        """Each read's id, with what `fetch` needs to find the read."""

    @abstractmethod
    def fetch(self, read_id: str, entry: Any) -> Signal: ...

    @abstractmethod
    def is_rna(self, read_id: str, entry: Any) -> bool | None:
        """What the file says of the read's run, if it says anything."""

    @abstractmethod
    def close(self) -> None: ...
