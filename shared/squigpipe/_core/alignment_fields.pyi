from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from typing_extensions import Self

from squigpipe._core.scan_sam import Record

def tag_value(tags: tuple[str, ...], prefix: str) -> str | None:
    """Return the value of the first tag that starts with `prefix`, such as "pi:Z:", or None."""

@dataclass(frozen=True, kw_only=True)
class AlignmentFields:
    """The frozen fields of a `SignalAlignment`. Equality and pickles leave out `record`."""

    read_id: str  # the read's name
    signal_length: int  # a lower bound on the number of samples that the read has
    signal_start: int  # the first sample of the first position
    signal_end: int  # one past the last sample of the last position
    strand: str  # "+" or "-"
    target: str  # the read's name in read space; the contig's name in reference space
    target_length: int  # the target's length in k-mers
    target_start: int  # the lowest position with signal
    target_end: int  # one past the highest position with signal
    rna: bool
    matches: int  # the number of positions with signal
    operations: bytes  # matches, deletions and insertions, packed by `Runs.operations`
    space: Literal["read", "reference"]  # whether positions count along the read or a contig
    tags: tuple[str, ...] = ()  # optional tags in SAM text form, such as "sc:f:0.94"
    mapq: int = 255
    record: Record | None = None  # the source SAM record, kept for its sequence and sample rate
    in_read_space: bool = field(init=False)
    # `_build(...)` takes the same arguments as the constructor. It is 3 times as fast, because
    # Python does not have to collect the keyword arguments in a dictionary.
    _build: ClassVar[type[Self]]
    @property
    def _origin(self) -> Any:
        """Return the record that this alignment was read from, or the read it was cropped from.

        `squigpipe.read` and the cropping functions set this. A copy of the alignment loses it.
        """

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
        """Return a copy of the alignment with the given fields changed."""

    def _asdict(self) -> dict[str, Any]:
        """Return the fields as a dictionary, by name."""
