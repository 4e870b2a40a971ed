"""`SignalAlignment`, which every reader returns and every writer takes, and functions on it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from squigpipe._core.alignment_fields import AlignmentFields, tag_value
from squigpipe._core.cursor import RowCursor
from squigpipe._core.edit_runs import keep_position_ranges, runs_from_intervals
from squigpipe._core.ss_codec import format_ss
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.values import orientation

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from squigpipe._core.runs import Runs

# An alignment's space says what its positions index: the basecalled read, or a reference contig.
Space = Literal["read", "reference"]
Tags = tuple[str, ...]
# This tag states whether positions are on the read or on a reference, when the read and target
# names would suggest the wrong one, as for a read named 1 aligned to a contig named 1.
COORDINATE_SPACE_TAG = "sx:Z:"


class SignalAlignment(AlignmentFields):
    """Which raw samples belong to which position of a read or a reference.

    An alignment is immutable; `_replace` makes a copy with other values. Ranges are 0-based,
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
        """Build an alignment from positions in signal order and their ranges of samples.

        -1 marks a position without signal. `space` says whether the positions are on the read or
        on a reference. Without it, they are on a reference if `target` is not the read's name.
        """
        import numpy as np

        if strand not in ("+", "-"):
            raise record_error(codes.BAD_FIELD, "strand", "+ or -", strand)
        if not np.size(positions):
            raise record_error(codes.NO_SIGNAL)
        row_positions, row_starts, row_ends = (
            np.asarray(column).astype(np.int64, casting="same_kind").ravel()
            for column in (positions, starts, ends)
        )
        falling = orientation.positions_fall(rna, strand == "-")
        if len(row_positions) > 1 and (row_positions[-1] < row_positions[0]) != falling:
            direction = "falling" if falling else "rising"
            expected = f"{direction} ones for this rna and strand"
            raise record_error(codes.BAD_FIELD, "positions", expected, row_positions[:3])
        step = -1 if falling else 1
        runs = runs_from_intervals(
            row_positions.tobytes(), row_starts.tobytes(), row_ends.tobytes(), step
        )
        if not runs.matches:
            raise record_error(codes.NO_SIGNAL)
        first_position = int(row_positions[0])
        edge = first_position + 1 if falling else first_position
        low, high = target_range(runs, edge, falling)
        end = runs.lead_samples + runs.samples
        alignment = cls(
            read_id=read_id,
            signal_length=end if signal_length is None else signal_length,
            signal_start=runs.lead_samples,
            signal_end=end,
            strand=strand,
            target=target or read_id,
            target_length=int(row_positions.max()) + 1 if target_length is None else target_length,
            target_start=low,
            target_end=high,
            rna=rna,
            matches=runs.matches,
            operations=runs.operations(),
            space=space or _space_from_names(read_id, target or read_id, tuple(tags)),
            tags=tags,
        )
        return require_within_bounds(alignment)

    @property
    def ss(self) -> str:
        """The operations as a canonical `ss` string."""
        return format_ss(self.operations)

    @property
    def positions(self) -> NDArray[np.int64]:
        """Every position from the first with signal to the last, in signal order."""
        return _positions_starts_or_ends(self, 0)

    @property
    def starts(self) -> NDArray[np.int64]:
        """The first sample of each of `positions`; -1 where it has no signal."""
        return _positions_starts_or_ends(self, 1)

    @property
    def ends(self) -> NDArray[np.int64]:
        """One past the last sample of each of `positions`; -1 where it has no signal."""
        return _positions_starts_or_ends(self, 2)

    @property
    def signal_id(self) -> str:
        """The id under which POD5 or SLOW5 holds the samples: the parent's, for a split read."""
        return tag_value(self.tags, "pi:Z:") or self.read_id

    def tag(self, name: str) -> str | None:
        """Return the value of a tag such as "sc" as text, or None if the tag is absent."""
        return tag_value(self.tags, name + ":")

    def __repr__(self) -> str:
        return (
            f"<SignalAlignment {self.read_id} {self.signal_start}-{self.signal_end} on "
            f"{self.target}:{self.target_start}-{self.target_end}{self.strand}"
            f"{' RNA' if self.rna else ''}>"
        )


def _space_from_names(read_id: str, target: str, tags: tuple[str, ...]) -> Space:
    """Infer from names and tags whether positions are on the read or on a reference.

    PAF and TSV have no column for this. They are on the read if the target is the read itself, or
    is a subread that is listed under its parent's name.
    """
    if target == read_id:
        return "read"
    is_under_parent = f"pi:Z:{read_id}" in tags and tag_value(tags, "sp:i:")
    return "read" if is_under_parent and not tag_value(tags, "sr:Z:") else "reference"


def parse_space_and_tags(read_id: str, target: str, tags: Tags) -> tuple[Space, Tags]:
    """Return whether PAF or TSV positions are on the read or a reference, and all tags but `sx`."""
    stated = tag_value(tags, COORDINATE_SPACE_TAG) if tags else None
    if stated is None:
        return _space_from_names(read_id, target, tags), tags
    if stated not in ("read", "reference"):
        raise record_error(
            codes.BAD_FIELD, COORDINATE_SPACE_TAG[:2], "read or reference", stated[:24]
        )
    other_tags = tuple(tag for tag in tags if not tag.startswith(COORDINATE_SPACE_TAG))
    return "read" if stated == "read" else "reference", other_tags


