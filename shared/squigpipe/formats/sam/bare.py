"""Writing signal alignments as minimal SAM records, without SEQ or QUAL."""

from collections.abc import Iterable
from contextlib import ExitStack

from squigpipe._core.mv_codec import dwell_common_divisor
from squigpipe.base.names import to_bytes
from squigpipe.formats.sam import fields, mv_encoding, ss_tags
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import MOLECULE_TAG, RNA
from squigpipe.formats.sam.writer import SamDestination, SamFormat, SamWriter
from squigpipe.streams.scratch import unnamed_file
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.split_reads import (
    parent_tags_for_sam_record,
    sam_record_name,
    start_in_parent,
)


def _sam_line_without_seq(alignment: SignalAlignment) -> bytes:
    """Return the alignment as a SAM line, which is unmapped if the target is the read itself."""
    if alignment.in_read_space:
        stride = mv_encoding.largest_fitting_stride(
            dwell_common_divisor(alignment.operations), alignment
        )
        tags = mv_encoding.exact_move_tags(alignment, stride)
        if alignment.rna:
            tags[MOLECULE_TAG] = RNA
        flag_to_cigar = f"{fields.UNMAPPED}\t*\t0\t0\t*"
    else:
        tags = ss_tags.encode_ss_and_model_tags(alignment) | parent_tags_for_sam_record(alignment)
        origin = start_in_parent(alignment) or 0
        tags["ns"] = alignment.signal_length - origin
        flag = fields.REVERSE if alignment.strand == "-" else 0
        span = alignment.target_end - alignment.target_start
        flag_to_cigar = f"{flag}\t{alignment.target}\t{alignment.target_start + 1}\t255\t{span}M"
    columns = to_bytes(f"{sam_record_name(alignment)}\t{flag_to_cigar}\t*\t0\t0\t*\t*")
    new_tags = (fields.format_sam_tag(*tag) for tag in tags.items())
    other_tags = [to_bytes(tag) for tag in alignment.tags if tag[:2] not in (*tags, "sr")]
    return b"\t".join((columns, *new_tags, *other_tags))


def write_sam_without_seq(
    alignments: Iterable[SignalAlignment], path: str, kind: SamFormat
) -> None:
    """Write a record for each alignment.

    An alignment to the read's own bases is stored in `mv`, and one to a reference in `ss` and `si`.
    """
    with ExitStack() as stack:
        # The header must list the contigs, which are known only at the end. So the records wait in
        # a temporary file.
        lines = stack.enter_context(unnamed_file())
        lengths: dict[str, int] = {}
        for alignment in alignments:
            lines.write(_sam_line_without_seq(alignment) + b"\n")
            if not alignment.in_read_space:
                known = lengths.get(alignment.target, 0)
                lengths[alignment.target] = max(known, alignment.target_length)
        header = Header()
        header.add_line(b"@HD\tVN:1.6")
        header.add_sq_lines(lengths)
        writer = SamWriter(stack, SamDestination(path, kind), header, binary=False)
        lines.seek(0)
        for line in lines:
            writer.write(b"".join(writer.encode(line[:-1])))
