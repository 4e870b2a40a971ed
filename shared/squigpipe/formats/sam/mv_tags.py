"""Move tables: `mv` with `ts`, `ns`, `sp` and `pi`."""

from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from squigpipe._core import mv_codec as kernel
from squigpipe._core.scan_sam import Record
from squigpipe._core.snap_moves import snap_moves
from squigpipe.base.errors import Finding, RecordError, Skipped, fault, finding
from squigpipe.base.limits import MAX_COORDINATE, MAX_RUN, MAX_SPAN
from squigpipe.base.report import Report
from squigpipe.formats.sam.fields import MoveArray, TagValue
from squigpipe.formats.sam.header import Header, names_rna_model
from squigpipe.values.alignment import (
    SignalAlignment,
    signal_origin,
    unaligned_ends,
)
from squigpipe.values.choices import MoveOptions, Split

MAX_STRIDE = 127  # that we write: it is an int8
PLACING_TAGS = ("ts", "ns", "sp", "pi")
# Marks RNA where the read group does not.
MOLECULE_TAG, RNA = "mt", "rna"

# NamedTuple's own constructor is a Python call, which counts when reads are short.
_new = tuple.__new__


def decode_mv(elements: Sequence[int]) -> tuple[int, list[int]]:
    """The stride and the moves, one a block, of an `mv` tag's int8 elements."""
    if not len(elements):
        raise fault("mv-stride", "nothing")
    values = array("q")
    values.frombytes(kernel.join_overflow(array("b", elements[1:]).tobytes()))
    return elements[0], values.tolist()


def encode_mv(stride: int, moves: Iterable[int]) -> "array[int]":
    """The int8 elements of an `mv` tag, as pysam's `set_tag` takes them."""
    if not 0 < stride <= MAX_STRIDE:
        raise fault("bad-field", "stride", f"1 to {MAX_STRIDE}", stride)
    return array("b", bytes((stride,)) + kernel.split_overflow(array("q", moves).tobytes()))


def move_array(record: Record) -> MoveArray:
    span = record.tags.get("mv")
    if span is None:
        raise Skipped("duplex" if record.tags.get("dx") == 1 else "no-moves")
    start, stop, subtype = span
    if subtype not in b"cCsSiI":
        raise fault("bad-field", "mv", "an integer subtype", chr(subtype))
    parse = kernel.parse_move_array if record.binary else kernel.parse_move_text
    return _new(MoveArray, parse(record.data, start, stop, subtype))


def stride_of(record: Record) -> int:
    """Of a record whose move table is known to be sound."""
    start, stop, subtype = record.tags["mv"]
    if record.binary:
        return kernel.parse_move_array(record.data, start, min(start + 4, stop), subtype)[0]
    return int(record.data[start + 1 : min(start + 20, stop)].partition(b",")[0])


def says_rna(record: Record) -> bool:
    """Does the record show by itself, even as BAM and without its header, that it is RNA?"""
    return record.tags.get(MOLECULE_TAG) == RNA or names_rna_model(record.tags.get("RG", ""))


