"""Reading the SEQ, QUAL, CIGAR and array tags of a SAM or BAM record, and changing its tags."""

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
from squigpipe.values import molecule, orientation

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# Bits of the SAM flag.
UNMAPPED = 4
REVERSE = 16
SECONDARY = 256
SUPPLEMENTARY = 2048

_CLIP_OPERATORS = (4, 5)  # BAM's numbers for the CIGAR operators S and H
# The rates that nanopore sequencers use.
_KNOWN_SAMPLE_RATES_HZ = (3000.0, 3012.0, 4000.0, 5000.0)
# A table for `bytes.translate`, from BAM's base qualities to SAM's characters.
_QUALITY_TO_TEXT = bytes(min(quality + 33, 126) for quality in range(256))
# BAM's integer types from the narrowest to the widest, each with its values and size in bytes.
_BAM_INTEGER_TYPES = (
    (b"C", range(1 << 8), 1),
    (b"c", range(-(1 << 7), 0), 1),
    (b"S", range(1 << 16), 2),
    (b"s", range(-(1 << 15), 0), 2),
    (b"I", range(1 << 32), 4),
    (b"i", range(-(1 << 31), 0), 4),
)
_STRUCT_FORMAT_OF_BAM_TYPE = dict(zip("CcSsIi", "BbHhIi", strict=True))


class MoveArray(NamedTuple):
    """The value of an `mv` tag."""

    stride: int
    # The number of moves in each block of `stride` samples, as an int8. A count too large for an
    # int8 takes several elements.
    moves: bytes


TagValue = int | float | str | bytes | MoveArray  # bytes are written as a B:C array
NamedTags = Iterable[tuple[str, TagValue]]


class FloatText(str):
    """A float tag's value as text, so that SAM output keeps its original digits."""


def is_mapped(record: Record) -> bool:
    has_position = (
        record.contig is not None and record.position >= 0 and record.reference_length > 0
    )
    return has_position and not record.flag & UNMAPPED


def basecall_model(record: Record) -> str:
    """Return the name of the model that basecalled the record, or "" if nothing names it."""
    models = record.basecall_models or {}
    if group := record.tags.get("RG"):
        return models.get(group) or molecule.basecall_model_in_read_group(group)
    # A record may have lost its read group on the way through an aligner.
    names = set(models.values())
    return names.pop() if len(names) == 1 else ""


def non_primary_flags_to_keep(supplementary: bool, secondary: bool) -> int:
    """Return the flag bits of the non-primary records to keep, for `skip_unless_primary`."""
    flags = 0
    if supplementary:
        flags |= SUPPLEMENTARY
    if secondary:
        flags |= SECONDARY
    return flags


def skip_unless_primary(record: Record, also: int = 0) -> None:
    """Raise Skipped for a secondary or supplementary record, unless `also` has its flag bit."""
    if unwanted := record.flag & (SECONDARY | SUPPLEMENTARY) & ~also:
        raise Skipped(codes.SECONDARY if unwanted & SECONDARY else codes.SUPPLEMENTARY)


def aligned_centre_in_read(record: Record) -> float:
    """Return the midpoint of the aligned part of the read.

    It is counted in bases from the start of the CIGAR, including soft and hard clips.
    """

    def clipped_bases(steps: Iterable[tuple[int]]) -> int:
        return sum(
            step >> 4 for (step,) in takewhile(lambda step: step[0] & 15 in _CLIP_OPERATORS, steps)
        )

    first, last = (
        list(struct.iter_unpack("<I", end)) for end in (record.cigar[:8], record.cigar[-8:])
    )
    return (clipped_bases(first) + record.read_length - clipped_bases(reversed(last))) / 2


class StoredSequence(NamedTuple):
    """A record's SEQ, still in its stored form, so that two can be compared without decoding."""

    data: bytes
    is_packed: bool
    length: int
    leading_hard_clip: int
    read_length: int
    minus: bool

    @classmethod
    def of(cls, record: Record) -> "StoredSequence | None":
        """Return the record's SEQ, or None if it is `*`."""
        if not (length := record.seq_length):
            return None
        size = (length + 1) // 2 if record.binary else length
        data = record.data[record.seq_start : record.seq_start + size]
        minus = bool(record.flag & REVERSE)
        return cls(data, record.binary, length, record.leading_hard_clip, record.read_length, minus)

    def text(self) -> bytes:
        return unpack_bases(self.data, self.length) if self.is_packed else self.data.upper()

    def basecalled(self) -> bytes:
        """Return the whole read's bases, 5' to 3', with N for hard-clipped bases."""
        sequence = orientation.complement(self.text()) if self.minus else self.text()
        return orientation.in_basecalled_order(
            sequence, self.leading_hard_clip, self.read_length, self.minus, b"N"
        )


def basecalled_sequence(record: Record) -> bytes | None:
    """Return the whole read's bases, 5' to 3', with N for hard clips. Return None without SEQ."""
    stored = StoredSequence.of(record)
    return stored.basecalled() if stored else None


def basecalled_qualities(record: Record) -> bytes | None:
    """Return the whole read's qualities as Phred + 33, 5' to 3', with zero bytes for hard clips."""
    if record.qual_start < 0:
        return None
    stored = record.data[record.qual_start : record.qual_start + record.seq_length]
    return orientation.in_basecalled_order(
        stored.translate(_QUALITY_TO_TEXT) if record.binary else stored,
        record.leading_hard_clip,
        record.read_length,
        bool(record.flag & REVERSE),
        b"\0",
    )