def tags_to_write(alignment: SignalAlignment) -> Tags:
    """Return the tags to write in PAF or TSV, with `sx` added if it is needed.

    `sx` says whether positions are on the read or on a reference. It is needed only if a reader
    would infer the wrong answer from the read and target names.
    """
    tags = alignment.tags
    space = alignment.space
    if _space_from_names(alignment.read_id, alignment.target, tags) == space:
        return tags
    return (*tags, COORDINATE_SPACE_TAG + space)


def _positions_starts_or_ends(alignment: SignalAlignment, column: int) -> NDArray[np.int64]:
    """Return the alignment's positions (column 0), starts (1) or ends (2) as an array."""
    import numpy as np

    span = alignment.target_end - alignment.target_start
    storage, _ = row_cursor(alignment, with_ends=False).arrays(span)
    return np.frombuffer(storage, np.int64, span, 8 * span * column).copy()


def has_falling_positions(alignment: SignalAlignment) -> bool:
    """True if the alignment's positions decrease as the signal goes on."""
    return orientation.positions_fall(alignment.rna, alignment.strand == "-")


def target_range(runs: Runs, edge: int, falling: bool) -> tuple[int, int]:
    """Return the half-open target range from the first position with signal to the last.

    `runs` holds the ss operations. `edge` is the target coordinate where they begin, counting any
    leading positions without signal. `falling` is True if positions decrease along the signal. In
    that case `edge` is the first position plus one.
    """
    if falling:
        return edge - runs.lead_positions - runs.positions, edge - runs.lead_positions
    return edge + runs.lead_positions, edge + runs.lead_positions + runs.positions


def unaligned_end_lengths(alignment: SignalAlignment) -> tuple[int, int]:
    """Return how many target positions come before and after the alignment, in signal order."""
    low, high = alignment.target_start, alignment.target_length - alignment.target_end
    return (high, low) if has_falling_positions(alignment) else (low, high)


def row_cursor(
    alignment: SignalAlignment, with_ends: bool, skip_deleted: bool = False
) -> RowCursor:
    """Return a cursor over the alignment's rows, one for each position, in signal order.

    `with_ends` adds rows for the unaligned positions at both ends of the target. `skip_deleted`
    leaves out the positions that have no signal.
    """
    low, high = alignment.target_start, alignment.target_end
    below, above = (low, alignment.target_length - high) if with_ends else (0, 0)
    if has_falling_positions(alignment):
        first = high - 1 + above
        step = -1
        lead, tail = above, below
    else:
        first = low - below
        step = 1
        lead, tail = below, above
    return RowCursor(
        alignment.operations, first, step, alignment.signal_start, lead, tail, skip_deleted
    )


def with_ss_operations(
    alignment: SignalAlignment, runs: Runs, edge: int, falling: bool
) -> SignalAlignment:
    """Return a copy of the alignment with new ss operations, `runs`, derived from its old ones.

    `edge` and `falling` are as for `target_range`. Raises Skipped if no position has signal.
    """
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
    """Return the part of the alignment inside the intervals, or None if that has no signal.

    The intervals are ranges of the target. They must be sorted and must not overlap.
    """
    low, high = alignment.target_start, alignment.target_end
    falling = has_falling_positions(alignment)
    inside = [
        (max(start, low), min(stop, high))
        for start, stop in intervals
        if start < high and stop > low
    ]
    if falling:
        ranges = [(high - stop, high - start) for start, stop in reversed(inside)]
    else:
        ranges = [(start - low, stop - low) for start, stop in inside]
    runs = keep_position_ranges(alignment.operations, ranges)
    return (
        with_ss_operations(alignment, runs, high if falling else low, falling)
        if runs.matches
        else None
    )


def kmer_starts_to_bases(alignment: SignalAlignment, k: int, base: int) -> SignalAlignment:
    """Shift an alignment whose positions are k-mer starts onto one base of each k-mer.

    `base` is that base's index in the k-mer, from the 5' end. Raises if the alignment has a `ko`
    tag, because its positions are then bases already.
    """
    if alignment.tag("ko") is not None:
        raise record_error(codes.ALREADY_UNDER_BASE)
    shift = orientation.distance_from_kmer_start(base, k, alignment.strand == "-")
    end = alignment.target_end + shift
    return alignment._replace(
        target_start=alignment.target_start + shift,
        target_end=end,
        target_length=max(alignment.target_length, end),
    )


def require_within_bounds(alignment: SignalAlignment) -> SignalAlignment:
    """Return the alignment unchanged, or raise if it ends past its signal or its target."""
    if alignment.signal_end > alignment.signal_length:
        raise record_error(codes.SIGNAL_BOUNDS, alignment.signal_end, alignment.signal_length)
    if alignment.target_end > alignment.target_length:
        raise record_error(codes.TARGET_BOUNDS, alignment.target_end, alignment.target_length)
    return alignment
