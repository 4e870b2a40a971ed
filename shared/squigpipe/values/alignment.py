"""The one value that every reader makes and every writer takes."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from squigpipe._core.cursor import RowCursor
from squigpipe._core.edit_runs import from_intervals, keep_ranges
from squigpipe._core.ss_codec import format_ss
from squigpipe.base.errors import Skipped, fault
from squigpipe.values import orientation

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from squigpipe._core.runs import Runs
    from squigpipe._core.scan_sam import Record

# Names the subread where column 1 holds its parent and column 6 a contig.
SUBREAD_TAG = "sr:Z:"


class SignalAlignment(NamedTuple):
    """Which raw samples belong to which position of a read or a reference.

    Ranges are 0-based, half-open and low to high, whatever the direction. Use the fields by
    name: their order, `operations` and `record` are not part of the public API.
    """

    read_id: str
    signal_length: int
    signal_start: int
    signal_end: int
    strand: str
    target: str
    target_length: int
    target_start: int
    target_end: int
    rna: bool
    matches: int
    operations: bytes  # canonical and run-length, in signal order; see _core/runs.pxd
    tags: tuple[str, ...] = ()
    mapq: int = 255
    record: Record | None = None  # where it came from, for its letters and sample rate

    @classmethod
    def from_arrays(
        cls,
        read_id: str,
        positions: ArrayLike,
        starts: ArrayLike,
        ends: ArrayLike,
        *,
        target: str | None = None,
        target_length: int | None = None,
        strand: str = "+",
        rna: bool = False,
        signal_length: int | None = None,
        tags: tuple[str, ...] = (),
    ) -> SignalAlignment:
        """Build an alignment from rows in signal order; -1 marks a row without signal."""
        import numpy as np

        if strand not in ("+", "-"):
            raise fault("bad-field", "strand", "+ or -", strand)
        if not np.size(positions):
            raise fault("no-signal")
        index, first, last = (
            np.asarray(column).astype(np.int64, casting="same_kind").ravel()
            for column in (positions, starts, ends)
        )
        falling = orientation.positions_fall(rna, strand == "-")
        if len(index) > 1 and (index[-1] < index[0]) != falling:
            way = "falling" if falling else "rising"
            raise fault("bad-field", "positions", f"{way} ones for this rna and strand", index[:3])
        runs = from_intervals(
            index.tobytes(), first.tobytes(), last.tobytes(), -1 if falling else 1
        )
        if not runs.matches:
            raise fault("no-signal")
        low, high = target_range(runs, int(index[0]) + falling, falling)
        end = runs.lead_samples + runs.samples
        return checked(cls(
            read_id, end if signal_length is None else signal_length, runs.lead_samples, end,
            strand, target or read_id,
            int(index.max()) + 1 if target_length is None else target_length,
            low, high, rna, runs.matches, runs.operations(), tuple(tags),
        ))  # fmt: skip

    @property
    def ss(self) -> str:
        """The operations as a canonical `ss` string."""
        return format_ss(b"", self.operations, b"").decode()

    @property
    def positions(self) -> NDArray[np.int64]:
        """Every position from the first with signal to the last, in signal order."""
        return _row(self, 0)

    @property
    def starts(self) -> NDArray[np.int64]:
        """The first sample of each of `positions`; -1 where it has no signal."""
        return _row(self, 1)

    @property
    def ends(self) -> NDArray[np.int64]:
        """One past the last sample of each of `positions`; -1 where it has no signal."""
        return _row(self, 2)

    @property
    def in_read_space(self) -> bool:
        """Are the positions on the read itself, not on a reference?"""
        return self.target == self.read_id or (
            _is_under_parent(self) and not _tag_value(self, SUBREAD_TAG)
        )

    @property
    def signal_id(self) -> str:
        """The id under which POD5 or SLOW5 holds the samples: the parent's, for a split read."""
        return _tag_value(self, "pi:Z:") or self.read_id

    def tag(self, name: str) -> str | None:
        """The value of a tag such as "sc", as text."""
        for tag in self.tags:
            if tag[:2] == name:
                return tag[5:]
        return None

    def __repr__(self) -> str:
        return (
            f"<SignalAlignment {self.read_id} {self.signal_start}-{self.signal_end} on "
            f"{self.target}:{self.target_start}-{self.target_end}{self.strand}"
            f"{' RNA' if self.rna else ''}>"
        )


