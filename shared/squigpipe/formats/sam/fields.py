"""Reading the long fields of a SAM or BAM record, and changing its tags."""

import re
import struct
from collections.abc import Collection, Iterable
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from squigpipe._core.mv_codec import format_move_text
from squigpipe._core.scan_sam import Record, tag_spans, unpack_bases
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.names import to_bytes
from squigpipe.base.report import Report
from squigpipe.values import orientation

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

UNMAPPED, REVERSE, SECONDARY, SUPPLEMENTARY = 4, 16, 256, 2048

_CLIPS = (4, 5)  # S and H
_SAMPLE_RATES = (3000.0, 3012.0, 4000.0, 5000.0)
_PLUS_33 = bytes(min(quality + 33, 126) for quality in range(256))
_INTEGER_TYPES = (("C", "B"), ("c", "b"), ("S", "H"), ("s", "h"), ("I", "I"), ("i", "i"))


class MoveArray(NamedTuple):
    """The value of an `mv` tag."""

    stride: int
    moves: bytes  # int8, under the overflow rule


TagValue = int | float | str | bytes | MoveArray  # bytes are an array of type C
NamedTags = Iterable[tuple[str, TagValue]]


class FloatText(str):
    """A float tag's value as it was spelled, which SAM output keeps."""


def is_mapped(record: Record) -> bool:
    placed = record.contig is not None and record.position >= 0 and record.reference_length > 0
    return placed and not record.flag & UNMAPPED


def other_records(supplementary: bool, secondary: bool) -> int:
    """The `also` of `require_primary`."""
    return SUPPLEMENTARY * supplementary | SECONDARY * secondary


def require_primary(record: Record, also: int = 0) -> None:
    """Skip a secondary or supplementary record, unless its flag is in `also`."""
    if unwanted := record.flag & (SECONDARY | SUPPLEMENTARY) & ~also:
        raise Skipped(codes.SECONDARY if unwanted & SECONDARY else codes.SUPPLEMENTARY)


def aligned_centre(record: Record) -> float:
    """The middle of the unclipped bases, counted along the stored read with its hard clips."""

    def clipped(steps: Iterable[tuple[int]]) -> int:
        return sum(step >> 4 for (step,) in takewhile(lambda step: step[0] & 15 in _CLIPS, steps))

    first, last = (
        list(struct.iter_unpack("<I", end)) for end in (record.cigar[:8], record.cigar[-8:])
    )
    return (clipped(first) + record.read_length - clipped(reversed(last))) / 2


class StoredSequence(NamedTuple):
    """A record's SEQ as it is stored. Two that are equal need no decoding to be compared."""

    data: bytes
    is_packed: bool
    length: int
    leading_hard_clip: int
    read_length: int
    minus: bool

    @classmethod
    def of(cls, record: Record) -> "StoredSequence | None":
        if not (length := record.seq_length):
            return None
        size = (length + 1) // 2 if record.binary else length
        data = record.data[record.seq_start : record.seq_start + size]
        minus = bool(record.flag & REVERSE)
        return cls(data, record.binary, length, record.leading_hard_clip, record.read_length, minus)

    def text(self) -> bytes:
        return unpack_bases(self.data, self.length) if self.is_packed else self.data.upper()

    def basecalled(self) -> bytes:
        """The whole read, 5' to 3', with N where it is hard-clipped."""
        sequence = orientation.complement(self.text()) if self.minus else self.text()
        return orientation.as_basecalled(
            sequence, self.leading_hard_clip, self.read_length, self.minus, b"N"
        )


def basecalled_sequence(record: Record) -> bytes | None:
    """The whole read, 5' to 3', with N where it is hard-clipped; None without SEQ."""
    stored = StoredSequence.of(record)
    return stored.basecalled() if stored else None


def basecalled_qualities(record: Record) -> bytes | None:
    """Phred + 33 for the whole read, 5' to 3', with 0 where it is hard-clipped."""
    if record.qual_start < 0:
        return None
    stored = record.data[record.qual_start : record.qual_start + record.seq_length]
    return orientation.as_basecalled(
        stored.translate(_PLUS_33) if record.binary else stored,
        record.leading_hard_clip,
        record.read_length,
        bool(record.flag & REVERSE),
        b"\0",
    )


def aligned_qualities(record: Record) -> bytes:
    """Phred + 33 of the base aligned to each position from POS on, with 0 where there is none."""
    if record.qual_start < 0:
        return b""
    stored = record.data[record.qual_start : record.qual_start + record.seq_length]
    stored = stored.translate(_PLUS_33) if record.binary else stored
    pieces, start = [], 0
    for (step,) in struct.iter_unpack("<I", record.cigar):
        length, operator = step >> 4, "MIDNSHP=X"[step & 15]
        if operator in "M=X":
            pieces.append(stored[start : start + length])
        elif operator in "DN":
            pieces.append(bytes(length))
        start += length * (operator in "MIS=X")
    return b"".join(pieces)


