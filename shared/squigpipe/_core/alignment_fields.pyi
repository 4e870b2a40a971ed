from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from typing_extensions import Self

from squigpipe._core.scan_sam import Record

@dataclass(frozen=True, kw_only=True)
class AlignmentFields:
    """The frozen fields of a `SignalAlignment`. Equality and pickles leave out `record`."""

    read_id: str  # the read's name
    signal_length: int  # a lower bound on the number of samples that the read has
    signal_start: int  # the first sample of the first position
    signal_end: int  # one past the last sample of the last position
    strand: str  # "+" or "-"
    target: str  # the read in read space, else the contig
    target_length: int  # in k-mers
    target_start: int  # the lowest position with signal
    target_end: int  # one past the highest
    rna: bool
    matches: int  # the number of positions with signal
    operations: bytes  # as `Runs.operations` gives them
    space: Literal["read", "reference"]  # what the positions count along
    tags: tuple[str, ...] = ()  # as text, such as "sc:f:0.94"
    mapq: int = 255
    record: Record | None = None  # where it came from, for its letters and sample rate
    in_read_space: bool = field(init=False)
    # The same as calling the class, in a third of the time: no dictionary is made.
    _build: ClassVar[type[Self]]
    @property
    def _origin(self) -> Any:
        """For `squigpipe.read` to say what it decoded. No copy has it."""

    @_origin.setter
    def _origin(self, value: Any) -> None: ...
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
