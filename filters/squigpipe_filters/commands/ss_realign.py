from collections.abc import Iterable
from functools import partial
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.paf import paf_line
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import SAM_FORMATS, SamWriter
from squigpipe.formats.steps import Job
from squigpipe.streams.output import suffix_of
from squigpipe.streams.raw import Bytes
from squigpipe.transforms.crop import masked_outside, parts_inside
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.retag import with_ss
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.joining import FROM_HELP, READ_SPACE_FORMATS, index_second
from squigpipe_filters.options.reads import (
    Molecule,
    SourceKmer,
    SplitChoice,
    SplitOffset,
    Use,
)
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import RecordOutput, SamOutput, sam_readers
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class RealignOptions(NamedTuple):
    """Which records to take, where their signal comes from, and what to write."""

    source: Annotated[
        list[str] | None,
        Option(
            "--from",
            metavar="SOURCE",
            help="Take each read's signal from read-space PAF or TSV, or from the basecaller's "
            "SAM, BAM or CRAM, instead of the record's mv. " + FROM_HELP,
        ),
    ] = None
    kmer: SourceKmer = None
    kind: Annotated[
        Literal["paf", "sam", "bam", "cram"] | None,
        Option(
            "-O",
            "--output-fmt",
            metavar="paf|sam|bam|cram",
            case_sensitive=False,
            help="PAF, or the records with ss and si. By default the extension of -o decides, "
            "else PAF.",
        ),
    ] = None
    supplementary: Annotated[
        bool, Option("--supplementary", help="Include supplementary records.")
    ] = False
    secondary: Annotated[bool, Option("--secondary", help="Include secondary records.")] = False
    split: SplitChoice = "keep"
    split_offset: SplitOffset = None
    use: Use = "auto"


@command()
def ss_realign(
    run: Run, options: RealignOptions, where: RegionOptions, molecule: Molecule, sam: SamOutput
) -> None:
    """Carry the move tables of aligned SAM, BAM or CRAM records onto the reference."""
    default = "bam" if sam.uncompressed else "paf"
    named = suffix_of(run.common.output)
    kind = options.kind or (named if named in ("paf", *SAM_FORMATS) else default)
    sam_format = next((name for name in SAM_FORMATS if name == kind), None)
    if sam_format and options.split == "parent":
        raise UsageError("--split parent is for PAF; records keep their names, and have pi")
    choices = ReadChoices(
        use=options.use,
        prefer="mv",
        rna=molecule.choice(),
        split=options.split,
        split_offset=options.split_offset,
    )
    selection, index = where.load(run), None
    regions = selection.regions if selection else None
    if sam.uncompressed and not sam_format:
        run.ignored("-u", "on PAF")
    if options.kmer and not options.source:
        run.ignored("-k", "without --from")
    if options.source:
        if options.use not in ("auto", "mv"):
            raise UsageError(f"--from and --use {options.use} exclude each other")
        # --rna and --dna apply after the join, where they can turn a PAF line round too.
        as_written = ReadChoices(use="mv", split_offset=options.split_offset)
        index = index_second(run, options.source, READ_SPACE_FORMATS, as_written, "read")
    also = fields.SUPPLEMENTARY * options.supplementary | fields.SECONDARY * options.secondary
    realigner = Realigner(regions, also, index, options.kmer)

    def to_paf(reader: SamReader, item: bytes) -> Iterable[Bytes]:
        return map(paf_line, parts_inside(realigner.place(reader, reader.record(item)), regions))

    def to_record(writer: SamWriter, reader: SamReader, item: bytes) -> Iterable[Bytes]:
        record = reader.record(item)
        alignment = masked_outside(realigner.place(reader, record), regions)
        return writer.encode(with_ss(record, alignment))

    records = RecordOutput(run, sam_format, sam)
    paf = None if sam_format else Job(to_paf, run.output("paf").write)
    for reader in sam_readers(run, choices, regions.by_contig if regions else None):
        if selection:
            selection.check_header(reader)
        if paf:
            run.process(reader.batches(), paf)
        else:
            writer = records.writer_for(reader)
            run.process(reader.batches(), Job(partial(to_record, writer), writer.write))
    if selection:
        selection.report_unmet()