def qualities_by_ref_position(record: Record) -> bytes:
    """Return a quality (Phred + 33) for each reference position from POS on.

    A position in a deletion or intron gets a zero byte.
    """
    if record.qual_start < 0:
        return b""
    stored = record.data[record.qual_start : record.qual_start + record.seq_length]
    stored = stored.translate(_QUALITY_TO_TEXT) if record.binary else stored
    pieces = []
    start = 0
    for (step,) in struct.iter_unpack("<I", record.cigar):
        length = step >> 4
        operator = "MIDNSHP=X"[step & 15]
        if operator in "M=X":
            pieces.append(stored[start : start + length])
        elif operator in "DN":
            pieces.append(bytes(length))
        if operator in "MIS=X":
            start += length
    return b"".join(pieces)


def seq_indices_at_ref_positions(
    record: Record, positions: "NDArray[np.int64]"
) -> "NDArray[np.int64]":
    """Return the index in SEQ of the base aligned to each reference position, or -1 for none."""
    import numpy as np

    steps = np.frombuffer(record.cigar, "<u4").astype(np.int64)
    operators = np.frombuffer(b"MIDNSHP=X", "S1")[steps & 15]
    lengths = steps >> 4
    in_read = np.isin(operators, np.frombuffer(b"MIS=X", "S1"))
    in_reference = np.isin(operators, np.frombuffer(b"MDN=X", "S1"))
    ends = record.position + (lengths * in_reference).cumsum()
    step = ends.searchsorted(positions, "right").clip(max=len(ends) - 1)
    is_aligned = in_read[step] & (record.position <= positions) & (positions < ends[step])
    return np.where(is_aligned, (lengths * in_read).cumsum()[step] - ends[step] + positions, -1)


def integer_array_tag(record: Record, name: str) -> "NDArray[np.int64]":
    """Return the values of an integer array tag. The record must have the tag."""
    import numpy as np

    start, stop, subtype = record.tags[name]
    struct_format = _STRUCT_FORMAT_OF_BAM_TYPE.get(chr(subtype))
    data = record.data[start:stop]
    if struct_format and record.binary:
        return np.frombuffer(data, "<" + struct_format).astype(np.int64)
    if not struct_format or not re.fullmatch(rb"(?:,[-+]?\d{1,10})*", data):
        raise record_error(codes.BAD_FIELD, name, "an array of integers", data[:24])
    return np.array(list(map(int, data.split(b",")[1:])), np.int64)


def sample_rate(record: Record | None, given: float | None, report: Report) -> float | None:
    """Return the sample rate in Hz: `ns / du` if that is a known rate, and else the given one.

    Trimming lowers `ns` but leaves the duration `du`, so their ratio cannot always be trusted.
    """
    try:
        measured = record.tags["ns"] / float(record.tags["du"]) if record else 0
    except (KeyError, ValueError, ArithmeticError):
        return given
    known_rate = next(
        (rate for rate in _KNOWN_SAMPLE_RATES_HZ if abs(measured - rate) < 0.5e-4 * rate), None
    )
    if known_rate and given and known_rate != given:
        report.note(codes.OTHER_SAMPLE_RATE)
    return known_rate or given


def float_tag_text(value: float | str) -> str:
    """Return a float tag's value as SAM text."""
    return value if isinstance(value, str) else f"{value:g}"


def format_sam_tag(name: str, value: TagValue) -> bytes:
    """Return a tag as SAM text, such as `ts:i:10`."""
    if isinstance(value, MoveArray):
        subtype = b"c" if value.stride <= 127 else b"i"
        return b"mv:B:%b,%d%b" % (subtype, value.stride, format_move_text(value.moves))
    if isinstance(value, bytes):
        return ",".join([f"{name}:B:C", *map(str, value)]).encode()
    kind = "f" if isinstance(value, FloatText) else "Z" if isinstance(value, str) else "i"
    return to_bytes(f"{name}:{kind}:{value}")


def _pack_bam_tag(name: str, value: TagValue) -> bytes:
    """Return a tag in BAM's encoding."""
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
    # Like htslib, store an integer in the narrowest type that holds it.
    number = int(value)
    for kind, values, size in _BAM_INTEGER_TYPES:
        if number in values:
            return key + kind + number.to_bytes(size, "little", signed=number < 0)
    raise record_error(codes.COORDINATE_LIMIT, value, f"{2**32 - 1} for a BAM tag")


def with_tags(record: Record, added: NamedTags, removed: Collection[bytes] = ()) -> bytes:
    """Return the record's bytes with tags added and removed.

    Each entry of `removed` is a tag's name followed by its type, such as b"tsi" for `ts:i`.
    """
    data = record.data
    if removed:
        kept = []
        start = 0
        for key, first, stop in tag_spans(record):
            if key in removed:
                kept.append(data[start : first if record.binary else first - 1])
                start = stop
        data = b"".join((*kept, data[start:]))
    if record.binary:
        return b"".join((data, *(_pack_bam_tag(*tag) for tag in added)))
    return b"\t".join((data.rstrip(b"\t"), *(format_sam_tag(*tag) for tag in added)))
