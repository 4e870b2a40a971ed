"""The child process of `htslib.Worker`. It runs as a script and imports only pysam."""

import json
import os
import signal
import sys
from collections.abc import Iterator
from itertools import chain

if __name__ == "__main__":
    # A script's folder leads the path, where its neighbours would shadow other modules.
    sys.path = [entry for entry in sys.path if entry != os.path.dirname(os.path.realpath(__file__))]

import pysam

Regions = dict[str, list[tuple[int, int]]]


def _sam_records(header: pysam.AlignmentHeader) -> Iterator[pysam.AlignedSegment]:
    # pysam's own iterator refuses SAM without @SQ, which is what basecallers write.
    for line in sys.stdin.buffer:
        yield pysam.AlignedSegment.fromstring(line[:-1].decode(errors="surrogateescape"), header)


def _in_regions(source: pysam.AlignmentFile, regions: Regions) -> Iterator[pysam.AlignedSegment]:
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
    for line in chain(lines, (record.to_string() for record in records)):
        sys.stdout.buffer.write(line.encode(errors="surrogateescape") + b"\n")
        sys.stdout.buffer.flush()


def convert(
    mode: str,
    path: str = "-",
    sam_header: str | None = None,
    reference: str | None = None,
    regions: Regions | None = None,
    threads: int = 0,
    options: list[str] | None = None,
) -> None:
    """Copy records to standard output in pysam's `mode`; with `sam_header`, from SAM lines."""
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


def main() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pysam.set_encoding_error_handler("surrogateescape")
    with open(int(sys.argv[1]), encoding="utf-8") as job:
        arguments = json.load(job)
    try:
        convert(**arguments)
    except Exception as error:
        print(error, file=sys.stderr, flush=True)
        # Leave at once, or closing the output would give it an EOF block.
        os._exit(1)


if __name__ == "__main__":
    main()
