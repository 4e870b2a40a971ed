"""Choosing the reader for an input file, and limiting it to a shard or to some regions."""

import os
from collections.abc import Collection
from contextlib import ExitStack
from importlib import import_module
from itertools import chain
from typing import Any, NamedTuple

from squigpipe.base.errors import Location, RecordError, UsageError
from squigpipe.base.names import to_bytes
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import Format
from squigpipe.formats.sam import bam
from squigpipe.streams import compression, paths
from squigpipe.streams.raw import ByteStream
from squigpipe.streams.shard import (
    Shard,
    ShardedFile,
    find_fasta_record,
    find_fastq_record,
    text_record_start_finder,
)
from squigpipe.streams.text import TextStream
from squigpipe.values.choices import InputOptions
from squigpipe.values.regions import Intervals

# The formats whose records have several lines.
_RECORD_FINDERS = {
    registry.MOVE_FASTQ: find_fastq_record,
    registry.FASTQ: find_fastq_record,
    registry.FASTA: find_fasta_record,
}


class FileReadOptions(NamedTuple):
    """Which part of a file to read, and the reference that is needed to decode CRAM."""

    reference: Reference | None = None
    shard: Shard | None = None
    regions: Intervals | None = None  # in an indexed BAM or CRAM, only these regions are read


def open_reader(
    file: InputFile,
    accepted: Collection[Format],
    report: Report,
    choices: InputOptions,
    access: FileReadOptions,
) -> Reader[Any]:
    """Return a reader for the file. Raise if its format is not among the accepted ones."""
    try:
        report.skipping_helps = file.format is not registry.UNKNOWN
        _check_or_guess_format(file, accepted)
        if access.shard:
            _limit_to_shard(file, access.shard)
        elif access.regions is not None and _has_up_to_date_index(file):
            file.is_read_by_contig_name = choices.contigs_by_name
            _read_through_htslib(file, access.reference, access.regions)
        elif (
            choices.contigs_by_name
            and _has_up_to_date_index(file)
            and not _is_sorted_by_contig_name(file)
        ):
            file.is_read_by_contig_name = True
            _read_through_htslib(file, access.reference, None)
        elif file.format is registry.CRAM:
            _read_through_htslib(file, access.reference, None)
        module, _, name = file.format.reader.partition(":")
        reader: Reader[Any] = getattr(import_module(f"squigpipe.formats.{module}"), name)(
            file, report, choices
        )
    except RecordError as error:
        raise error.at(Location(file.name)) from None
    return reader


def _check_or_guess_format(file: InputFile, accepted: Collection[Format]) -> None:
    """Raise unless the file's format is accepted. Guess it for empty or unrecognised text."""
    # If the command accepts only one text format, try that. Its reader can then name the bad line.
    guesses = [entry for entry in accepted if entry in (registry.SAM, registry.PAF, registry.TSV)]
    if file.format is registry.EMPTY or (file.format is registry.UNKNOWN and len(guesses) == 1):
        file.format = guesses[0]
    elif file.format not in accepted or not file.format.reader:
        raise registry.wrong_format_error(
            file.format, [entry for entry in accepted if entry.reader]
        )


def _has_up_to_date_index(file: InputFile) -> bool:
    """True if the file is a BAM or CRAM with an index that is up to date.

    If it has several indexes, all must be up to date, because htslib chooses which to use.
    """
    path = file.raw.name
    if file.format not in (registry.BAM, registry.CRAM) or not file.raw.is_named_file:
        return False
    suffixes = (".crai",) if file.format is registry.CRAM else (".csi", ".bai")
    names = [stem + suffix for suffix in suffixes for stem in (path, os.path.splitext(path)[0])]
    index_paths = list(filter(os.path.exists, names))
    return bool(index_paths) and all(paths.is_index_current(index, path) for index in index_paths)


def _is_sorted_by_contig_name(file: InputFile) -> bool:
    """True for a BAM file whose header says that it is sorted, with its contigs in name order."""
    if file.format is not registry.BAM:
        return False
    with ExitStack() as stack:
        header = bam.read_header(InputFile.open(stack, file.raw.name).binary)
    return header.is_sorted and header.contigs == sorted(header.contigs, key=to_bytes)


def _read_through_htslib(
    file: InputFile, reference: Reference | None, regions: Intervals | None
) -> None:
    """Have htslib turn a CRAM, or the regions of an indexed file, into uncompressed BAM."""
    from squigpipe.streams.htslib import HtslibProcess

    job: dict[str, object] = {"mode": "wb0", "threads": file.threads}
    if reference and file.format is registry.CRAM:
        job["reference"] = reference.indexed_path
    uses_index = regions is not None or file.is_read_by_contig_name
    if uses_index:
        # Children inherit the import, which takes longer than reading a small region does.
        import_module("squigpipe.streams.htslib_job")
        job["path"] = os.path.abspath(file.raw.name)
        job["regions"] = regions
        job["contigs_by_name"] = file.is_read_by_contig_name
    process = HtslibProcess(file.stack, job)
    # The `on_idle` callback flushes our output while we wait for input. From now on another thread
    # reads the file, and that thread must not touch our output. So the callback is instead called
    # while we wait for data from htslib.
    chunks = process.output(file.raw.on_idle)
    file.raw.on_idle = None
    if not uses_index:
        process.feed_cram(file.binary)
    file.binary = ByteStream(compression.decompress(ByteStream(chunks)))


def _limit_to_shard(file: InputFile, shard: Shard) -> None:
    """Limit the file's streams to the header and the records of one shard."""
    if not file.format.can_shard:
        raise UsageError(
            f"{file.name}: a shard needs BAM, SAM, PAF, FASTQ or FASTA, not {file.format.name}"
        )
    if file.raw.size is None:
        raise UsageError(f"{file.name}: a shard needs a regular file, not a pipe")
    if file.is_compressed and not file.is_bgzf:
        raise UsageError(f"{file.name}: a shard cannot seek in gzip; compress it with bgzip")
    if file.text.encoding:
        raise UsageError(f"{file.name}: a shard needs UTF-8, not {file.text.encoding.upper()}")
    file.name += f" (shard {shard.number}/{shard.total})"
    if file.format is registry.BAM:
        header = bam.read_header(file.binary)
        header_bytes = bam.pack_header(header)
        finder = bam.record_start_finder(header.contigs)
    else:
        header_bytes = b"".join(line + b"\n" for line in file.preamble)
        finder = _RECORD_FINDERS.get(file.format) or text_record_start_finder(file.preamble)
    chunks = ShardedFile(file.raw, file.is_bgzf, finder).chunks(shard)
    file.binary = ByteStream(chain([header_bytes] if shard.number > 1 else [], chunks))
    if file.format is not registry.BAM:
        file.text = TextStream(file.binary)
