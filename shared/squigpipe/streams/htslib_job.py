"""The pysam code that runs in the child of `HtslibProcess`, on its standard input and output.

This is a separate module so that only the child imports pysam.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import chain

import pysam

from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import to_bytes
from squigpipe.values.regions import Intervals


def _sam_records_from_stdin(header: pysam.AlignmentHeader) -> Iterator[pysam.AlignedSegment]:
    """Yield a record for each SAM line on standard input."""
    # pysam's own iterator refuses SAM without @SQ, which is what basecallers write.
    with open(0, "rb") as lines:
        for line in lines:
            yield pysam.AlignedSegment.fromstring(
                line[:-1].decode(errors="surrogateescape"), header
            )


def _records_in_regions(
    source: pysam.AlignmentFile, contigs: Iterable[str], regions: Intervals | None
) -> Iterator[pysam.AlignedSegment]:
    """Yield each record that overlaps the regions once, using the file's index."""
    for contig in contigs:
        previous_stop = -1
        for start, stop in [(0, MAX_COORDINATE)] if regions is None else regions.get(contig, ()):
            if start < source.get_reference_length(contig):
                for record in source.fetch(contig, start, min(stop, 2**31 - 1)):
                    # A record that starts before the previous interval's end was already yielded.
                    if record.reference_start >= previous_stop:
                        yield record
            previous_stop = stop


def _write_sam(header: pysam.AlignmentHeader, records: Iterator[pysam.AlignedSegment]) -> None:
    """Write SAM to standard output, flushing each line, which pysam's AlignmentFile cannot do."""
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
    contigs_by_name: bool = False,
    threads: int = 0,
    options: list[str] | None = None,
) -> None:
    """Copy records to standard output, in the format that pysam's `mode` names.

    The records come from `path`, or, if `sam_header` is given, from SAM lines on standard input.
    """
    pysam.set_encoding_error_handler("surrogateescape")
    # With REF_PATH unset, some builds of htslib download CRAM references from a public server.
    os.environ["REF_PATH"] = os.environ.get("REF_PATH") or os.devnull
    if sam_header is not None:
        header = pysam.AlignmentHeader.from_text(sam_header)
        records = _sam_records_from_stdin(header)
    else:
        source = pysam.AlignmentFile(
            path, check_sq=False, reference_filename=reference, threads=threads + 1
        )
        header = source.header
        if contigs_by_name:
            records = _records_in_regions(source, sorted(source.references, key=to_bytes), regions)
        elif regions is not None:
            records = _records_in_regions(source, source.references, regions)
        else:
            records = source.fetch(until_eof=True)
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
