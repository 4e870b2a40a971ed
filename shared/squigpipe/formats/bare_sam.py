"""SAM records made from alignments alone, with no sequence."""

from collections.abc import Iterable
from contextlib import ExitStack

from squigpipe._core.moves import common_divisor
from squigpipe.alignment import SignalAlignment, basecall_id, signal_origin
from squigpipe.formats import moves, records, ss
from squigpipe.formats.sam_header import Header
from squigpipe.formats.sam_output import SamFormat, SamTarget, SamWriter
from squigpipe.names import to_bytes
from squigpipe.streams.scratch import unnamed_file


def _line(alignment: SignalAlignment) -> bytes:
    if alignment.in_read_space:
        stride = moves.likeliest_stride(common_divisor(alignment.operations), alignment)
        tags = moves.exact_tags(alignment, stride)
        if alignment.rna:
            tags[moves.MOLECULE_TAG] = moves.RNA
        place = f"{records.UNMAPPED}\t*\t0\t0\t*"
    else:
        tags = ss.encode_tags(alignment) | moves.placing_tags(alignment)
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
