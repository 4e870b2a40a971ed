from collections.abc import Iterable
from functools import partial
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.formats.paf import paf_line
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import SamWriter
from squigpipe.formats.steps import Job
from squigpipe.streams.raw import Bytes
from squigpipe.transforms.crop import masked_outside, parts_inside
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.retag import with_ss
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.joining import SOURCE_HELP, index_moves
from squigpipe_filters.options.reads import (
    Molecule,
    OtherRecords,
    SourceKmer,
    SplitChoice,
    SplitOffset,
    Use,
)
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import (
    PafOrRecords,
    RecordOutput,
    SamOutput,
    record_format,
    sam_readers,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class RealignOptions(NamedTuple):
    """Which records to take, where their signal comes from, and what to write."""

    source: Annotated[list[str] | None, Option("--from", metavar="SOURCE", help=SOURCE_HELP)] = None
    kmer: SourceKmer = None
    kind: PafOrRecords = None
    split: SplitChoice = "keep"
    split_offset: SplitOffset = None
    use: Use = "auto"


@command()
def ss_realign(
    run: Run,
    options: RealignOptions,
    where: RegionOptions,
    others: OtherRecords,
    molecule: Molecule,
    sam: SamOutput,
) -> None:
    """Carry the move tables of aligned SAM, BAM or CRAM records onto the reference."""
    sam_format = record_format(run, options.kind, sam, options.split)
    choices = ReadChoices(
        use=options.use,
        prefer="mv",
        rna=molecule.choice(),
        split=options.split,
        split_offset=options.split_offset,
    )
    selection = where.load(run)
    regions = selection.regions if selection else None
    if options.kmer and not options.source:
        run.ignored("-k", "without --from")
    index = index_moves(run, options.source, options.use, options.split_offset)
    realigner = Realigner(regions, others.flags(), index, options.kmer)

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
