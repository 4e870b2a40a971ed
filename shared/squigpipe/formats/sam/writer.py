"""Writing SAM, BAM and CRAM. Records keep their bytes; only htslib turns one kind into another."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from enum import Enum
from typing import NamedTuple

from squigpipe._core.scan_sam import scan_sam
from squigpipe.base.errors import Location, RecordError, fault
from squigpipe.base.names import to_text
from squigpipe.formats.sam import bam, fields, mv_tags
from squigpipe.formats.sam.header import Header
from squigpipe.streams.compression import BGZF_EOF, BgzfCompressor
from squigpipe.streams.output import DEFAULT_LEVEL, PLAIN, Output, suffix_of


class SamFormat(str, Enum):
    sam = "sam"
    bam = "bam"
    cram = "cram"


class SamTarget(NamedTuple):
    path: str
    format: SamFormat
    uncompressed: bool = False
    threads: int = 0
    reference: str | None = None


class SamWriter:
    """Takes records as `Record.data` holds them: all BAM if `binary`, else all SAM lines."""

    def __init__(self, stack: ExitStack, target: SamTarget, header: Header, binary: bool) -> None:
        self.header, self.binary = header, binary
        level = 0 if target.uncompressed else DEFAULT_LEVEL
        self._through_htslib = target.format is not (SamFormat.bam if binary else SamFormat.sam)
        self._write: Callable[[bytes], object]
        if self._through_htslib:
            self._start_htslib(stack, target, level)
        else:
            output = stack.enter_context(
                Output(target.path, level if binary else None, target.threads)
            )
            self._write, self.flush = output.write, output.flush
        if binary:
            self._write(bam.pack_header(header))
        elif not self._through_htslib:
            self._write(header.text())

    def write(self, data: bytes) -> None:
        if self.binary:
            self._write(len(data).to_bytes(4, "little"))
            self._write(data)
            return
        if self._through_htslib:
            data = self._for_htslib(data)
        self._write(data + b"\n")

    def _for_htslib(self, line: bytes) -> bytes:
        """Guard what htslib would quietly lose: an unknown contig, and U, which marks RNA."""
        record = scan_sam(line)
        for contig in line[: record.seq_start].split(b"\t")[2:7:4]:
            if contig not in (b"*", b"=") and to_text(contig) not in self.header.lengths:
                raise fault("unknown-contig", contig, "the header; use samtools view -h, or -T")
        if record.has_uracil and not mv_tags.says_rna(record):
            return fields.with_tags(record, [(mv_tags.MOLECULE_TAG, mv_tags.RNA)])
        return line

    def _start_htslib(self, stack: ExitStack, target: SamTarget, level: int) -> None:
        from squigpipe.formats.side.fasta import indexed_fasta
        from squigpipe.streams.htslib import Worker

        job: dict[str, object] = {"mode": "w", "threads": target.threads}
        if target.format is SamFormat.bam:
            job["mode"] = "wb" if level else "wb0"
        elif target.format is SamFormat.cram:
            job["mode"] = "wc"
            if target.reference:
                job["reference"] = indexed_fasta(stack, target.reference)
            else:
                job["options"] = ["no_ref=1"]
        if not self.binary:
            job["sam_header"] = to_text(self.header.text())
        output = stack.enter_context(
            Output(target.path, None if target.format is SamFormat.sam else PLAIN, target.threads)
        )
        worker = Worker(stack, job)
        worker.copy_to(output)

        def send(data: bytes) -> None:
            try:
                worker.send(data)
            except RecordError as error:
                raise error.at(Location(output.name)) from None

        compressor = BgzfCompressor(send, 0, 0)
        self._write = compressor.write if self.binary else send
        self.flush = compressor.flush

        def finish(kind: object, error: object, traceback: object) -> None:
            if error is None:
                compressor.flush()
                send(BGZF_EOF if self.binary else b"")
                try:
                    worker.finish()
                except RecordError as failure:
                    raise failure.at(Location(output.name)) from None

        stack.push(finish)


def choose_format(requested: SamFormat | None, path: str, fallback: SamFormat) -> SamFormat:
    """`-O`, else the extension, else the input's format; and never binary on a terminal."""
    if path == "-" and os.isatty(1):
        return SamFormat.sam
    return requested or SamFormat.__members__.get(suffix_of(path), fallback)
