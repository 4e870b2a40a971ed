import os
from functools import partial
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_MAX_Q
from squigpipe.base.names import printable
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.plots.canvas import image_format
from squigpipe.streams.output import format_extension
from squigpipe_filters.options.images import PictureOptions
from squigpipe_filters.options.tables import NoHeader
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import format_option
from squigpipe_filters.runtime.run import Run


class SiteListOptions(NamedTuple):
    """The options that say which sites to write, and in which format."""

    max_q: Annotated[
        float,
        Option(
            "--max-q",
            metavar="Q",
            help="List places whose q-value is at most Q. About that share of the listed places "
            "may be false. To see every site, use --all.",
        ),
    ] = DEFAULT_MAX_Q
    every_site: Annotated[
        bool,
        Option(
            "--all",
            help="Write every tested site, in order of position. The q-values are then the "
            "false discovery rate among sites, not among places.",
        ),
    ] = False
    output_format: Annotated[
        Literal["tsv", "bed"] | None,
        format_option(
            "Output format. By default the extension of -o decides. Without one it is TSV."
        ),
    ] = None
    bed_output: Annotated[
        str | None,
        Option(
            "--bed-output",
            metavar="FILE",
            help="Also write the same rows to FILE, as BED. A name ending in .gz is compressed "
            "as BGZF.",
        ),
    ] = None
    no_header: NoHeader = False
    plot: Annotated[
        str | None,
        Option(
            "--plot",
            metavar="FILE",
            help="Also draw significance along the contigs. FILE ends in .svg, .png or .pdf. "
            "Each dot is a site, on the more significant of its strands. Labels count "
            "positions from 1.",
        ),
    ] = None


@command(
    omitted_options=("shard", "reference", "min_mapq", "skip_invalid"),
    inputs="a TSV from ss-pileup --test",
    groups={
        "Output": "-o -O --bed-output --max-q --all --no-header",
        "Picture": "--plot --title --size --dpi",
    },
    example="""
        for x in sample control; do
            ss-refine --signal two_samples.blow5 --ref ref.fa --model pore.model $x.bam -o $x.paf
        done
        ss-pileup --signal two_samples.blow5 --ref ref.fa --test --control control.paf sample.paf |
            ss-sites -o places.tsv
    """,
)
def ss_sites(run: Run, options: SiteListOptions, picture_options: PictureOptions) -> None:
    """List the places where the signal differs from a control's, best first."""
    from squigpipe.formats.tables.tested import TestedSitesReader
    from squigpipe.sites.ranking import COLUMNS, Ranking
    from squigpipe.sites.text import as_bed, as_tsv

    if not 0 < options.max_q <= 1:
        raise UsageError("--max-q: expected a number above 0, and at most 1")
    is_bed = (options.output_format or format_extension(run.common.output)) == "bed"
    header = b"" if is_bed or options.no_header else header_line(tuple(COLUMNS))
    run.register_inputs(*run.inputs)
    output = run.output("bed" if is_bed else "tsv", header)
    bed = None
    if options.bed_output is not None:
        if options.plot and os.path.realpath(options.plot) == os.path.realpath(options.bed_output):
            raise UsageError(f"{printable(options.plot)} is named for two outputs")
        bed = run.extra_output(options.bed_output, "bed")
    if options.plot is not None:
        plot_format = image_format(options.plot)
        canvas = picture_options.canvas(run, plot_format)
        picture = run.extra_output(options.plot, plot_format)
    else:
        for name, value in picture_options._asdict().items():
            if value is not None:
                run.report_ignored_option(f"--{name}", "without --plot")
    ranking = Ranking(run.stack, options.max_q)
    for tested in TestedSitesReader().read_files(run.inputs, partial(run.open_file, shard=None)):
        ranking.add(tested)
    summary = ranking.finish()
    summary.raise_if_no_site_tested()
    summary.add_messages(run.report)
    if options.plot is not None:
        from squigpipe.plots.manhattan import draw_manhattan_plot
        from squigpipe.plots.manhattan_data import ManhattanPlotData

        plot_data = ManhattanPlotData(ranking.sites(), ranking.places())
        picture.write(draw_manhattan_plot(canvas, plot_data, summary, picture_options.title_text()))
    for rows in ranking.sites() if options.every_site else ranking.places():
        output.write(as_bed(rows) if is_bed else as_tsv(rows, list(COLUMNS)))
        if bed is not None:
            bed.write(as_bed(rows))
