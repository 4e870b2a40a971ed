import os
from itertools import islice
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import SquigpipeError, UsageError
from squigpipe.formats.registry import ANY_FORMAT
from squigpipe.formats.steps import on_alignment, run_all
from squigpipe.results.plot_window import DEFAULT_IN_RANGE, DEFAULT_POSITIONS, Window
from squigpipe.transforms.scale import in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.options.images import ImageFormat, image_format
from squigpipe_filters.options.read_names import NamesFile, with_read_names
from squigpipe_filters.options.reads import (
    AnyInput,
    Molecule,
    Reads,
)
from squigpipe_filters.options.signals import Scale, SignalPaths, open_store
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class View(NamedTuple):
    """What to draw, and how."""

    signal: SignalPaths
    read: Annotated[
        str | None,
        Option("--read", metavar="ID", help="Draw this read. By default, the first one."),
    ] = None
    region: Annotated[
        str | None,
        Option(
            "--region",
            metavar="REGION",
            help="CONTIG:START-END, counted from 1: a pile-up, or with --read that part of it. "
            "START-END alone is part of one read.",
        ),
    ] = None
    max_bases: Annotated[
        int | None,
        Option(
            "--max-bases",
            metavar="N",
            min=1,
            max=100_000,
            help=f"Draw only the first N positions. The default is {DEFAULT_POSITIONS}, "
            f"or {DEFAULT_IN_RANGE} of a range.",
        ),
    ] = None
    max_reads: Annotated[
        int, Option("--max-reads", metavar="N", min=1, help="Pile up only the first N reads.")
    ] = 50
    scale: Scale = "pa"
    kind: Annotated[
        ImageFormat | None,
        Option(
            "-O",
            "--output-fmt",
            metavar="svg|png|pdf",
            case_sensitive=False,
            help="The picture's format. By default the extension of -o decides, else SVG.",
        ),
    ] = None
    reads: Reads = None
    summary: NamesFile = None


@command(without=("shard",))
def ss_plot(run: Run, view: View, source: AnyInput, molecule: Molecule) -> None:
    """Draw the raw signal of one read, or of the reads over a region, with bases and boundaries.

    Letters come from the record, from --reads, or in reference space from --ref.
    """
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.results import plots

    if run.common.output == "-" and os.isatty(1):
        raise UsageError("give -o FILE, such as -o read.png, or a pipe")
    canvas = plots.Canvas(view.kind or image_format(run.common.output))
    run.will_read(view.reads)
    store, output = open_store(run, view.signal), run.output()
    sequences = Sequences(run.stack, run.report, run.common.reference, view.reads)
    window = Window(view.region, view.read, view.max_bases)

    def trace(alignment: SignalAlignment) -> list[plots.Trace]:
        part, signal = window.part_of(alignment), store.signal_of(alignment)
        if sequences.has_letters(part):
            sequences.check(alignment)
        return [plots.Trace.of(part, in_unit(signal, view.scale, alignment))]

    choices = with_read_names(run, source.resolve(molecule), view.summary)
    batches = run.batches(ANY_FORMAT, choices, window.intervals)
    # Reading stops once there is enough to draw.
    most = view.max_reads if window.is_pileup else 1
    traces = list(islice(run_all(batches, on_alignment(trace)), most))
    run.report.tally.converted = len(traces)
    if window.is_pileup and len(traces) == most:
        run.report.remark(f"stopped at --max-reads {most}")
    if not traces:
        reasons = run.closing_line() or window.why_empty()
        raise SquigpipeError(f"nothing to draw: {reasons}")
    first = traces[0].alignment
    low, high = window.shown if window.is_pileup else (first.target_start, first.target_end)
    letters = b""
    if sequences.has_letters(first):
        letters = sequences.letters(first, low, high)
    else:
        run.report.remark(f"no letters without {'--reads' if first.in_read_space else '--ref'}")
    if window.is_pileup:
        plots.draw_pileup(canvas, traces, (low, high), letters, view.scale)
    else:
        plots.draw_read(canvas, traces[0], letters, view.scale)
    if window.was_cut:
        run.report.remark(
            f"drew only positions {low + 1}-{high}; --region or --max-bases draws others"
        )
    output.write(canvas.image)
