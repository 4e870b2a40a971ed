"""What the child process of `htslib.HtslibProcess` does, on descriptors 0 and 1."""

import os
from collections.abc import Iterator
from itertools import chain

import pysam

from squigpipe.values.regions import Intervals


def _sam_records(header: pysam.AlignmentHeader) -> Iterator[pysam.AlignedSegment]:
    # pysam's own iterator refuses SAM without @SQ, which is what basecallers write.
    with open(0, "rb") as lines:
        for line in lines:
            yield pysam.AlignedSegment.fromstring(
                line[:-1].decode(errors="surrogateescape"), header
            )


def _in_regions(source: pysam.AlignmentFile, regions: Intervals) -> Iterator[pysam.AlignedSegment]:
    for contig in source.references:
        covered = -1
        for start, stop in regions.get(contig, ()):
            if start < source.get_reference_length(contig):
                for record in source.fetch(contig, start, min(stop, 2**31 - 1)):
                    # One that starts earlier came out with the interval before.
                    if record.reference_start >= covered:
                        yield record
            covered = stop


def _write_sam(header: pysam.AlignmentHeader, records: Iterator[pysam.AlignedSegment]) -> None:
    """Line by line, as AlignmentFile cannot flush."""
    lines = filter(None, str(header).split("\n"))
    with open(1, "wb") as output:
        for line in chain(lines, (record.to_string() for record in records)):
            output.write(line.encode(errors="surrogateescape") + b"\n")
            output.flush()


def convert(
    mode: str,
    path: str = "-",
    sam_header: str | None = None,
    reference: str | None = None,
    regions: Intervals | None = None,
    threads: int = 0,
    options: list[str] | None = None,
) -> None:
    """Copy records to standard output in pysam's `mode`; with `sam_header`, from SAM lines."""
    pysam.set_encoding_error_handler("surrogateescape")
    # With REF_PATH unset, some builds of htslib ask a public server.
    os.environ["REF_PATH"] = os.environ.get("REF_PATH") or os.devnull
    if sam_header is not None:
        header = pysam.AlignmentHeader.from_text(sam_header)
        records = _sam_records(header)
    else:
        source = pysam.AlignmentFile(
            path, check_sq=False, reference_filename=reference, threads=threads + 1
        )
        header = source.header
        records = source.fetch(until_eof=True) if regions is None else _in_regions(source, regions)
    if mode == "w":
        _write_sam(header, records)
        return
    sink = pysam.AlignmentFile(
        "-",
        mode,
        header=header,
        reference_filename=reference if mode == "wc" else None,
        threads=threads + 1,
        format_options=[option.encode() for option in options or ()],  # type: ignore[misc]
    )
    for record in records:
        sink.write(record)
    sink.close()
