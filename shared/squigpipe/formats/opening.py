"""From an input file to its reader, for the whole file, a shard of it, or some regions."""

import os
from collections.abc import Collection
from importlib import import_module
from itertools import chain
from typing import Any, NamedTuple

from squigpipe.base.errors import Location, RecordError, UsageError
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import Format
from squigpipe.formats.sam import bam
from squigpipe.streams import compression, indexes
from squigpipe.streams.raw import ByteStream
from squigpipe.streams.shard import Shard, ShardedFile, line_finder
from squigpipe.streams.text import TextStream
from squigpipe.values.choices import ReadChoices
from squigpipe.values.regions import Intervals


class Access(NamedTuple):
    """How to get at a file's records."""

    reference: Reference | None = None  # for CRAM
    shard: Shard | None = None
    regions: Intervals | None = None  # with an index, records elsewhere are not read


def open_reader(
    file: InputFile,
    accepted: Collection[Format],
    report: Report,
    choices: ReadChoices,
    access: Access,
) -> Reader[Any]:
    """The reader for whichever of the accepted formats the file holds."""
    try:
        report.skipping_helps = file.format is not registry.UNKNOWN
        _settle_format(file, accepted)
        if access.shard:
            _cut_shard(file, access.shard)
        elif access.regions is not None and _has_index(file):
            _through_htslib(file, access.reference, access.regions)
        elif file.format is registry.CRAM:
            _through_htslib(file, access.reference, None)
        module, _, name = file.format.reader.partition(":")
        reader: Reader[Any] = getattr(import_module(f"squigpipe.formats.{module}"), name)(
            file, report, choices
        )
    except RecordError as error:
        raise error.at(Location(file.name)) from None
    return reader


def _settle_format(file: InputFile, accepted: Collection[Format]) -> None:
    # The one text format on offer is the best guess, and its reader names the line.
    guesses = [entry for entry in accepted if entry in (registry.SAM, registry.PAF, registry.TSV)]
    if file.format is registry.EMPTY or (file.format is registry.UNKNOWN and len(guesses) == 1):
        file.format = guesses[0]
    elif file.format not in accepted or not file.format.reader:
        raise registry.wrong_format(file.format, [entry for entry in accepted if entry.reader])


def _has_index(file: InputFile) -> bool:
    """Every index beside it must be current, because htslib chooses among them."""
    path = file.raw.name
    if file.format not in (registry.BAM, registry.CRAM) or not file.raw.is_named_file:
        return False
    suffixes = (".crai",) if file.format is registry.CRAM else (".csi", ".bai")
    names = [stem + suffix for suffix in suffixes for stem in (path, os.path.splitext(path)[0])]
    found = list(filter(os.path.exists, names))
    return bool(found) and all(indexes.is_current(index, path) for index in found)


def _through_htslib(
    file: InputFile, reference: Reference | None, regions: Intervals | None
) -> None:
    """Have htslib turn a CRAM, or the regions of an indexed file, into plain BAM."""
    from squigpipe.streams.htslib import HtslibProcess

    job: dict[str, object] = {"mode": "wb0", "threads": file.threads}
    if reference and file.format is registry.CRAM:
        job["reference"] = reference.indexed_path
    if regions is not None:
        job |= {"path": os.path.abspath(file.raw.name), "regions": regions}
    process = HtslibProcess(file.stack, job)
    # The file is now read on another thread, which must leave the output alone.
    chunks, file.raw.on_idle = process.output(file.raw.on_idle), None
    if regions is None:
        process.feed_cram(file.binary)
    file.binary = ByteStream(compression.decompress(ByteStream(chunks)))


def _cut_shard(file: InputFile, shard: Shard) -> None:
    if not file.format.can_shard:
        raise UsageError(f"{file.name}: a shard needs BAM, SAM or PAF, not {file.format.name}")
    if file.raw.size is None:
        raise UsageError(f"{file.name}: a shard needs a regular file, not a pipe")
    if file.is_compressed and not file.is_bgzf:
        raise UsageError(f"{file.name}: a shard cannot seek in gzip; compress it with bgzip")
    if file.text.encoding:
        raise UsageError(f"{file.name}: a shard needs UTF-8, not {file.text.encoding.upper()}")
    file.name += f" (shard {shard.number}/{shard.total})"
    if file.format is registry.BAM:
        header = bam.read_header(file.binary)
        start, finder = bam.pack_header(header), bam.record_finder(header.contigs)
    else:
        start = b"".join(line + b"\n" for line in file.preamble)
        finder = line_finder(file.preamble)
    chunks = ShardedFile(file.raw, file.is_bgzf, finder).chunks(shard)
    file.binary = ByteStream(chain([start] if shard.number > 1 else [], chunks))
    if file.format is not registry.BAM:
        file.text = TextStream(file.binary)
