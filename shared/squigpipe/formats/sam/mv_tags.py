"""Reading move tables: `mv` with `ts` and `ns`."""

from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from squigpipe._core import mv_codec
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Finding, RecordError, Skipped, finding, record_error
from squigpipe.base.limits import MAX_COORDINATE, MAX_RUN, MAX_SPAN
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.fields import MoveArray
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.values import split_reads
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import as_kmer_alignment

MAX_STRIDE = 127  # the largest stride that we write, since `mv` stores it as an int8
# The tags that say where in the raw signal a move table lies.
SIGNAL_POSITION_TAGS = ("ts", "ns", "sp", "pi")

_NOT_PRIMARY = fields.SECONDARY | fields.SUPPLEMENTARY
_NO_TAGS: tuple[str, ...] = ()
# This builds a NamedTuple without calling its Python-level constructor, which takes a noticeable
# share of the time when reads are short.
_new_tuple = tuple.__new__


def decode_mv(elements: Sequence[int]) -> tuple[int, list[int]]:
    """Return the stride and the number of moves in each block, from an `mv` tag's int8 elements."""
    if not len(elements):
        raise record_error(codes.MV_STRIDE, "nothing")
    values = array("q")
    values.frombytes(mv_codec.merge_overflow_moves(array("b", elements[1:]).tobytes()))
    return elements[0], values.tolist()


def encode_mv(stride: int, moves: Iterable[int]) -> "array[int]":
    """Return the int8 elements of an `mv` tag, in the form that pysam's `set_tag` takes."""
    if not 0 < stride <= MAX_STRIDE:
        raise record_error(codes.BAD_FIELD, "stride", f"1 to {MAX_STRIDE}", stride)
    return array("b", bytes((stride,)) + mv_codec.int64_moves_to_int8(array("q", moves).tobytes()))


def move_array(record: Record) -> MoveArray:
    """Return the record's move table, of any integer subtype. Raise Skipped if it has none."""
    span = record.tags.get("mv")
    if span is None:
        raise Skipped(codes.DUPLEX if record.tags.get("dx") == 1 else codes.NO_MOVES)
    start, stop, subtype = span
    if subtype not in b"cCsSiI":
        raise record_error(codes.BAD_FIELD, "mv", "an integer subtype", chr(subtype))
    parse = mv_codec.parse_move_array if record.binary else mv_codec.parse_move_text
    return _new_tuple(MoveArray, parse(record.data, start, stop, subtype))


def stride_of(record: Record) -> int:
    """Return the stride of a record whose move table has already been checked."""
    start, stop, subtype = record.tags["mv"]
    if record.binary:
        return mv_codec.parse_move_array(record.data, start, min(start + 4, stop), subtype)[0]
    return int(record.data[start + 1 : min(start + 20, stop)].partition(b",")[0])


def is_from_move_table(alignment: SignalAlignment) -> bool:
    """True if the alignment was made from its SAM record's move table.

    For an alignment to a reference, that is assumed only if the record has neither `ss` nor
    uncalled4's tags.
    """
    record = alignment.record
    if not record or "mv" not in record.tags:
        return False
    return alignment.in_read_space or not ("ss" in record.tags or "ul" in record.tags)


