import json
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.registry import ALIGNMENT_FORMATS
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import format_extension
from squigpipe.streams.raw import Bytes
from squigpipe.tables.stats import ReadStats, Statistics
from squigpipe.tables.stats_text import overview, per_read_row
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.inputs.decoding import make_decoding_step
from squigpipe_filters.options.read_names import NamesFromPaths, with_read_name_lookup
from squigpipe_filters.options.reads import AnyFormatInputOptions, MoleculeOptions, SampleRate
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT_FORMATS_HELP, REF_LENGTHS_ONLY_HELP
from squigpipe_filters.runtime.run import Run


class StatsOptions(NamedTuple):
    """The options that say which statistics to write, and in which format."""

    as_json: Annotated[bool, Option("--json", help="Write the summary as JSON.")] = False
    per_read: Annotated[
        bool, Option("--per-read", help="Write a TSV row per alignment, not the summary.")
    ] = False
    plot: Annotated[
        str | None,
        Option(
            "--plot", metavar="FILE", help="Also draw the dwell histogram, as .svg, .png or .pdf."
        ),
    ] = None
    sample_rate: SampleRate = None
    names_from: NamesFromPaths = None


@command(
    omitted_options=("shard", "split_offset"),
    inputs=ANY_INPUT_FORMATS_HELP,
    groups={
        "Output": "-o --json --per-read --plot",
        "Reads": "--sample-rate --space --ref --rna --dna --names-from",
    },
    reworded=REF_LENGTHS_ONLY_HELP
    | {
        "--sample-rate": "Raw samples per second, such as 5000. It turns dwells into time, and "
        "is needed only if the input does not give the rate. BAM from Dorado "
        "gives it, and PAF does not."
    },
    example="ss-stats calls.bam",
)
def ss_stats(
    run: Run, options: StatsOptions, input_options: AnyFormatInputOptions, molecule: MoleculeOptions
) -> None:
    """Summarise signal alignments in any format: counts, dwells, speed, and gaps."""
    if options.as_json and options.per_read:
        raise UsageError("--json and --per-read exclude each other")
    as_json = options.as_json or (
        format_extension(run.common.output) == "json" and not options.per_read
    )
    if options.per_read:
        output = run.output("tsv", header_line(ReadStats._fields))
    else:
        output = run.output("json" if as_json else "text")
    # Each batch of records is counted separately, perhaps in a worker, and added to the totals.
    batch_statistics = Statistics(options.sample_rate)
    statistics = Statistics(options.sample_rate)
    if options.plot is not None:
        from squigpipe.plots.canvas import Canvas, image_format
        from squigpipe.plots.dwells import draw_dwell_histogram

        plot_format = image_format(options.plot)
        canvas = Canvas(plot_format)
        picture = run.extra_output(options.plot, plot_format)

    def add_alignment_to_stats(alignment: SignalAlignment) -> list[bytes]:
        stats = batch_statistics.add(alignment, run.report)
        return [per_read_row(stats)] if options.per_read else []

    def write_row_or_merge(piece: Bytes | Statistics) -> None:
        if isinstance(piece, Statistics):
            statistics.merge(piece)
        else:
            output.write(piece)

    choices = with_read_name_lookup(run, input_options.resolve(molecule), options.names_from)
    step = make_decoding_step(run, add_alignment_to_stats, input_options.space)
    job = Job(step, write_row_or_merge, end_batch=lambda: [batch_statistics.take()])
    run.process(run.batches(ALIGNMENT_FORMATS, choices), job)
    statistics.add_message(run.report)
    skipped = run.report.tally.unconverted_counts()
    figures = statistics.figures({code.name: count for code, count in skipped.items()})
    if as_json:
        output.write(json.dumps(figures, indent=2).encode() + b"\n")
    elif not options.per_read:
        output.write(overview(figures, statistics.histogram()))
    if options.plot is not None:
        draw_dwell_histogram(canvas, statistics.histogram())
        picture.write(canvas.image)
