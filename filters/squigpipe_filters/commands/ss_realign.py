from functools import partial
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import select_on_reference
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.inputs.joining import SOURCE_HELP, index_moves
from squigpipe_filters.options.reads import (
    Molecule,
    OtherRecords,
    SourceKmer,
    SplitChoice,
    SplitOffset,
    UseMoves,
)
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import AlignmentOutput, PafOrRecords, SamOutput
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import BAM_OUTPUT, REF_WITHOUT_LETTERS, SAM_INPUT
from squigpipe_filters.runtime.run import Run


class RealignOptions(NamedTuple):
    """Which records to take, where their signal comes from, and what to write."""

    source: Annotated[list[str] | None, Option("--from", metavar="SOURCE", help=SOURCE_HELP)] = None
    kmer: SourceKmer = None
    kind: PafOrRecords = None
    split: SplitChoice = "keep"
    split_offset: SplitOffset = None
    use: UseMoves = "auto"


@command(
    inputs="aligned SAM, BAM or CRAM, with move tables unless --from has them",
    groups={"Input": "--from --ref --region --bed -k", "Output": "-o -O"},
    reworded=REF_WITHOUT_LETTERS | SAM_INPUT | BAM_OUTPUT,
    example="ss-realign calls.bam -o aligned.paf",
)
def ss_realign(
    run: Run,
    options: RealignOptions,
    where: RegionOptions,
    others: OtherRecords,
    molecule: Molecule,
    sam: SamOutput,
) -> None:
    """Carry the move tables of aligned SAM, BAM or CRAM records onto the reference."""
    choices = ReadChoices(
        use=options.use,
        prefer="mv",
        also=others.flags(),
        rna=molecule.choice(),
        split=options.split,
        split_offset=options.split_offset,
    )
    selection = where.load(run)
    regions = selection.regions if selection else None
    output = AlignmentOutput(run, options.kind, sam, options.split, regions)
    if options.kmer and not options.source:
        run.ignored("-k", "without --from")
    index = index_moves(run, options.source, options.use, options.split_offset)
    decode = partial(select_on_reference, Realigner(regions, index, options.kmer))
    feed = open_feed(run, choices, decode, selection, SAM_FAMILY, on_reader=output.open_for)
    feed.run(lambda alignment, _: output.encode(alignment), output.write)
