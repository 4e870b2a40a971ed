from typing import Any, Final, Literal

from typing_extensions import Self

from squigpipe._core.scan_sam import Record

class AlignmentFields:
    """The frozen fields of a `SignalAlignment`. Equality and pickles leave out `record`."""

    read_id: Final[str]  # the read's name
    signal_length: Final[int]  # a lower bound on the number of samples that the read has
    signal_start: Final[int]  # the first sample of the first position
    signal_end: Final[int]  # one past the last sample of the last position
    strand: Final[str]  # "+" or "-"
    target: Final[str]  # the read in read space, else the contig
    target_length: Final[int]  # in k-mers
    target_start: Final[int]  # the lowest position with signal
    target_end: Final[int]  # one past the highest
    rna: Final[bool]
    matches: Final[int]  # the number of positions with signal
    operations: Final[bytes]  # as `Runs.operations` gives them
    space: Final[Literal["read", "reference"]]  # what the positions count along
    tags: Final[tuple[str, ...]]  # as text, such as "sc:f:0.94"
    mapq: Final[int]
    record: Final[Record | None]  # where it came from, for its letters and sample rate
    in_read_space: Final[bool]
    _origin: Any  # for `squigpipe.read` to say what it decoded; no copy has it
    def __init__(
        self,
        *,
        read_id: str,
        signal_length: int,
        signal_start: int,
        signal_end: int,
        strand: str,
        target: str,
        target_length: int,
        target_start: int,
        target_end: int,
        rna: bool,
        matches: int,
        operations: bytes,
        space: Literal["read", "reference"],
        tags: tuple[str, ...] = (),
        mapq: int = 255,
        record: Record | None = None,
    ) -> None: ...
    @classmethod
    def _build(
        cls,
        *,
        read_id: str,
        signal_length: int,
        signal_start: int,
        signal_end: int,
        strand: str,
        target: str,
        target_length: int,
        target_start: int,
        target_end: int,
        rna: bool,
        matches: int,
        operations: bytes,
        space: Literal["read", "reference"],
        tags: tuple[str, ...] = (),
        mapq: int = 255,
        record: Record | None = None,
    ) -> Self:
        """The same as calling the class, in a third of the time: no dictionary is made."""

    def _replace(
        self,
        *,
        read_id: str = ...,
        signal_length: int = ...,
        signal_start: int = ...,
        signal_end: int = ...,
        strand: str = ...,
        target: str = ...,
        target_length: int = ...,
        target_start: int = ...,
        target_end: int = ...,
        rna: bool = ...,
        matches: int = ...,
        operations: bytes = ...,
        space: Literal["read", "reference"] = ...,
        tags: tuple[str, ...] = ...,
        mapq: int = ...,
        record: Record | None = ...,
    ) -> Self:
        """A copy with these fields changed."""

    def _asdict(self) -> dict[str, Any]: ...
