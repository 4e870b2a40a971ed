from functools import partial
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import decode_on_reference
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.inputs.joining import FROM_OPTION_HELP, index_read_space_sources
from squigpipe_filters.options.reads import (
    MoleculeOptions,
    NonPrimaryOptions,
    SourceKmer,
    SplitChoice,
    SplitOffset,
    UseMvTags,
)
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import AlignmentOutput, PafOrRecords, SamOutputOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import (
    BAM_COMPRESSION_HELP,
    REF_LENGTHS_ONLY_HELP,
    SAM_SHARD_HELP,
)
from squigpipe_filters.runtime.run import Run


class RealignOptions(NamedTuple):
    """The options that say where the move tables come from, and what to write."""

    from_paths: Annotated[
        list[str] | None, Option("--from", metavar="SOURCE", help=FROM_OPTION_HELP)
    ] = None
    kmer: SourceKmer = None
    output_format: PafOrRecords = None
    split: SplitChoice = "keep"
    split_offset: SplitOffset = None
    use: UseMvTags = "auto"


@command(
    inputs="aligned SAM, BAM or CRAM, with move tables unless --from has them",
    groups={"Input": "--from --ref --region --bed -k", "Output": "-o -O"},
    reworded=REF_LENGTHS_ONLY_HELP | SAM_SHARD_HELP | BAM_COMPRESSION_HELP,
    example="ss-realign calls.bam -o aligned.paf",
)
def ss_realign(
    run: Run,
    options: RealignOptions,
    region_options: RegionOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
    sam: SamOutputOptions,
) -> None:
    """Carry the move tables of aligned SAM, BAM or CRAM records onto the reference."""
    choices = InputOptions(
        use=options.use,
        prefer="mv",
        extra_flags=non_primary.flags(),
        rna=molecule.choice(),
        split=options.split,
        split_offset=options.split_offset,
    )
    selection = region_options.load(run)
    regions = selection.regions if selection else None
    output = AlignmentOutput(run, options.output_format, sam, options.split, regions)
    if options.kmer and not options.from_paths:
        run.report_ignored_option("-k", "without --from")
    index = index_read_space_sources(run, options.from_paths, options.use, options.split_offset)
    decode = partial(decode_on_reference, Realigner(regions, index, options.kmer))
    feed = open_feed(run, choices, decode, selection, SAM_FAMILY, on_reader=output.open_for_input)
    feed.run(lambda alignment, _: output.encode(alignment), output.write)
