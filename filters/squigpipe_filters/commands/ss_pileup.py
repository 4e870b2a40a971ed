from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.formats.reader import Reader
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.streams.output import format_extension
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import decode_on_reference
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.options.comparing import (
    ControlPaths,
    KmerPositions,
    kmer_position_shifter,
    register_control_files,
    report_ambiguous_control_glob,
)
from squigpipe_filters.options.models import load_model, model_option
from squigpipe_filters.options.reads import (
    MoleculeOptions,
    NonPrimaryOptions,
    SplitOffset,
    UseAnyTags,
)
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.signals import SignalPaths, open_signal_and_sequences
from squigpipe_filters.options.tables import NoHeader, is_parquet_requested, open_parquet_output
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import format_option
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.formats.tables.cells import Rows
    from squigpipe.sites.columns import SiteOptions


class PileupOptions(NamedTuple):
    """The options that say which reads to pile up, and what to compare them with."""

    signal: SignalPaths
    control: ControlPaths = None
    test: Annotated[
        bool, Option("--test", help="Add the columns that ss-sites needs. It needs --control.")
    ] = False
    replicates: Annotated[
        bool,
        Option(
            "--replicates",
            help="In the test, take each file as one replicate. That holds for each input and "
            "each --control.",
        ),
    ] = False
    model: Annotated[str | None, model_option("Add the levels that this pore model expects.")] = (
        None
    )
    max_depth: Annotated[
        int,
        Option(
            "--max-depth",
            metavar="N",
            min=0,
            help="Use at most N reads at a site; 0 for all. The limit holds for each strand, "
            "and for the input and the control separately.",
        ),
    ] = DEFAULT_MAX_DEPTH
    seed: Annotated[
        int, Option("--seed", metavar="N", help="Seed for drawing reads beyond --max-depth.")
    ] = 0
    kmer_positions: KmerPositions = None
    use: UseAnyTags = "auto"
    split_offset: SplitOffset = None


class SiteOutputOptions(NamedTuple):
    """The options that say which sites and columns to write, and in which format."""

    min_depth: Annotated[
        int,
        Option(
            "--min-depth",
            metavar="N",
            min=0,
            help="Write only sites with N reads or more. The control must have as many.",
        ),
    ] = 0
    strand: Annotated[
        Literal["+", "-"] | None,
        Option("--strand", help="Write only this strand.", metavar="STRAND"),
    ] = None
    kmer_size: Annotated[
        int, Option("--kmer-size", metavar="N", min=1, max=99, help="Bases in the kmer column.")
    ] = 5
    output_format: Annotated[
        Literal["tsv", "parquet", "bedgraph"] | None,
        format_option(
            "Output format. By default the extension of -o decides. Without one it is TSV."
        ),
    ] = None
    column: Annotated[
        str | None,
        Option(
            "--column",
            metavar="NAME",
            help="The column to write as bedGraph. The default is level_ks with --control, and "
            "level_median without.",
        ),
    ] = None
    no_header: NoHeader = False