class MoveDecoder(TagDecoder):
    """Reads a record's move table as an alignment of signal to the read's own bases."""

    tag_types = (("mv", "B"), ("ts", "i"), ("ns", "i"), ("dx", "i"))

    @staticmethod
    def has_tags(record: Record) -> bool:
        return "mv" in record.tags

    def decode(self, record: Record) -> SignalAlignment:
        """Decode a primary record and skip any other. Convert bases to k-mers if the user asked."""
        if record.flag & _NOT_PRIMARY:
            fields.skip_unless_primary(record)
        alignment = self.decode_ignoring_flag(record)
        choices = self.choices
        if choices.kmer > 1:
            return as_kmer_alignment(alignment, choices.kmer, choices.first_move)
        return alignment

    def decode_ignoring_flag(
        self, record: Record, table: MoveArray | None = None, rna: bool | None = None
    ) -> SignalAlignment:
        """Return the whole read's alignment, whatever the record's flag and clipping.

        `table` saves parsing `mv` again. `rna`, if given, overrides the detection of RNA or DNA.
        """
        name = record.name
        tags = record.tags
        stride, moves = table or move_array(record)
        if not 0 < stride <= MAX_RUN:
            raise record_error(codes.MV_STRIDE, stride)
        runs, blocks, last_block = mv_codec.moves_to_runs(moves, stride)
        bases = runs.lead_positions + runs.matches + runs.deleted + runs.tail_positions
        bases += last_block >= 0
        trim = tags.get("ts", 0)
        length = tags.get("ns", -1)
        end = trim + blocks * stride
        if bases == record.read_length and 0 <= length - end < stride and trim >= 0:
            end = length
            if "ts" not in tags:
                self.report.note(codes.NO_TS)
        else:
            end = self._check_mv_and_find_signal_end(record.read_length, bases, tags, end, stride)
        if not bases:
            raise Skipped(codes.NO_SIGNAL)
        if bases > MAX_SPAN:
            raise record_error(codes.SPAN_LIMIT, bases, MAX_SPAN)
        runs.add_position(end - trim - last_block * stride)
        if rna is None:
            rna = self.is_rna(record)
        if rna and self.header.programs.rna_moves_trimmed_wrongly:
            self.report.note(codes.DORADO_RNA_TRIM)
        origin = 0
        split_tags = _NO_TAGS
        if "pi" in tags or "sp" in tags:
            split_tags = split_reads.parent_tags_for_alignment(name, tags.get("pi"), tags.get("sp"))
            origin = tags.get("sp", 0)
            if (tags.get("pi") or name) != name:
                self._warn_if_sp_unreliable(tags, rna)
        if length < end:
            length = end
        if origin + length > MAX_COORDINATE:
            raise record_error(codes.COORDINATE_LIMIT, origin + length, MAX_COORDINATE)
        lead = runs.lead_positions
        alignment = SignalAlignment._build(
            read_id=name,
            signal_length=origin + length,
            signal_start=origin + trim + runs.lead_samples,
            signal_end=origin + end,
            strand="+",
            target=name,
            target_length=bases,
            target_start=0 if rna else lead,
            target_end=bases - lead if rna else bases,
            rna=rna,
            matches=runs.matches,
            operations=runs.operations(),
            space="read",
            tags=split_tags,
            record=record,
        )
        if split_tags and self.choices.split_offset:
            return split_reads.shifted_in_parent(alignment, self.choices.split_offset)
        return alignment

    def _check_mv_and_find_signal_end(
        self, read_length: int, bases: int, tags: dict[str, Any], end: int, stride: int
    ) -> int:
        """Check `mv` against `ts`, `ns` and SEQ, and return the sample where the last base ends."""
        problems: list[Finding] = [
            finding(codes.NEGATIVE_TAG, name, tags[name])
            for name in ("ts", "ns")
            if tags.get(name, 0) < 0
        ]
        length: int | None = tags.get("ns")
        if read_length and bases != read_length:
            problems.append(finding(codes.MV_COUNT, bases, read_length))
        if length is not None and 0 <= length < end:
            problems.append(finding(codes.NS_TOO_SMALL, end, length))
        if problems:
            raise RecordError(*problems)
        if "ts" not in tags:
            self.report.note(codes.NO_TS)
        if length is None:
            self.report.note(codes.NO_NS)
        elif length - end >= stride:
            self.report.note(codes.NS_TOO_LARGE, length - end)
        else:
            return length
        return end

    def _warn_if_sp_unreliable(self, tags: dict[str, Any], rna: bool) -> None:
        """Warn if a split read's `sp` is missing, or comes from a Dorado that got it wrong."""
        if "sp" not in tags:
            self.report.note(codes.PI_WITHOUT_SP)
            return
        if self.choices.split_offset is None and self.choices.split != "skip":
            if self.header.programs.sp_omits_trim and not rna:
                self.report.note(codes.OLD_DORADO_SP)
            if self.header.programs.has_double_split_bug:
                self.report.note(codes.DORADO_SPLIT_TWICE)
