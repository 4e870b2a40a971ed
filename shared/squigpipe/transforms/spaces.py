"""Decoding a record of any format as an alignment in read space or in reference space."""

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
from squigpipe.values.split_reads import apply_split_option


def decode_in_space(space: Space | None, reader: Reader[Any], item: Any) -> SignalAlignment:
    """Return a record's alignment in `space`, or as it is stored if `space` is None.

    A move table in SAM is realigned if needed. PAF or TSV in the wrong space raises an error.
    """
    if space == "reference" and isinstance(reader, SamReader):
        record = reader.record(item)
        if not fields.is_mapped(record):
            raise Skipped(codes.UNMAPPED)
        reader.check_min_mapq(record)
        decoder = reader.decoder_for(record)
        # A non-primary record's move table is only a copy of the primary's, so such a record is
        # skipped by default. An `ss` tag describes the record's own alignment, so it is always
        # used.
        if decoder is reader.moves:
            fields.skip_unless_primary(record, reader.choices.extra_flags)
        alignment = decoder.decode_ignoring_flag(record)
        if alignment.in_read_space:
            alignment = realign(alignment, record, reader.contig_length_of(record))
        return apply_split_option(alignment, reader.choices.split)
    alignment = reader.decode(item)
    if space and alignment.space != space:
        raise wrong_space_error(alignment)
    return alignment


def wrong_space_error(alignment: SignalAlignment, hint: str = "") -> RecordError:
    """Return the error for an alignment that is not in the required space (read or reference)."""
    if alignment.in_read_space and alignment.tag("km"):
        hint = "it was refined against its basecall; run ss-refine again, with --ref"
    needed_space = "reference" if alignment.in_read_space else "read"
    return record_error(codes.WRONG_SPACE, needed_space, hint=hint)


def note_unexpected_read_space(alignment: SignalAlignment, report: Report) -> None:
    """Tell the user that an alignment is in read space.

    Call this when the user's options suggest that they expected reference positions.
    """
    is_unaligned = alignment.record and not fields.is_mapped(alignment.record)
    report.note(codes.NOT_ALIGNED if is_unaligned else codes.IN_READ_SPACE)


def decode_on_reference(realigner: Realigner, reader: Reader[Any], item: Any) -> SignalAlignment:
    """Return a record's uncropped alignment in reference space. Raises Skipped if filtered out."""
    if isinstance(reader, SamReader):
        return realigner.place(reader, reader.record(item))
    alignment = decode_in_space("reference", reader, item)
    realigner.skip_if_outside_regions(
        reader.report, alignment.target, alignment.target_start, alignment.target_end
    )
    return alignment


def decode_for_refinement(
    realigner: Realigner, space: Space | None, reader: Reader[Any], item: Any
) -> SignalAlignment:
    """Return a record's alignment in `space`, for refining it or learning a pore model from it.

    The default is reference space if a FASTA was given and the input may be aligned SAM.
    """
    has_reference = reader.choices.reference is not None
    if space == "reference" or (not space and has_reference and _may_be_aligned_sam(reader)):
        alignment = decode_on_reference(realigner, reader, item)
    elif realigner.second_input and isinstance(reader, SamReader):
        alignment = realigner.look_up_without_realigning(reader, reader.record(item))
    else:
        alignment = decode_in_space(space, reader, item)
    if has_reference and not space and alignment.in_read_space and reader.file.format is not CRAM:
        note_unexpected_read_space(alignment, reader.report)
    has_parent_name = alignment.read_id == alignment.tag("pi")
    if isinstance(reader, SamReader) or (has_parent_name and reader.choices.split != "skip"):
        return alignment
    return apply_split_option(alignment, reader.choices.split)


def _may_be_aligned_sam(reader: Reader[Any]) -> bool:
    """True for SAM, BAM or CRAM whose header lists contigs, or that has no header at all."""
    return isinstance(reader, SamReader) and bool(reader.header.contigs or not reader.header.lines)