class MoveDecoder:
    def __init__(self, header: Header, report: Report, options: MoveOptions) -> None:
        self._header, self._report, self._options = header, report, options
        self._last_group: tuple[str | None, bool] = (None, False)

    def is_rna(self, record: Record) -> bool:
        if self._options.rna is not None:
            return self._options.rna
        group = record.tags.get("RG")
        if group != self._last_group[0]:
            self._last_group = group, group is not None and names_rna_model(group)
        return (
            self._last_group[1]
            or record.has_uracil
            or group in self._header.rna_groups
            or record.tags.get(MOLECULE_TAG) == RNA
        )

    def decode(self, record: Record, table: MoveArray | None = None) -> SignalAlignment:
        """The whole read in read space, whatever the record's flag and clipping."""
        name, tags, rna = record.name, record.tags, self.is_rna(record)
        stride, moves = table or move_array(record)
        if not 0 < stride <= MAX_RUN:
            raise fault("mv-stride", stride)
        runs, blocks, last_block = kernel.walk_moves(moves, stride)
        bases = runs.lead_positions + runs.matches + runs.deleted + runs.tail_positions
        bases += last_block >= 0
        trim, length = tags.get("ts", 0), tags.get("ns", -1)
        end = trim + blocks * stride
        if bases == record.read_length and 0 <= length - end < stride and trim >= 0:
            end = length
            if "ts" not in tags:
                self._report.note("no-ts")
        else:
            end = self._check(record.read_length, bases, tags, end, stride)
        if not bases:
            raise Skipped("no-signal")
        if bases > MAX_SPAN:
            raise fault("span-limit", bases, MAX_SPAN)
        runs.add_position(end - trim - last_block * stride)
        origin, carried = (
            self._placing(name, tags, rna) if "pi" in tags or "sp" in tags else (0, ())
        )
        if length < end:
            length = end
        if origin + length > MAX_COORDINATE:
            raise fault("coordinate-limit", origin + length, MAX_COORDINATE)
        lead = runs.lead_positions
        return _new(SignalAlignment, (
            name, origin + length, origin + trim + runs.lead_samples, origin + end, "+",
            name, bases, 0 if rna else lead, bases - lead if rna else bases,
            rna, runs.matches, runs.operations(), carried, 255, record,
        ))  # fmt: skip

    def _check(
        self, read_length: int, bases: int, tags: dict[str, Any], end: int, stride: int
    ) -> int:
        """Judge a record that is not plainly right, and return where its last base ends."""
        problems: list[Finding] = [
            finding("negative-tag", name, tags[name])
            for name in ("ts", "ns")
            if tags.get(name, 0) < 0
        ]
        length: int | None = tags.get("ns")
        if read_length and bases != read_length:
            problems.append(finding("mv-count", bases, read_length))
        if length is not None and 0 <= length < end:
            problems.append(finding("ns-too-small", end, length))
        if problems:
            raise RecordError(*problems)
        if "ts" not in tags:
            self._report.note("no-ts")
        if length is None:
            self._report.note("no-ns")
        elif length - end >= stride:
            self._report.note("ns-too-large", length - end)
        else:
            return length
        return end

    def _placing(self, name: str, tags: dict[str, Any], rna: bool) -> tuple[int, tuple[str, ...]]:
        """Where the read starts in its owner's signal, and the tags that say so."""
        parent, origin = tags.get("pi") or name, tags.get("sp", 0)
        if origin < 0:
            raise fault("negative-tag", "sp", origin)
        if parent == name:
            return origin, (f"sp:i:{origin}",) if origin else ()
        if "sp" not in tags:
            self._report.note("pi-without-sp")
            return 0, (f"pi:Z:{parent}",)
        if self._options.split_offset is not None:
            origin += self._options.split_offset
            if origin < 0:
                raise fault("negative-tag", "sp with --split-offset", origin)
        elif self._header.old_dorado and not rna and self._options.split is not Split.skip:
            self._report.note("old-dorado-sp")
        return origin, (f"pi:Z:{parent}", f"sp:i:{origin}")


def placing_tags(alignment: SignalAlignment) -> dict[str, TagValue]:
    """`pi` and `sp` as SAM holds them."""
    parent, origin = alignment.tag("pi"), signal_origin(alignment)
    tags: dict[str, TagValue] = {"pi": parent} if parent else {}
    if origin is not None:
        tags["sp"] = origin
    return tags


def _origin(alignment: SignalAlignment) -> int:
    origin = signal_origin(alignment) or 0
    if origin > alignment.signal_start:
        raise fault("bad-field", "sp", f"0 to the signal's start, {alignment.signal_start}", origin)
    return origin


def likeliest_stride(divisor: int, alignment: SignalAlignment) -> int:
    """The largest stride that divides `divisor` and leaves the last base a whole block."""
    last_dwell = int.from_bytes(alignment.operations[-4:], "little")
    strides = range(min(MAX_STRIDE, last_dwell), 0, -1)
    return next(stride for stride in strides if (divisor or last_dwell) % stride == 0)


def exact_tags(alignment: SignalAlignment, stride: int) -> dict[str, TagValue]:
    """The tags that decode to exactly this read-space alignment."""
    lead, tail = unaligned_ends(alignment)
    if tail:
        raise fault("mv-inexact", f"its last {tail} bases have no signal")
    origin = _origin(alignment)
    return {
        "mv": MoveArray(stride, kernel.encode_moves(alignment.operations, lead, stride)),
        "ts": alignment.signal_start - origin,
        "ns": alignment.signal_end - origin,
        **placing_tags(alignment),
    }


def snapped_tags(
    alignment: SignalAlignment, bases: int, stride: int
) -> tuple[dict[str, TagValue], int]:
    """The tags of the nearest 0/1 table, and the farthest that a boundary moved."""
    import numpy as np

    origin = _origin(alignment)
    lead, _ = unaligned_ends(alignment._replace(target_length=bases))
    starts = alignment.starts
    wanted = np.full(bases + 1, -1, np.int64)
    wanted[lead : lead + len(starts)] = np.where(starts < 0, -1, starts - origin)
    wanted[-1] = alignment.signal_end - origin
    moves, start, end, shift = snap_moves(
        wanted.tobytes(), stride, alignment.signal_length - origin
    )
    return {
        "mv": MoveArray(stride, moves),
        "ts": start,
        "ns": end,
        **placing_tags(alignment),
    }, shift
