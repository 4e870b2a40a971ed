"""Reading and writing alignments."""

import os
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from itertools import chain
from typing import Any, Literal

from squigpipe.api.cropping import Cropping, WholeRead
from squigpipe.api.arguments import Origin, each_of
from squigpipe.api.telling import Path, tell
from squigpipe.base import codes
from squigpipe.base.errors import (
    Location,
    RecordError,
    Skipped,
    SquigpipeError,
    UsageError,
    record_error,
)
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.formats.column_registry import TSV_COLUMNS
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import Access, open_reader
from squigpipe.formats.paf import paf_line, parse_paf
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ANY_FORMAT
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.bare import write_bare_records
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.tag_registry import FAMILIES
from squigpipe.formats.sam.writer import SAM_FORMATS
from squigpipe.formats.tables.tsv_writer import TsvEncoder, TsvJoiner, header_line
from squigpipe.pipeline.steps import run_all
from squigpipe.streams.output import Output, suffix_of
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import decode_in_space, select_on_reference
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe.values.choices import ReadChoices
from squigpipe.values.regions import Regions, parse_region
from squigpipe.values.split_reads import signal_origin


def read(
    path: Path,
    *,
    use: Literal["auto", "mv", "ss", "uncalled4"] = "auto",
    rna: bool | None = None,
    reference: Path | None = None,
    skip_invalid: bool = False,
    space: Space | None = None,
    region: str | Iterable[str] | None = None,
    min_mapq: int = 0,
    supplementary: bool = False,
    secondary: bool = False,
) -> Generator[SignalAlignment, None, None]:
    """The alignments in SAM, BAM, CRAM, FASTQ, PAF, TSV or eventalign TSV; "-" is standard input.

    A SAM record gives its `ss` tag if it has one, else its move table; `use` chooses one.
    `rna` overrules detection for move tables, and `reference` is the FASTA that a CRAM needs.
    With `space="reference"` move tables are realigned, and `region` also crops them.
    """
    cropping = Cropping()

    def generate() -> Generator[SignalAlignment, None, None]:
        if use != "auto" and use not in FAMILIES:
            raise ValueError(f"use: expected auto or one of {', '.join(FAMILIES)}, found {use!r}")
        texts = [region] if isinstance(region, str) else list(region or ())
        asked = [parse_region(text) for text in texts]
        regions = None if region is None else Regions(chain(*asked))
        if space not in (None, "reference") and (
            space != "read" or regions or use not in ("auto", "mv")
        ):
            raise UsageError('space is "read" or "reference", and "read" is for whole move tables')
        report = Report(skip_invalid)
        widened = regions and regions.widened(_site_margin())
        realigner = Realigner(widened)

        def step(reader: Reader[Any], item: Any) -> Iterable[SignalAlignment]:
            if regions or space == "reference":
                decoded = select_on_reference(realigner, reader, item)
            else:
                decoded = decode_in_space(space, reader, item)
            whole = decoded._replace(record=None)
            if isinstance(reader, SamReader):
                whole._origin = Origin(reader, item)
            if not regions:
                return (whole,)
            return cropping.parts_of(WholeRead(whole, _touched_by(decoded, regions), regions))

        with ExitStack() as stack:
            file = InputFile.open(stack, os.fspath(path))
            fasta = Reference(stack, os.fspath(reference)) if reference else None
            family = "mv" if space == "read" else use
            also = fields.other_records(supplementary, secondary)
            choices = ReadChoices(
                use=family, rna=rna, reference=fasta, min_mapq=min_mapq, also=also
            )
            access = Access(fasta, None, widened.by_contig if widened else None)
            reader = open_reader(file, ANY_FORMAT, report, choices, access)
            if isinstance(reader, SamReader):
                reader.header.check_has_contigs(asked, file.name)
            yield from run_all(reader.batches(), step)
        cropping.is_finished = True
        if regions and not report.tally.converted:
            report.add_message(f"no alignment lies in {', '.join(texts)}")
        if report.tally.nothing_converted:
            raise SquigpipeError(f"{file.name}: no record could be read: {report.summary_line()}")
        tell(report, file.name, warn_of_skips=False)

    return cropping.register(generate())


def _site_margin() -> int:
    """Return how far beyond a region the site test looks, so that its reads can be kept."""
    from squigpipe.sites.columns import SiteOptions  # which needs numpy

    return SiteOptions(test=True).margin


def _touched_by(alignment: SignalAlignment, regions: Regions) -> Regions:
    """Return the regions for which a command would select the alignment's record."""
    if record := alignment.record:
        span = record.position, record.position + record.reference_length
    else:
        span = alignment.target_start, alignment.target_end
    return Regions((alignment.target, *x) for x in regions.overlapping(alignment.target, *span))


def write(
    alignments: Iterable[SignalAlignment],
    path: Path,
    *,
    format: Literal["paf", "tsv", "sam", "bam", "cram"] | None = None,
) -> None:
    """Write in `format`, or the one that the extension names; "-" is standard output.

    The file appears only when complete. SAM records carry no sequence: read space is written
    as `mv` on unmapped records, and reference space as `ss` and `si`.
    """
    path = os.fspath(path)
    kind, writable = format or suffix_of(path), map(_writable, each_of(alignments))
    if kind == "paf":
        with Output(path) as output:
            for alignment in writable:
                output.write(paf_line(alignment))
    elif kind == "tsv":
        with Output(path, header=header_line(TSV_COLUMNS)) as output:
            encoder, joiner = TsvEncoder(), TsvJoiner(output.write)
            for piece in chain.from_iterable(map(encoder.encode, writable)):
                joiner.write(piece)
    elif sam_format := next((name for name in SAM_FORMATS if name == kind), None):
        write_bare_records(writable, path, sam_format)
    else:
        raise UsageError(f"{path}: give format= as paf, tsv, sam, bam or cram")


def _writable(alignment: SignalAlignment) -> SignalAlignment:
    """The alignment, once it has passed a reader's checks: it may have been edited by hand."""
    try:
        for text in (alignment.read_id, alignment.target, *alignment.tags):
            if not text or min(text) < " ":
                raise record_error(codes.CONTROL_CHARACTER if text else codes.BAD_TAG, text[:24])
        for tag in alignment.tags:
            if tag[2:3] + tag[4:5] != "::" or tag.startswith("ss:"):
                raise record_error(codes.BAD_TAG, tag[:24])
        _check_as_paf(alignment)
    except RecordError as error:
        raise error.at(Location(read_id=alignment.read_id)) from None
    return alignment


def _check_as_paf(alignment: SignalAlignment) -> None:
    """Its fields agree if its line of PAF reads back as itself, with no warning."""
    try:
        line = bytes(paf_line(alignment)[:-1])
    except ValueError as error:
        raise record_error(codes.BAD_FIELD, "the alignment", "valid fields", error) from None
    report = Report()
    try:
        again = parse_paf(line, report)._asdict()
    except Skipped:
        raise record_error(codes.NO_SIGNAL) from None
    for code in report.tally.counts:
        raise record_error(codes.BAD_FIELD, "the alignment", "fields that agree", code.cause)
    for name, value in alignment._asdict().items():
        if name != "record" and again[name] != value:
            raise record_error(codes.BAD_FIELD, name, f"{again[name]!r:.40}", f"{value!r:.40}")
    signal_origin(alignment)