@command(
    omitted_options=("shard",),
    inputs="a file of alignments on a reference, ideally from ss-refine",
    groups={
        "Input": "--signal --ref --control --test --replicates --model",
        "Output": "-o -O --no-header --kmer-size --column",
        "Sites and depth": "--region --bed --strand --min-depth --max-depth --seed "
        "--kmer-positions",
    },
    example=r"""
        for x in sample control; do
            ss-refine --signal two_samples.blow5 --ref ref.fa --model pore.model $x.bam -o $x.paf
        done
        ss-pileup --signal two_samples.blow5 --ref ref.fa --test --control control.paf \
            sample.paf -o sites.tsv
    """,
)
def ss_pileup(
    run: Run,
    reads: PileupOptions,
    table: SiteOutputOptions,
    region_options: RegionOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
) -> None:
    """Summarise the levels at each site and strand, and compare them with a control or a model."""
    from squigpipe.sites.columns import SiteOptions
    from squigpipe.sites.hotelling import TEST_MARGIN_SITES
    from squigpipe.sites.intake import PileupInput
    from squigpipe.sites.packed_read import SampleAndReplicate
    from squigpipe.sites.pileup import write_site_rows

    if reads.model is not None and not run.reference:
        raise UsageError("--model needs --ref FASTA, for the k-mers")
    model = None if reads.model is None else load_model(run, reads.model)
    if reads.test and not reads.control:
        raise UsageError("--test needs --control FILE, the sample to compare with")
    if reads.replicates and not reads.test:
        raise UsageError("--replicates needs --test")
    shift_positions = kmer_position_shifter(reads.kmer_positions, model)
    # The test at a site also uses the neighbouring sites, so it needs reads beyond the regions.
    selection = region_options.load(run, margin=TEST_MARGIN_SITES if reads.test else 0)
    sources = open_signal_and_sequences(run, reads.signal, molecule.choice())
    register_control_files(run, reads.control)
    run.register_inputs(*run.inputs)
    files_by_sample = [run.inputs, reads.control] if reads.control else [run.inputs]
    replicates = (len(run.inputs), len(files_by_sample[-1])) if reads.replicates else (1, 1)
    if reads.replicates and replicates == (1, 1):
        raise UsageError("--replicates needs several inputs, or --control several times")
    options = SiteOptions(
        has_control=bool(reads.control),
        min_depth=table.min_depth,
        strand=table.strand,
        reference=run.reference,
        kmer_size=table.kmer_size,
        model=model,
        max_depth=reads.max_depth,
        seed=reads.seed,
        regions=selection.exact if selection else None,
        test=reads.test,
        replicates=replicates,
    )
    write = _open_site_writer(run, table, options)
    realigner = Realigner(selection.regions if selection else None)
    choices = InputOptions(
        use=reads.use,
        extra_flags=non_primary.flags(),
        rna=molecule.choice(),
        split_offset=reads.split_offset,
        is_rna_by_signal=sources.store.is_rna,
        contigs_by_name=True,
    )

    def decode(reader: Reader[Any], item: Any) -> SignalAlignment:
        return shift_positions(decode_on_reference(realigner, reader, item))

    inputs = [
        PileupInput(
            open_feed(run, choices, decode, selection, paths=[path]),
            SampleAndReplicate(bool(is_control), replicate=number if reads.replicates else 0),
        )
        for is_control, paths in enumerate(files_by_sample)
        for number, path in enumerate(paths)
    ]
    write_site_rows(inputs, sources, options, write, run.process)
    report_ambiguous_control_glob(run, reads.control)


def _open_site_writer(
    run: Run, table: SiteOutputOptions, options: "SiteOptions"
) -> "Callable[[Rows], object]":
    """Open the output as bedGraph, Parquet or TSV, and return the function that writes rows."""
    from squigpipe.sites.text import as_bedgraph, as_tsv, has_position_on_both_strands

    columns = options.columns()
    if (table.output_format or format_extension(run.common.output)) == "bedgraph":
        name = table.column or ("level_ks" if options.has_control else "level_median")
        value_columns = list(columns.items())[3:]  # those after contig, start and end
        numeric_columns = [column for column, spec in value_columns if spec.type != "text"]
        if name not in numeric_columns:
            raise UsageError(f"--column: expected one of {', '.join(numeric_columns)}")
        track = run.output("bedgraph")

        def write_track(rows: "Rows") -> None:
            if has_position_on_both_strands(rows):
                run.report.add_message(
                    "the track has both strands, which overlap; --strand takes one"
                )
            track.write(as_bedgraph(rows, name))

        return write_track
    if table.column:
        run.report_ignored_option("--column", "without -O bedgraph")
    if is_parquet_requested(run, table.output_format):
        return open_parquet_output(run, columns, {"squigpipe.table": "sites"})
    output = run.output("tsv", b"" if table.no_header else header_line(tuple(columns)))
    return lambda rows: output.write(as_tsv(rows, list(columns)))
