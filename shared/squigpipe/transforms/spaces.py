"""Reading any record as an alignment in the space that the user asked for."""

from typing import Any

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, Skipped, record_error
from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import CRAM
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.transforms.realign import Realigner, realign
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe.values.split_reads import apply_split


def decode_in_space(space: Space | None, reader: Reader[Any], item: Any) -> SignalAlignment:
    """The item's alignment. A move table is realigned if need be; PAF and TSV cannot be."""
    if space == "reference" and isinstance(reader, SamReader):
        record = reader.record(item)
        if not fields.is_mapped(record):
            raise Skipped(codes.UNMAPPED)
        reader.check_wanted(record)
        decoder = reader.decoder_for(record)
        if decoder is reader.moves:  # other tags are the record's own, and repeat no other's
            fields.require_primary(record, reader.choices.also)
        alignment = decoder.decode_any(record)
        if alignment.in_read_space:
            alignment = realign(alignment, record, reader)
        return apply_split(alignment, reader.choices.split)
    alignment = reader.decode(item)
    if space and alignment.space != space:
        raise wrong_space(alignment)
    return alignment


def wrong_space(alignment: SignalAlignment, hint: str = "") -> RecordError:
    """The error for an alignment that is needed in the other space."""
    if alignment.in_read_space and alignment.tag("km"):
        hint = "it was refined against its basecall; run ss-refine again, with --ref"
    return record_error(
        codes.WRONG_SPACE, "reference" if alignment.in_read_space else "read", hint=hint
    )


def note_read_space(alignment: SignalAlignment, report: Report) -> None:
    """For an alignment in read space, where the user seems to expect the reference."""
    is_unaligned = alignment.record and not fields.is_mapped(alignment.record)
    report.note(codes.NOT_ALIGNED if is_unaligned else codes.IN_READ_SPACE)


def select_on_reference(realigner: Realigner, reader: Reader[Any], item: Any) -> SignalAlignment:
    """The item's whole alignment in reference space. Raises Skipped if it is not wanted."""
    if isinstance(reader, SamReader):
        return realigner.place(reader, reader.record(item))
    found = decode_in_space("reference", reader, item)
    realigner.check_touches(reader.report, found.target, found.target_start, found.target_end)
    return found


def decode_to_fit(
    realigner: Realigner, space: Space | None, reader: Reader[Any], item: Any
) -> SignalAlignment:
    """The item's alignment in `space`; by default on the reference, if there is one to use."""
    has_reference = reader.choices.reference is not None
    if space == "reference" or (not space and has_reference and _may_be_aligned(reader)):
        alignment = select_on_reference(realigner, reader, item)
    elif realigner.second_input and isinstance(reader, SamReader):
        alignment = realigner.in_read_space(reader, reader.record(item))
    else:
        alignment = decode_in_space(space, reader, item)
    if has_reference and not space and alignment.in_read_space and reader.file.format is not CRAM:
        note_read_space(alignment, reader.report)
    is_under_parent = alignment.read_id == alignment.tag("pi")
    if isinstance(reader, SamReader) or (is_under_parent and reader.choices.split != "skip"):
        return alignment
    return apply_split(alignment, reader.choices.split)


def _may_be_aligned(reader: Reader[Any]) -> bool:
    """Is it SAM with contigs in its header, or with no header to tell?"""
    return isinstance(reader, SamReader) and bool(reader.header.contigs or not reader.header.lines)
