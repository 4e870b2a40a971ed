"""SAM records made from alignments alone, with no sequence."""

from collections.abc import Iterable
from contextlib import ExitStack

from squigpipe._core.mv_codec import common_divisor
from squigpipe.base.names import to_bytes
from squigpipe.formats.sam import fields as records
from squigpipe.formats.sam import mv_tags, ss_tags
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.writer import SamFormat, SamTarget, SamWriter
from squigpipe.streams.scratch import unnamed_file
from squigpipe.values.alignment import SignalAlignment, basecall_id, signal_origin


def _line(alignment: SignalAlignment) -> bytes:
    if alignment.in_read_space:
        stride = mv_tags.likeliest_stride(common_divisor(alignment.operations), alignment)
        tags = mv_tags.exact_tags(alignment, stride)
        if alignment.rna:
            tags[mv_tags.MOLECULE_TAG] = mv_tags.RNA
        place = f"{records.UNMAPPED}\t*\t0\t0\t*"
    else:
        tags = ss_tags.encode_tags(alignment) | mv_tags.placing_tags(alignment)
        origin = signal_origin(alignment) or 0
        tags["ns"] = alignment.signal_length - origin
        flag = records.REVERSE if alignment.strand == "-" else 0
        span = alignment.target_end - alignment.target_start
        place = f"{flag}\t{alignment.target}\t{alignment.target_start + 1}\t255\t{span}M"
    fields = to_bytes(f"{basecall_id(alignment)}\t{place}\t*\t0\t0\t*\t*")
    others = [to_bytes(tag) for tag in alignment.tags if tag[:2] not in (*tags, "sr")]
    return b"\t".join((fields, *(records.text_tag(*tag) for tag in tags.items()), *others))


def write_bare_records(alignments: Iterable[SignalAlignment], path: str, kind: str) -> None:
    with ExitStack() as stack:
        # The header must list the contigs, which are known only at the end.
        lines = stack.enter_context(unnamed_file())
        lengths: dict[str, int] = {}
        for alignment in alignments:
            lines.write(_line(alignment) + b"\n")
            if not alignment.in_read_space:
                known = lengths.get(alignment.target, 0)
                lengths[alignment.target] = max(known, alignment.target_length)
        header = Header()
        header.add_line(b"@HD\tVN:1.6")
        for contig, length in lengths.items():
            header.add_line(to_bytes(f"@SQ\tSN:{contig}\tLN:{length}"))
        writer = SamWriter(stack, SamTarget(path, SamFormat(kind)), header, binary=False)
        lines.seek(0)
        for line in lines:
            writer.write(line[:-1])