def aligned_indices(record: Record, positions: "NDArray[np.int64]") -> "NDArray[np.int64]":
    """The index in SEQ of the base aligned to each position; -1 where there is none."""
    import numpy as np

    steps = np.frombuffer(record.cigar, "<u4").astype(np.int64)
    operators, lengths = np.frombuffer(b"MIDNSHP=X", "S1")[steps & 15], steps >> 4
    in_read, in_reference = (
        np.isin(operators, np.frombuffer(x, "S1")) for x in (b"MIS=X", b"MDN=X")
    )
    ends = record.position + (lengths * in_reference).cumsum()
    step = ends.searchsorted(positions, "right").clip(max=len(ends) - 1)
    is_aligned = in_read[step] & (record.position <= positions) & (positions < ends[step])
    return np.where(is_aligned, (lengths * in_read).cumsum()[step] - ends[step] + positions, -1)


def exons(record: Record, longest_gap: int) -> list[tuple[int, int]]:
    """Its ranges of the reference, apart from introns and deletions longer than this."""
    found, start, end, place = [], record.position, record.position, record.position
    for (step,) in struct.iter_unpack("<I", record.cigar):
        operator = "MIDNSHP=X"[step & 15]
        if operator in "M=X":
            if place - end > longest_gap:
                found.append((start, end))
                start = place
            end = place + (step >> 4)
        place += (step >> 4) * (operator in "MDN=X")
    return [*found, (start, end)]


def integer_array(record: Record, name: str) -> "NDArray[np.int64]":
    """The numbers of an array tag that the record has."""
    import numpy as np

    start, stop, subtype = record.tags[name]
    layout, data = dict(_INTEGER_TYPES).get(chr(subtype)), record.data[start:stop]
    if layout and record.binary:
        return np.frombuffer(data, "<" + layout).astype(np.int64)
    if not layout or not re.fullmatch(rb"(?:,[-+]?\d{1,10})*", data):
        raise record_error(codes.BAD_FIELD, name, "an array of integers", data[:24])
    return np.array(list(map(int, data.split(b",")[1:])), np.int64)


def sample_rate(record: Record | None, given: float | None, report: Report) -> float | None:
    """`ns / du`, if that is a rate which sequencers have, and else the one that the user gave.

    Trimming shortens `ns` and leaves `du`. Their ratio can then be any number.
    """
    try:
        measured = record.tags["ns"] / float(record.tags["du"]) if record else 0
    except (KeyError, ValueError, ArithmeticError):
        return given
    told = next((rate for rate in _SAMPLE_RATES if abs(measured - rate) < 0.5e-4 * rate), None)
    if told and given and told != given:
        report.note(codes.OTHER_SAMPLE_RATE)
    return told or given


def float_text(value: float | str) -> str:
    """A float tag as SAM spells it."""
    return value if isinstance(value, str) else f"{value:g}"


def text_tag(name: str, value: TagValue) -> bytes:
    """A tag as SAM spells it."""
    if isinstance(value, MoveArray):
        subtype = b"c" if value.stride <= 127 else b"i"
        return b"mv:B:%b,%d%b" % (subtype, value.stride, format_move_text(value.moves))
    if isinstance(value, bytes):
        return ",".join([f"{name}:B:C", *map(str, value)]).encode()
    kind = "f" if isinstance(value, FloatText) else "Z" if isinstance(value, str) else "i"
    return to_bytes(f"{name}:{kind}:{value}")


def _binary_tag(name: str, value: TagValue) -> bytes:
    key = name.encode()
    if isinstance(value, MoveArray):
        if value.stride <= 127:
            return b"mvBc" + struct.pack("<Ib", len(value.moves) + 1, value.stride) + value.moves
        import numpy as np

        wide = np.frombuffer(value.moves, np.int8).astype("<i4").tobytes()
        return b"mvBi" + struct.pack("<Ii", len(value.moves) + 1, value.stride) + wide
    if isinstance(value, bytes):
        return key + b"BC" + struct.pack("<I", len(value)) + value
    if isinstance(value, FloatText):
        try:
            return key + b"f" + struct.pack("<f", float(value))
        except (ValueError, OverflowError):
            raise record_error(codes.BAD_FIELD, name, "a number", value[:24]) from None
    if isinstance(value, str):
        return key + b"Z" + to_bytes(value) + b"\0"
    # The narrowest type, as htslib chooses it.
    for kind, layout in _INTEGER_TYPES:
        bits = 8 * struct.calcsize("<" + layout)
        if (0 <= value < 1 << bits) if kind.isupper() else (-(1 << bits - 1) <= value < 0):
            return key + kind.encode() + struct.pack("<" + layout, value)
    raise record_error(codes.COORDINATE_LIMIT, value, f"{2**32 - 1} for a BAM tag")


def with_tags(record: Record, added: NamedTags, removed: Collection[bytes] = ()) -> bytes:
    """The record's bytes with tags changed. `removed` goes by name and type, such as b"tsi"."""
    data = record.data
    if removed:
        kept, start = [], 0
        for key, first, stop in tag_spans(record):
            if key in removed:
                kept.append(data[start : first if record.binary else first - 1])
                start = stop
        data = b"".join((*kept, data[start:]))
    if record.binary:
        return b"".join((data, *(_binary_tag(*tag) for tag in added)))
    return b"\t".join((data.rstrip(b"\t"), *(text_tag(*tag) for tag in added)))
