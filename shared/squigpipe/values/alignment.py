"""The one value that every reader makes and every writer takes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from squigpipe._core.alignment_fields import AlignmentFields
from squigpipe._core.cursor import RowCursor
from squigpipe._core.edit_runs import from_intervals, keep_ranges
from squigpipe._core.ss_codec import format_ss
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.values import orientation

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from squigpipe._core.runs import Runs

# What positions count along: the read as it was basecalled, or a contig.
Space = Literal["read", "reference"]
Tags = tuple[str, ...]
# States the space where names cannot, as for a read named 1 on a contig named 1.
SPACE_TAG = "sx:Z:"


class SignalAlignment(AlignmentFields):
    """Which raw samples belong to which position of a read or a reference.

    It cannot be changed; `_replace` makes a copy with other values. Ranges are 0-based,
    half-open and low to high, whatever the direction. `operations` and `record` are internal.
    """

    __slots__ = ()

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
        space: Space | None = None,
    ) -> SignalAlignment:
        """Build an alignment from rows in signal order; -1 marks a row without signal.

        By default it is in reference space if `target` names something other than the read.
        """
        import numpy as np

        if strand not in ("+", "-"):
            raise record_error(codes.BAD_FIELD, "strand", "+ or -", strand)
        if not np.size(positions):
            raise record_error(codes.NO_SIGNAL)
        index, first, last = (
            np.asarray(column).astype(np.int64, casting="same_kind").ravel()
            for column in (positions, starts, ends)
        )
        falling = orientation.positions_fall(rna, strand == "-")
        if len(index) > 1 and (index[-1] < index[0]) != falling:
            way = "falling" if falling else "rising"
            raise record_error(
                codes.BAD_FIELD, "positions", f"{way} ones for this rna and strand", index[:3]
            )
        runs = from_intervals(
            index.tobytes(), first.tobytes(), last.tobytes(), -1 if falling else 1
        )
        if not runs.matches:
            raise record_error(codes.NO_SIGNAL)
        low, high = target_range(runs, int(index[0]) + falling, falling)
        end = runs.lead_samples + runs.samples
        alignment = cls(
            read_id=read_id,
            signal_length=end if signal_length is None else signal_length,
            signal_start=runs.lead_samples,
            signal_end=end,
            strand=strand,
            target=target or read_id,
            target_length=int(index.max()) + 1 if target_length is None else target_length,
            target_start=low,
            target_end=high,
            rna=rna,
            matches=runs.matches,
            operations=runs.operations(),
            space=space or space_by_names(read_id, target or read_id, tuple(tags)),
            tags=tags,
        )
        return within_bounds(alignment)

    @property
    def ss(self) -> str:
        """The operations as a canonical `ss` string."""
        return format_ss(self.operations)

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
    def signal_id(self) -> str:
        """The id under which POD5 or SLOW5 holds the samples: the parent's, for a split read."""
        return tag_value(self.tags, "pi:Z:") or self.read_id

    def tag(self, name: str) -> str | None:
        """The value of a tag such as "sc", as text."""
        return tag_value(self.tags, name + ":")

    def __repr__(self) -> str:
        return (
            f"<SignalAlignment {self.read_id} {self.signal_start}-{self.signal_end} on "
            f"{self.target}:{self.target_start}-{self.target_end}{self.strand}"
            f"{' RNA' if self.rna else ''}>"
        )


def tag_value(tags: tuple[str, ...], prefix: str) -> str | None:
    """The value of the first tag that starts with `prefix`, such as "pi:Z:"."""
    for tag in tags:
        if tag.startswith(prefix):
            return tag[5:]
    return None


def space_by_names(read_id: str, target: str, tags: tuple[str, ...]) -> Space:
    """The space that these names and tags stand for in PAF and TSV, which have no column for it.

    The target is the read itself, or else a subread that is listed under its parent's name.
    """
    if target == read_id:
        return "read"
    is_under_parent = f"pi:Z:{read_id}" in tags and tag_value(tags, "sp:i:")
    return "read" if is_under_parent and not tag_value(tags, "sr:Z:") else "reference"


def space_in_file(read_id: str, target: str, tags: Tags) -> tuple[Space, Tags]:
    """The space of an alignment in PAF or TSV, and its tags without the one that may state it."""
    stated = tag_value(tags, SPACE_TAG) if tags else None
    if stated is None:
        return space_by_names(read_id, target, tags), tags
    if stated not in ("read", "reference"):
        raise record_error(codes.BAD_FIELD, SPACE_TAG[:2], "read or reference", stated[:24])
    others = tuple(tag for tag in tags if not tag.startswith(SPACE_TAG))
    return "read" if stated == "read" else "reference", others


def tags_in_file(alignment: SignalAlignment) -> Tags:
    """Its tags for PAF or TSV, with its space among them where the names would mislead."""
    tags, space = alignment.tags, alignment.space
    if space_by_names(alignment.read_id, alignment.target, tags) == space:
        return tags
    return (*tags, SPACE_TAG + space)


def _row(alignment: SignalAlignment, which: int) -> NDArray[np.int64]:
    import numpy as np

    span = alignment.target_end - alignment.target_start
    storage, _ = row_cursor(alignment, with_ends=False).arrays(span)
    return np.frombuffer(storage, np.int64, span, 8 * span * which).copy()


def falls(alignment: SignalAlignment) -> bool:
    """Do its positions fall as the signal goes on?"""
    return orientation.positions_fall(alignment.rna, alignment.strand == "-")


def target_range(runs: Runs, edge: int, falling: bool) -> tuple[int, int]:
    """The low and high end of `runs` on the target, if its lead starts at the boundary `edge`."""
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
    """A cursor over its rows in signal order; `with_ends` adds the unaligned ends of the target."""
    low, high = alignment.target_start, alignment.target_end
    below, above = (low, alignment.target_length - high) if with_ends else (0, 0)
    if falls(alignment):
        first, step, lead, tail = high - 1 + above, -1, above, below
    else:
        first, step, lead, tail = low - below, 1, below, above
    return RowCursor(
        alignment.operations, first, step, alignment.signal_start, lead, tail, skip_deleted
    )


def with_runs(alignment: SignalAlignment, runs: Runs, edge: int, falling: bool) -> SignalAlignment:
    """The alignment with `runs`, which were derived from its own operations, in their place."""
    if not runs.matches:
        raise Skipped(codes.NO_SIGNAL)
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


def under_base(alignment: SignalAlignment, k: int, base: int) -> SignalAlignment:
    """Positions that count k-mers, moved to the base that is `base` from each k-mer's 5' end."""
    if alignment.tag("ko") is not None:
        raise record_error(codes.ALREADY_UNDER_BASE)
    shift = orientation.kmer_shift(base, k, alignment.strand == "-")
    end = alignment.target_end + shift
    return alignment._replace(
        target_start=alignment.target_start + shift,
        target_end=end,
        target_length=max(alignment.target_length, end),
    )


def within_bounds(alignment: SignalAlignment) -> SignalAlignment:
    """The alignment itself, unless it ends past its signal or its target."""
    if alignment.signal_end > alignment.signal_length:
        raise record_error(codes.SIGNAL_BOUNDS, alignment.signal_end, alignment.signal_length)
    if alignment.target_end > alignment.target_length:
        raise record_error(codes.TARGET_BOUNDS, alignment.target_end, alignment.target_length)
    return alignment
