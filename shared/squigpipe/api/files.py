"""The public functions `read` and `write`, for files of signal alignments."""

import os
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from itertools import chain
from typing import Any, Literal

from squigpipe.api.arguments import PURPOSE_BY_GENERATOR, Path, Purpose, SamOrigin, iter_alignments
from squigpipe.api.cropping import Cropping, WholeRead
from squigpipe.api.reporting import warn_log_or_raise_report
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
from squigpipe.formats.opening import FileReadOptions, open_reader
from squigpipe.formats.paf import paf_line, parse_paf
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ALIGNMENT_FORMATS, REFINABLE_FORMATS
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.bare import write_sam_without_seq
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.tag_registry import TAG_FAMILIES
from squigpipe.formats.sam.unguided import USE_NO_TAGS
from squigpipe.formats.sam.writer import SAM_FORMATS
from squigpipe.formats.tables.tsv_writer import TsvBatchWriter, TsvEncoder, header_line
from squigpipe.pipeline.steps import run_batches
from squigpipe.streams.output import Output, format_extension
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import decode_in_space, decode_on_reference
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe.values.choices import InputOptions
from squigpipe.values.regions import Regions, parse_region
from squigpipe.values.split_reads import start_in_parent


def read(
    path: Path,
    *,
    use: Literal["auto", "mv", "ss", "uncalled4", "none"] = "auto",
    rna: bool | None = None,
    reference: Path | None = None,
    skip_invalid: bool = False,
    space: Space | None = None,
    region: str | Iterable[str] | None = None,
    min_mapq: int = 0,
    supplementary: bool = False,
    secondary: bool = False,
) -> Generator[SignalAlignment, None, None]:
    """Yield the signal alignments in a SAM, BAM, CRAM, FASTQ, PAF, TSV or eventalign TSV file.

    The format is detected from the content. The file is opened when iteration starts, and closed
    when the generator ends or is closed. Records with no signal alignment are skipped. Warnings
    and invalid records give one SquigpipeWarning at the end.

    Args:
        path: The file to read, or "-" for standard input.
        use: Which tags of a SAM record to read. "auto" takes `ss` if the record has it, and
            otherwise the move table. "none" yields a stand-in for each record, also of FASTQ and
            FASTA. Its samples mean nothing, and only `refine` and `learn_model` take it.
        rna: True or False overrules the detection of RNA for move tables. It is an error if an
            `ss` alignment says the opposite.
        reference: The FASTA that is needed to decode CRAM.
        skip_invalid: Leave out malformed records instead of raising.
        space: "reference" realigns move tables along the CIGAR, as `ss-realign` does. "read" gives
            move tables as they are. By default, each alignment stays in the space it is stored in.
        region: One or more regions such as "chr1:101-200", to realign and crop to. A read gives
            one alignment for each region in which it has signal. A BAM's index is used.
        min_mapq: Leave out alignments of lower mapping quality.
        supplementary: Also place supplementary records on the reference.
        secondary: Also place secondary records on the reference.

    Raises:
        RecordError: A record is malformed, and `skip_invalid` is False.
        SquigpipeError: The arguments conflict, or the file has records but none could be read.
        ValueError: `use` is not one of its five values.
        OSError: The file cannot be opened or read.
    """
    cropping = Cropping()
    purpose = Purpose()

    def generate() -> Generator[SignalAlignment, None, None]:
        if use not in ("auto", *TAG_FAMILIES, USE_NO_TAGS):
            raise ValueError(
                f"use: expected auto, none or one of {', '.join(TAG_FAMILIES)}, found {use!r}"
            )
        region_texts = [region] if isinstance(region, str) else list(region or ())
        parsed_regions = [parse_region(text) for text in region_texts]
        regions = None if region is None else Regions(chain(*parsed_regions))
        reads_whole_move_tables = (
            space == "read" and not regions and use in ("auto", "mv", USE_NO_TAGS)
        )
        if space not in (None, "reference") and not reads_whole_move_tables:
            raise UsageError('space is "read" or "reference", and "read" is for whole move tables')
        report = Report(skip_invalid)
        widened = regions and regions.widened(_pileup_test_margin_bases())
        realigner = Realigner(widened)

        def step(reader: Reader[Any], item: Any) -> Iterable[SignalAlignment]:
            if regions or space == "reference":
                decoded = decode_on_reference(realigner, reader, item)
            else:
                decoded = decode_in_space(space, reader, item)
            whole = decoded._replace(record=None)
            if isinstance(reader, SamReader):
                whole._origin = SamOrigin(reader, item)
            if not regions:
                return (whole,)
            overlapped = _overlapped_regions(decoded, regions)
            return cropping.crop_to_regions(WholeRead(whole, regions=overlapped, requested=regions))

        with ExitStack() as stack:
            file = InputFile.open(stack, os.fspath(path))
            fasta = Reference(stack, os.fspath(reference)) if reference else None
            family = "mv" if space == "read" and use == "auto" else use
            takes_unguided = use == USE_NO_TAGS or (use == "auto" and purpose.is_refinement)
            also = fields.non_primary_flags_to_keep(supplementary, secondary)
            choices = InputOptions(
                use=family,
                takes_unguided=takes_unguided,
                rna=rna,
                reference=fasta,
                min_mapq=min_mapq,
                extra_flags=also,
            )
            access = FileReadOptions(fasta, regions=widened.by_contig if widened else None)
            accepted = REFINABLE_FORMATS if takes_unguided else ALIGNMENT_FORMATS
            reader = open_reader(file, accepted, report, choices, access)
            if isinstance(reader, SamReader):
                reader.header.check_any_region_contig_known(parsed_regions, file.name)
            yield from run_batches(reader.batches(), step)
        cropping.is_finished = True
        if regions and not report.tally.converted:
            report.add_message(f"no alignment lies in {', '.join(region_texts)}")
        if report.tally.nothing_converted:
            raise SquigpipeError(f"{file.name}: no record could be read: {report.summary_line()}")
        warn_log_or_raise_report(report, file.name, warn_of_skips=False)

    generator = cropping.associate_with_generator(generate())
    PURPOSE_BY_GENERATOR[generator] = purpose
    return generator


