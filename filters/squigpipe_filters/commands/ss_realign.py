from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Skipped, UsageError
from squigpipe.formats.detect import SAM_FAMILY, Format
from squigpipe.formats.paf import PafWriter
from squigpipe.formats.registry import ReadOptions
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamOptions, SamReader, Use
from squigpipe.formats.sam.writer import SamFormat, SamWriter
from squigpipe.lookup.join import AlignmentIndex, check_length
from squigpipe.streams.output import suffix_of
from squigpipe.transforms.realign import realign
from squigpipe.transforms.retag import with_ss
from squigpipe.values.alignment import SignalAlignment, crop
from squigpipe.values.choices import MoveOptions, Split, apply_split, as_molecule
from squigpipe_filters.options.joining import index_second, open_second
from squigpipe_filters.options.reads import Molecule, SourceKmer, SplitChoice, SplitOffset
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import RecordOutput, SamOutput, sam_readers
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

# Takes a record, its alignment on the reference, and the intervals to crop that to, if any.
Emit = Callable[[Record, SignalAlignment, list[tuple[int, int]] | None], None]


class Kind(str, Enum):
    paf = "paf"
    sam = "sam"
    bam = "bam"
    cram = "cram"


class Choices(NamedTuple):
    source: Annotated[
        str | None,
        Option(
            "--from",
            metavar="SOURCE",
            help="Take each read's signal from read-space PAF or TSV, or from the basecaller's "
            "SAM, BAM or CRAM, instead of the record's mv.",
        ),
    ] = None
    kmer: SourceKmer = None
    kind: Annotated[
        Kind | None,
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
    split: SplitChoice = Split.keep
    split_offset: SplitOffset = None


@command()
def ss_realign(
    run: Run, choices: Choices, where: RegionOptions, molecule: Molecule, sam: SamOutput
) -> None:
    """Carry the move tables of aligned SAM, BAM or CRAM records onto the reference."""
    default = Kind.bam if sam.uncompressed else Kind.paf
    kind = choices.kind or Kind.__members__.get(suffix_of(run.common.output), default)
    if kind is not Kind.paf and choices.split is Split.parent:
        raise UsageError("--split parent is for PAF; records keep their names, and have pi")
    options = SamOptions(
        Use.mv, MoveOptions(rna=molecule.choice(), split_offset=choices.split_offset)
    )
    regions = where.load(run)
    index = None
    if choices.source is not None:
        accepted = (*SAM_FAMILY, Format.PAF, Format.TSV)
        # --rna and --dna apply after the join, where they can turn a PAF line round too.
        as_written = SamOptions(Use.mv, options.moves._replace(rna=None))
        second = open_second(run, choices.source, accepted, ReadOptions(as_written))
        index = index_second(run, second, in_read_space=True)
    also = fields.SUPPLEMENTARY * choices.supplementary | fields.SECONDARY * choices.secondary

    def step(reader: SamReader, emit: Emit, item: bytes) -> None:
        record, intervals = reader.record(item), None
        if regions:
            end = record.position + record.reference_length
            intervals = regions.overlapping(record.contig, record.position, end)
            if not intervals:
                raise Skipped
        if not fields.is_mapped(record):
            raise Skipped("unmapped")
        fields.require_primary(record, also)
        if index:
            in_read = _joined(run, index, record, choices.kmer)
            rna = molecule.choice()
            if rna is None and not in_read.rna and reader.moves.is_rna(record):
                run.report.note("rna-by-record")
                rna = True
            in_read = as_molecule(in_read, rna)
        else:
            in_read = reader.moves.decode(record)
        emit(record, apply_split(realign(in_read, record, reader.header), choices.split), intervals)

    paf = PafWriter(run.output()) if kind is Kind.paf else None
    output = RecordOutput(run, SamFormat.__members__.get(kind.value), sam)
    for reader in sam_readers(run, options, regions.by_contig if regions else None):
        if regions:
            where.check_contigs(run, regions, reader)
        emit = _to_paf(paf) if paf else _to_records(output.writer_for(reader))
        run.each(reader, partial(step, reader, emit))


def _joined(run: Run, index: AlignmentIndex, record: Record, kmer: int | None) -> SignalAlignment:
    alignment = index.of_read(record.name)
    check_length(alignment.target_length, record.read_length, kmer)
    if kmer is None and alignment.target_length < record.read_length:
        run.report.note("counted-as-kmers")
    return alignment


def _to_paf(writer: PafWriter) -> Emit:
    def emit(
        _: Record, alignment: SignalAlignment, intervals: list[tuple[int, int]] | None
    ) -> None:
        if intervals is None:
            writer.write(alignment)
            return
        pieces = [piece for interval in intervals if (piece := crop(alignment, [interval]))]
        if not pieces:
            raise Skipped
        for piece in pieces:
            writer.write(piece)

    return emit


def _to_records(writer: SamWriter) -> Emit:
    def emit(
        record: Record, alignment: SignalAlignment, intervals: list[tuple[int, int]] | None
    ) -> None:
        # A record comes out once, so what lies between its intervals becomes a gap.
        kept = alignment if intervals is None else crop(alignment, intervals)
        if kept is None:
            raise Skipped
        writer.write(with_ss(record, kept))

    return emit
