from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.formats.reader import Reader
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.streams.output import suffix_of
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import select_on_reference
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.options.comparing import (
    Control,
    KmerPositions,
    check_control,
    position_mover,
    report_sample_files,
)
from squigpipe_filters.options.models import MODEL_HELP, load_model
from squigpipe_filters.options.reads import Molecule, OtherRecords, SplitOffset, Use
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.signals import SignalPaths, open_sources
from squigpipe_filters.options.tables import is_parquet, parquet_writer
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import format_option
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.formats.tables.cells import Rows
    from squigpipe.sites.columns import SiteOptions


class PileupOptions(NamedTuple):
    """The reads to pile up, and what to set them against."""

    signal: SignalPaths
    control: Control = None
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
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="FILE",
            help=f"Add the levels that this pore model expects. {MODEL_HELP}",
        ),
    ] = None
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
    use: Use = "auto"
    split_offset: SplitOffset = None


class SiteOutput(NamedTuple):
    """The rows and columns to write."""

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
        int, Option("--kmer-size", metavar="N", min=1, max=99, help="Letters in the kmer column.")
    ] = 5
    kind: Annotated[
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
    no_header: Annotated[bool, Option("--no-header", help="Leave out the header line.")] = False


@command(
    without=("shard",),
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
    table: SiteOutput,
    where: RegionOptions,
    others: OtherRecords,
    molecule: Molecule,
) -> None:
    """Summarise the levels at each site and strand, and compare them with a control or a model."""
    from squigpipe.sites.columns import SiteOptions
    from squigpipe.sites.hotelling import MARGIN
    from squigpipe.sites.pileup import site_rows

    if reads.model is not None and not run.reference:
        raise UsageError("--model needs --ref FASTA, for the k-mers")
    model = None if reads.model is None else load_model(run, reads.model)
    if reads.test and not reads.control:
        raise UsageError("--test needs --control FILE, the sample to compare with")
    if reads.replicates and not reads.test:
        raise UsageError("--replicates needs --test")
    moved, selection = (
        position_mover(reads.kmer_positions, model),
        where.load(run, MARGIN * reads.test),
    )
    sources = open_sources(run, reads.signal, molecule.choice())
    check_control(run, reads.control)
    sides = [
        [[path] for path in paths] if reads.replicates else [paths]
        for paths in filter(None, (run.inputs, reads.control))
    ]
    replicates = len(sides[0]), len(sides[-1])
    if reads.replicates and replicates == (1, 1):
        raise UsageError("--replicates needs several inputs, or --control several times")
    options = SiteOptions(
        bool(reads.control), table.min_depth, table.strand, run.reference, table.kmer_size, model,
        reads.max_depth, reads.seed, selection.exact if selection else None, reads.test, replicates,
    )  # fmt: skip
    write = _writer(run, table, options)
    realigner = Realigner(selection.regions if selection else None)
    choices = ReadChoices(
        use=reads.use,
        also=others.flags(),
        rna=molecule.choice(),
        split_offset=reads.split_offset,
        is_rna_by_signal=sources.store.is_rna,
    )

    def decode(reader: Reader[Any], item: Any) -> SignalAlignment:
        return moved(select_on_reference(realigner, reader, item))

    feeds = [[open_feed(run, choices, decode, selection, paths=x) for x in side] for side in sides]
    for rows in site_rows(feeds, sources, options):
        write(rows)
    report_sample_files(run, reads.control)


def _writer(run: Run, table: SiteOutput, options: "SiteOptions") -> "Callable[[Rows], object]":
    from squigpipe.sites.text import as_bedgraph, as_text, has_both_strands

    columns = options.columns()
    if (table.kind or suffix_of(run.common.output)) == "bedgraph":
        name = table.column or ("level_ks" if options.has_control else "level_median")
        figures = [x for x, spec in list(columns.items())[3:] if spec.type != "text"]
        if name not in figures:
            raise UsageError(f"--column: expected one of {', '.join(figures)}")
        track = run.output("bedgraph")

        def write_track(rows: "Rows") -> None:
            if has_both_strands(rows):
                run.report.add_message(
                    "the track has both strands, which overlap; --strand takes one"
                )
            track.write(as_bedgraph(rows, name))

        return write_track
    if table.column:
        run.ignored("--column", "without -O bedgraph")
    if is_parquet(run, table.kind):
        return parquet_writer(run, columns, {"squigpipe.table": "sites"})
    output = run.output("tsv", b"" if table.no_header else header_line(tuple(columns)))
    return lambda rows: output.write(as_text(rows, list(columns)))