def _tag_value(alignment: SignalAlignment, prefix: str) -> str:
    return next((tag[5:] for tag in alignment.tags if tag.startswith(prefix)), "")


def _is_under_parent(alignment: SignalAlignment) -> bool:
    """Was it written with `--split parent`?"""
    return f"pi:Z:{alignment.read_id}" in alignment.tags and bool(_tag_value(alignment, "sp:i:"))


def _row(alignment: SignalAlignment, which: int) -> NDArray[np.int64]:
    import numpy as np

    span = alignment.target_end - alignment.target_start
    storage, _ = row_cursor(alignment, with_ends=False).arrays(span)
    return np.frombuffer(storage, np.int64, span, 8 * span * which).copy()


def basecall_id(alignment: SignalAlignment) -> str:
    """The name of its SAM record."""
    if alignment.in_read_space:
        return alignment.target
    return _tag_value(alignment, SUBREAD_TAG) or alignment.read_id


def is_unplaced(alignment: SignalAlignment) -> bool:
    """Is it a subread whose start in its parent's signal is unknown?"""
    return alignment.signal_id != alignment.read_id and not _tag_value(alignment, "sp:i:")


def signal_origin(alignment: SignalAlignment) -> int | None:
    """Its `sp`: where the read starts in its owner's signal."""
    text = alignment.tag("sp")
    if text is not None and not (text.isascii() and text.isdigit() and len(text) <= 15):
        raise fault("bad-number", "sp", text[:24])
    return None if text is None else int(text)


def falls(alignment: SignalAlignment) -> bool:
    return orientation.positions_fall(alignment.rna, alignment.strand == "-")


def target_range(runs: Runs, edge: int, falling: bool) -> tuple[int, int]:
    """The range of `runs`, whose lead starts at the boundary `edge`."""
    if falling:
        return edge - runs.lead_positions - runs.positions, edge - runs.lead_positions
    return edge + runs.lead_positions, edge + runs.lead_positions + runs.positions


def unaligned_ends(alignment: SignalAlignment) -> tuple[int, int]:
    """How many positions of the target come before and after it, in signal order."""
    low, high = alignment.target_start, alignment.target_length - alignment.target_end
    return (high, low) if falls(alignment) else (low, high)


def row_cursor(
    alignment: SignalAlignment, with_ends: bool, skip_deleted: bool = False
) -> RowCursor:
    lead, tail = unaligned_ends(alignment) if with_ends else (0, 0)
    if falls(alignment):
        first, step = alignment.target_end - 1 + lead, -1
    else:
        first, step = alignment.target_start - lead, 1
    return RowCursor(
        alignment.operations, first, step, alignment.signal_start, lead, tail, skip_deleted
    )


def with_runs(alignment: SignalAlignment, runs: Runs, edge: int, falling: bool) -> SignalAlignment:
    """The alignment with operations that were derived from its own."""
    if not runs.matches:
        raise Skipped("no-signal")
    low, high = target_range(runs, edge, falling)
    start = alignment.signal_start + runs.lead_samples
    return alignment._replace(
        signal_start=start,
        signal_end=start + runs.samples,
        target_start=low,
        target_end=high,
        matches=runs.matches,
        operations=runs.operations(),
    )


def crop(alignment: SignalAlignment, intervals: list[tuple[int, int]]) -> SignalAlignment | None:
    """Keep what lies in rising, separate intervals of the target; None if no signal does."""
    low, high, falling = alignment.target_start, alignment.target_end, falls(alignment)
    inside = [(max(a, low), min(b, high)) for a, b in intervals if a < high and b > low]
    if falling:
        ranges = [(high - stop, high - start) for start, stop in reversed(inside)]
    else:
        ranges = [(start - low, stop - low) for start, stop in inside]
    runs = keep_ranges(alignment.operations, ranges)
    return with_runs(alignment, runs, high if falling else low, falling) if runs.matches else None


def checked(alignment: SignalAlignment) -> SignalAlignment:
    if alignment.signal_end > alignment.signal_length:
        raise fault("signal-bounds", alignment.signal_end, alignment.signal_length)
    if alignment.target_end > alignment.target_length:
        raise fault("target-bounds", alignment.target_end, alignment.target_length)
    return alignment