def _pileup_test_margin_bases() -> int:
    """Return how many bases beyond a region `ss-pileup --test` looks.

    `read` keeps the reads within this distance, in case that test follows.
    """
    from squigpipe.sites.columns import SiteOptions  # imported late, since it loads numpy

    return SiteOptions(test=True).margin


def _overlapped_regions(alignment: SignalAlignment, regions: Regions) -> Regions:
    """Return the regions that the alignment overlaps, using its SAM record's span if it has one."""
    if record := alignment.record:
        span = record.position, record.position + record.reference_length
    else:
        span = alignment.target_start, alignment.target_end
    intervals = regions.overlapping(alignment.target, *span)
    return Regions((alignment.target, start, end) for start, end in intervals)


def write(
    alignments: Iterable[SignalAlignment],
    path: Path,
    *,
    format: Literal["paf", "tsv", "sam", "bam", "cram"] | None = None,
) -> None:
    """Write signal alignments to a PAF, TSV, SAM, BAM or CRAM file.

    The file appears only when it is complete, and never replaces a file of raw signal.

    SAM, BAM and CRAM records are written without a sequence. Read space becomes `mv` on unmapped
    records, and reference space becomes `ss` and `si`. To tag real records, write PAF and use
    `bam-add-mv` or `bam-add-ss`.

    Args:
        alignments: The alignments to write.
        path: The file to write, or "-" for standard output. A name ending in .gz gives BGZF.
        format: The format to write. By default, the extension of `path` decides.

    Raises:
        RecordError: An alignment would fail `ss-validate`, or the format cannot express it.
        SquigpipeError: Neither `format` nor the extension names a format.
        OSError: The file cannot be written.
    """
    path = os.fspath(path)
    format_name = format or format_extension(path)
    writable = map(_checked_for_writing, iter_alignments(alignments))
    if format_name == "paf":
        with Output(path) as output:
            for alignment in writable:
                output.write(paf_line(alignment))
    elif format_name == "tsv":
        with Output(path, header=header_line(TSV_COLUMNS)) as output:
            encoder = TsvEncoder()
            joiner = TsvBatchWriter(output.write)
            for piece in chain.from_iterable(map(encoder.encode, writable)):
                joiner.write(piece)
    elif sam_format := next((name for name in SAM_FORMATS if name == format_name), None):
        write_sam_without_seq(writable, path, sam_format)
    else:
        raise UsageError(f"{path}: give format= as paf, tsv, sam, bam or cram")


def _checked_for_writing(alignment: SignalAlignment) -> SignalAlignment:
    """Check the alignment as a reader would, since the user may have edited it, and return it."""
    try:
        for text in (alignment.read_id, alignment.target, *alignment.tags):
            if not text or min(text) < " ":
                raise record_error(codes.CONTROL_CHARACTER if text else codes.BAD_TAG, text[:24])
        for tag in alignment.tags:
            if tag[2:3] + tag[4:5] != "::" or tag.startswith("ss:"):
                raise record_error(codes.BAD_TAG, tag[:24])
        _check_paf_round_trip(alignment)
    except RecordError as error:
        raise error.at(Location(read_id=alignment.read_id)) from None
    return alignment


def _check_paf_round_trip(alignment: SignalAlignment) -> None:
    """Raise unless the alignment, written as PAF, reads back unchanged and with no warning."""
    try:
        line = bytes(paf_line(alignment)[:-1])
    except ValueError as error:
        raise record_error(codes.BAD_FIELD, "the alignment", "valid fields", error) from None
    report = Report()
    try:
        reread = parse_paf(line, report)._asdict()
    except Skipped:
        raise record_error(codes.NO_SIGNAL) from None
    for code in report.tally.counts:
        raise record_error(codes.BAD_FIELD, "the alignment", "fields that agree", code.cause)
    for name, value in alignment._asdict().items():
        if name != "record" and reread[name] != value:
            raise record_error(codes.BAD_FIELD, name, f"{reread[name]!r:.40}", f"{value!r:.40}")
    start_in_parent(alignment)  # raises if the `sp` tag is not a valid number
