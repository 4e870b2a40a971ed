import json
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base.codes import CODES, Level
from squigpipe.base.errors import UsageError
from squigpipe.base.names import to_bytes
from squigpipe.formats.detect import ANY_FORMAT
from squigpipe.results.stats import DWELL_CAP, ReadStats, Statistics
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.options.images import image_format
from squigpipe_filters.options.read_names import Summary, read_options
from squigpipe_filters.options.reads import AnyInput, Molecule, SampleRate
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

_BAR_WIDTH = 40


class Reports(NamedTuple):
    as_json: Annotated[bool, Option("--json", help="Write the summary as JSON.")] = False
    per_read: Annotated[
        bool, Option("--per-read", help="Write a TSV with a row per alignment, not the summary.")
    ] = False
    plot: Annotated[
        str | None,
        Option(
            "--plot", metavar="FILE", help="Also draw the dwell histogram, as .svg, .png or .pdf."
        ),
    ] = None
    sample_rate: SampleRate = None
    summary: Summary = None


@command(without=("shard", "split_offset"))
def ss_stats(run: Run, reports: Reports, source: AnyInput, molecule: Molecule) -> None:
    """Summarise signal alignments in any format: counts, dwells, speed, and gaps."""
    if reports.as_json and reports.per_read:
        raise UsageError("--json and --per-read exclude each other")
    output, statistics = run.output(), Statistics(reports.sample_rate)
    if reports.plot is not None:
        from squigpipe.results import plots

        canvas, picture = plots.Canvas(image_format(reports.plot)), run.side_output(reports.plot)

    def write_row(alignment: SignalAlignment) -> None:
        values = statistics.add(alignment)
        output.write(to_bytes("\t".join(map(_text, values)) + "\n"))

    if reports.per_read:
        output.write("\t".join(ReadStats._fields).encode() + b"\n")
    options = read_options(run, source.resolve(molecule), reports.summary)
    run.convert(ANY_FORMAT, options, write_row if reports.per_read else statistics.add)
    counts = run.report.counts.items()
    summary = statistics.summary(
        {code: count for code, count in counts if CODES[code].level in (Level.SKIP, Level.ERROR)}
    )
    if reports.as_json:
        output.write(json.dumps(summary, indent=2).encode() + b"\n")
    elif not reports.per_read:
        output.write("".join(line + "\n" for line in _lines(summary, statistics)).encode())
    if reports.plot is not None:
        plots.draw_dwells(canvas, statistics.histogram())
        picture.write(canvas.image)


def _text(value: object) -> str:
    return "." if value is None else str(value)


def _lines(summary: dict[str, Any], statistics: Statistics) -> Iterator[str]:
    dwell = summary["dwell"]
    figures = {name: value for name, value in summary.items() if name != "dwell"}
    figures |= {f"dwell_{name}": dwell[name] for name in ("mean", "min", "max")}
    figures |= {f"dwell_p{percent}": value for percent, value in dwell["quantiles"].items()}
    for name, value in figures.items():
        if isinstance(value, dict):
            value = ", ".join(f"{key}: {count}" for key, count in value.items()) or None
        yield f"{name:<20}{_text(value)}"
    doublings: dict[int, int] = {}
    for samples, count in statistics.histogram().items():
        doublings[samples.bit_length()] = doublings.get(samples.bit_length(), 0) + count
    if doublings:
        yield from ("", f"{'dwell (samples)':<20}{'bases':>12}")
        for bits in range(min(doublings), max(doublings) + 1):
            low, count = 1 << bits - 1, doublings.get(bits, 0)
            label = f"{low}+" if low == DWELL_CAP else f"{low}-{2 * low - 1}"
            bar = "#" * round(_BAR_WIDTH * count / max(doublings.values()))
            yield f"{label:<20}{count:>12}  {bar}".rstrip()
