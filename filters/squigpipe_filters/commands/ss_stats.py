import json
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.registry import ANY_FORMAT
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import suffix_of
from squigpipe.streams.raw import Bytes
from squigpipe.tables.stats import ReadStats, Statistics
from squigpipe.tables.stats_text import overview, read_row
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.inputs.decoding import alignment_step
from squigpipe_filters.options.read_names import NamesFile, with_read_names
from squigpipe_filters.options.reads import AnyInput, Molecule, SampleRate
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT, REF_WITHOUT_LETTERS
from squigpipe_filters.runtime.run import Run


class StatsOptions(NamedTuple):
    """What to write."""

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
    summary: NamesFile = None


@command(
    without=("shard", "split_offset"),
    inputs=ANY_INPUT,
    groups={
        "Output": "-o --json --per-read --plot",
        "Reads": "--sample-rate --space --ref --rna --dna --names-from",
    },
    reworded=REF_WITHOUT_LETTERS
    | {
        "--sample-rate": "Raw samples per second, such as 5000. It turns dwells into time, and "
        "is needed only if the input does not give the rate. BAM from Dorado "
        "gives it, and PAF does not."
    },
    example="ss-stats calls.bam",
)
def ss_stats(run: Run, reports: StatsOptions, source: AnyInput, molecule: Molecule) -> None:
    """Summarise signal alignments in any format: counts, dwells, speed, and gaps."""
    if reports.as_json and reports.per_read:
        raise UsageError("--json and --per-read exclude each other")
    as_json = reports.as_json or (suffix_of(run.common.output) == "json" and not reports.per_read)
    kind = "json" if as_json else "tsv" if reports.per_read else "text"
    output = run.output(kind, header_line(ReadStats._fields) if reports.per_read else b"")
    of_batch, statistics = Statistics(reports.sample_rate), Statistics(reports.sample_rate)
    if reports.plot is not None:
        from squigpipe.plots.canvas import Canvas, image_format
        from squigpipe.plots.dwells import draw_dwells

        image_kind = image_format(reports.plot)
        canvas, picture = Canvas(image_kind), run.extra_output(reports.plot, image_kind)

    def add(alignment: SignalAlignment) -> list[bytes]:
        stats = of_batch.add(alignment, run.report)
        return [read_row(stats)] if reports.per_read else []

    def write(piece: Bytes | Statistics) -> None:
        if isinstance(piece, Statistics):
            statistics.merge(piece)
        else:
            output.write(piece)

    choices = with_read_names(run, source.resolve(molecule), reports.summary)
    job = Job(alignment_step(run, add, source.space), write, lambda: [of_batch.take()])
    run.process(run.batches(ANY_FORMAT, choices), job)
    statistics.add_message(run.report)
    skipped = run.report.tally.not_converted()
    figures = statistics.figures({code.name: count for code, count in skipped.items()})
    if as_json:
        output.write(json.dumps(figures, indent=2).encode() + b"\n")
    elif not reports.per_read:
        output.write(overview(figures, statistics.histogram()))
    if reports.plot is not None:
        draw_dwells(canvas, statistics.histogram())
        picture.write(canvas.image)
