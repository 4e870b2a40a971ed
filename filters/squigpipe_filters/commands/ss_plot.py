import os
from itertools import islice
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import SquigpipeError, UsageError
from squigpipe.formats.registry import ANY_FORMAT
from squigpipe.formats.steps import run_all
from squigpipe.results.plot_window import DEFAULT_IN_RANGE, DEFAULT_POSITIONS, Window
from squigpipe.transforms.scale import in_unit
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.options.decoding import alignment_step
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
        list[str] | None,
        Option(
            "--read", metavar="ID", help="Draw this read, by default the first. May be repeated."
        ),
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
    kind = view.kind or image_format(run.common.output)
    canvas = plots.Canvas(kind)
    run.will_read(*view.reads or ())
    store, output = open_store(run, view.signal, molecule.choice()), run.output(kind)
    sequences = Sequences(run.stack, run.report, run.reference, view.reads or ())
    window = Window(view.region, view.read or (), view.max_bases)

    def trace(alignment: SignalAlignment) -> list[plots.Trace]:
        part, signal = window.part_of(alignment), store.signal_of(alignment)
        if sequences.has_letters(part):
            sequences.check(alignment)
        return [plots.Trace.of(part, in_unit(signal, view.scale, alignment))]

    def letters(alignment: SignalAlignment, low: int, high: int) -> bytes:
        if sequences.has_letters(alignment):
            return sequences.letters(alignment, low, high)
        run.report.remark(f"no letters without {'--reads' if alignment.in_read_space else '--ref'}")
        return b""

    choices = with_read_names(run, source.resolve(molecule), view.summary)
    choices = choices._replace(is_rna_by_signal=store.is_rna)
    batches = run.batches(ANY_FORMAT, choices, window.intervals)
    # Reading stops once there is enough to draw.
    most = view.max_reads if window.is_pileup else len(window.wanted) or 1
    traces = list(islice(run_all(batches, alignment_step(run, trace, source.space)), most))
    run.report.tally.converted = len(traces)
    if not traces:
        reasons = "; ".join(filter(None, (window.why_empty(), run.closing_line())))
        raise SquigpipeError(f"nothing to draw: {reasons}")
    if window.is_pileup:
        if len(traces) == most:
            run.report.remark(f"stopped at --max-reads {most}")
        shown = letters(traces[0].alignment, *window.shown)
        plots.draw_pileup(canvas, traces, window.shown, shown, view.scale)
    else:
        parts = [trace.alignment for trace in traces]
        texts = [letters(part, part.target_start, part.target_end) for part in parts]
        plots.draw_reads(canvas, list(zip(traces, texts, strict=True)), view.scale)
    if window.wanted:
        run.report.remark(f"warning: {window.why_empty()}")
    if window.was_cut:
        low, high = window.shown
        run.report.remark(
            f"drew only positions {low + 1}-{high}; --region or --max-bases draws others"
        )
    output.write(canvas.image)
