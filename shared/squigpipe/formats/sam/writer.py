"""Writing SAM, BAM and CRAM.

Records are copied as bytes if input and output have the same format. Otherwise htslib converts
them.
"""

import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Literal, NamedTuple, get_args

from squigpipe._core.scan_sam import scan_sam
from squigpipe.base import codes
from squigpipe.base.errors import Location, RecordError, record_error
from squigpipe.base.names import to_text
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.sam import bam, fields
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import MOLECULE_TAG, RNA, is_rna_by_tags
from squigpipe.formats.sam.tag_registry import WANTED_TAGS
from squigpipe.streams.compression import BGZF_EOF, BgzfCompressor
from squigpipe.streams.output import (
    BAM_COMPRESSION_LEVEL,
    UNCOMPRESSED,
    Output,
    format_extension,
    is_compressed,
)
from squigpipe.streams.raw import Bytes

SamFormat = Literal["sam", "bam", "cram"]
SAM_FORMATS: tuple[SamFormat, ...] = get_args(SamFormat)


class SamDestination(NamedTuple):
    """The path, format and compression of a SAM, BAM or CRAM output."""

    path: str
    format: SamFormat
    uncompressed: bool = False
    threads: int = 0
    reference: Reference | None = None  # the reference that CRAM is compressed against
    level: int | None = None  # the compression level; None for the default


class SamWriter:
    """Writes a header and then records. Records are given as BAM if `binary`, and else as SAM.

    `encode` prepares a record and may run in a worker process. Pass its result to `write`.
    """

    def __init__(
        self, stack: ExitStack, target: SamDestination, header: Header, binary: bool
    ) -> None:
        self.header = header
        self.binary = binary
        default_level = 0 if target.uncompressed else BAM_COMPRESSION_LEVEL
        level = default_level if target.level is None else target.level
        self._uses_htslib = target.format != ("bam" if binary else "sam")
        self.write: Callable[[Bytes], object]
        if self._uses_htslib:
            self._start_htslib(stack, target, level)
        else:
            output = stack.enter_context(
                Output(
                    target.path,
                    level if binary else _text_compression_level(target),
                    target.threads,
                )
            )
            self.write = output.write
            self.flush = output.flush
            self.on_idle = output.on_idle
        if binary:
            self.write(bam.pack_header(header))
        elif not self._uses_htslib:
            self.write(header.text())

    def check_later_input_fits(self, header: Header, binary: bool) -> None:
        """Raise if the records of a further input do not fit the header that was written."""
        if binary != self.binary:
            raise record_error(codes.HEADER_CONFLICT, "SAM and BAM inputs are mixed")
        self.header.check_later_header_fits(header)

    def encode(self, data: bytes) -> tuple[bytes, bytes]:
        """Return a record in two pieces: size and data for BAM, or line and newline for SAM."""
        if self.binary:
            return len(data).to_bytes(4, "little"), data
        line = self._prepare_for_htslib(data) if self._uses_htslib else data
        return line, b"\n"

    def _prepare_for_htslib(self, line: bytes) -> bytes:
        """Return a SAM line that htslib can convert without silently losing information.

        Raise for a contig that the header lacks. BAM cannot store U, so add the `mt` tag if a U in
        SEQ is the only sign of RNA.
        """
        record = scan_sam(line, WANTED_TAGS)
        for contig in line[: record.seq_start].split(b"\t")[2:7:4]:  # RNAME and RNEXT
            if contig not in (b"*", b"=") and to_text(contig) not in self.header.lengths:
                raise record_error(
                    codes.UNKNOWN_CONTIG, contig, "the header", hint="use samtools view -h, or -T"
                )
        if record.has_uracil and is_rna_by_tags(record, self.header) is None:
            return fields.with_tags(record, [(MOLECULE_TAG, RNA)])
        return line

    def _start_htslib(self, stack: ExitStack, target: SamDestination, level: int) -> None:
        """Start the htslib process that converts the records, and direct `write` to it."""
        from squigpipe.streams.htslib import HtslibProcess

        job: dict[str, object] = {"mode": "w", "threads": target.threads}
        if target.format == "bam":
            job["mode"] = "wb" if level else "wb0"
            job["options"] = [f"level={level}"]
        elif target.format == "cram":
            job["mode"] = "wc"
            if target.reference:
                job["reference"] = target.reference.indexed_path
            else:
                job["options"] = ["no_ref=1"]
        if not self.binary:
            job["sam_header"] = to_text(self.header.text())
        output = stack.enter_context(
            Output(
                target.path,
                _text_compression_level(target) if target.format == "sam" else UNCOMPRESSED,
                target.threads,
            )
        )
        process = HtslibProcess(stack, job)
        process.copy_to(output)

        def send(data: Bytes) -> None:
            try:
                process.send(data)
            except RecordError as error:
                raise error.at(Location(output.name)) from None

        compressor = BgzfCompressor(send, 0, 0)
        self.write = compressor.write if self.binary else send
        self.flush = self.on_idle = compressor.flush

        def finish_on_exit(kind: object, error: object, traceback: object) -> None:
            if error is None:
                compressor.flush()
                send(BGZF_EOF if self.binary else b"")
                try:
                    process.finish()
                except RecordError as failure:
                    raise failure.at(Location(output.name)) from None

        stack.push(finish_on_exit)


def choose_format(requested: SamFormat | None, path: str, fallback: SamFormat) -> SamFormat:
    """Return the requested format, else that of the file extension, else `fallback`.

    Output to a terminal is always SAM.
    """
    if path == "-" and os.isatty(1):
        return "sam"
    return requested or next((x for x in SAM_FORMATS if x == format_extension(path)), fallback)


def _text_compression_level(target: SamDestination) -> int | None:
    return target.level if is_compressed(target.path) else None
