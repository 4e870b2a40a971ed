import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import SquigpipeError, UsageError
from squigpipe.base.names import printable
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.registry import ANY_FORMAT, CRAM
from squigpipe.formats.sam.reader import SamReader
from squigpipe.pipeline.steps import run_all
from squigpipe.plots.canvas import image_format
from squigpipe.plots.window import DEFAULT_IN_RANGE, DEFAULT_POSITIONS, PlotWindow
from squigpipe.streams.output import suffix_of
from squigpipe.transforms.normalisation import SIDES, Normalisation
from squigpipe.transforms.scale import Unit, in_unit
from squigpipe.transforms.spaces import decode_in_space, note_read_space
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.comparing import (
    Control,
    KmerPositions,
    check_control,
    position_mover,
    report_sample_files,
)
from squigpipe_filters.options.images import Look
from squigpipe_filters.options.models import MODEL_HELP, load_model
from squigpipe_filters.options.read_names import NamesFile, with_read_names
from squigpipe_filters.options.reads import AnyInput, Molecule, OtherRecords, Reads
from squigpipe_filters.options.signals import SCALE_HELP, SignalPaths, open_sources
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT, format_option
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.plots.comparison import ComparedLevels
    from squigpipe.plots.scene import Scene
    from squigpipe.plots.trace import Chosen


class View(NamedTuple):
    """What to draw, and how."""

    signal: SignalPaths
    read: Annotated[
        list[str] | None,
        Option("--read", metavar="ID", help="Draw this read, not the first. May be repeated."),
    ] = None
    region: Annotated[
        str | None,
        Option(
            "--region",
            metavar="REGION",
            help="Draw a pile-up of the reads over CONTIG:START-END. Positions count from 1. "
            "With --read, draw that part of the named read. START-END without a contig is "
            "a part of one read. A single position, such as 150-150, is drawn in the "
            "middle of its neighbours.",
        ),
    ] = None
    max_bases: Annotated[
        int | None,
        Option(
            "--max-bases",
            metavar="N",
            min=1,
            max=100_000,
            help=f"Draw only the first N positions. The default is {DEFAULT_POSITIONS}. It is "
            f"{DEFAULT_IN_RANGE} if --region has an end, or names a whole contig that is "
            "no longer than that.",
        ),
    ] = None
    max_reads: Annotated[
        int,
        Option(
            "--max-reads",
            metavar="N",
            min=1,
            help="Draw only the first N reads. With --control, N reads of the input and N of "
            "the control are drawn; the boxes, depth and test are not limited by it.",
        ),
    ] = 50
    control: Control = None
    sample_name: Annotated[
        str | None,
        Option(
            "--sample-name", metavar="TEXT", help="Label for the input's reads, beside a --control."
        ),
    ] = None
    control_name: Annotated[
        str | None, Option("--control-name", metavar="TEXT", help="Label for the control's reads.")
    ] = None
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="FILE",
            help=f"Draw the levels that this pore model expects. {MODEL_HELP}",
        ),
    ] = None
    stack: Annotated[
        bool, Option("--stack", help="In a pile-up, give each read a row of its own.")
    ] = False
    scale: Annotated[
        Unit | None,
        Option(
            "--scale",
            case_sensitive=False,
            help=f"{SCALE_HELP} The default is pa. With --control it is the unit that ss-pileup "
            "compares in: model for reads with sc and sh, and medmad for others.",
            metavar="UNIT",
        ),
    ] = None
    kmer_positions: KmerPositions = None
    kind: Annotated[
        Literal["svg", "png", "pdf", "html"] | None,
        format_option(
            "Picture format. By default the extension of -o decides. Without one it is SVG."
        ),
    ] = None
    reads: Reads = None
    summary: NamesFile = None


@command(
    without=("shard",),
    inputs=ANY_INPUT,
    groups={
        "What to draw": "--signal --ref --region --read --control --model --reads",
        "Output": "-o -O --title --size --dpi --sample-name --control-name",
        "How to draw it": "--max-bases --max-reads --stack --scale --space --kmer-positions",
        "Reads": "--rna --dna --names-from",
    },
    example=r"""
        ss-plot --signal signal.blow5 --ref ref.fa --region sim_dna:121-170 calls.bam \
            -o pileup.svg
    """,
)
def ss_plot(
    run: Run, view: View, look: Look, source: AnyInput, others: OtherRecords, molecule: Molecule
) -> None:
    """Draw the raw signal of one read, or of the reads over a region, with bases and boundaries.

    Letters come from the record, from --reads, or in reference space from --ref.
    """
    from squigpipe.plots.choice import DrawnReads
    from squigpipe.plots.comparison import Comparison, compared_levels
    from squigpipe.plots.comparison_view import comparison_scene
    from squigpipe.plots.pileup_view import PileupStyle, pileup_scene
    from squigpipe.plots.read_view import read_scene
    from squigpipe.plots.trace import Chosen, axis_unit, make_traces

    window = PlotWindow(view.region, view.read or (), view.max_bases)
    if not window.is_pileup and (view.control or view.stack):
        raise UsageError(
            "--control and --stack are for a pile-up; give --region CONTIG:START-END, and no --read"
        )
    names = _side_names(run, view)
    kind, render = _renderer(run, view.kind, look)
    store, sequences = open_sources(run, view.signal, molecule.choice(), view.reads)
    output = run.output(kind)
    check_control(run, view.control)
    model = None if view.model is None else load_model(run, view.model)
    moved = position_mover(view.kmer_positions, model)
    comparison = Comparison(run.stack, bool(view.scale)) if view.control else None

    def choose(
        is_control: bool, reader: Reader[Any], item: Any
    ) -> "list[tuple[Chosen, ComparedLevels | None]]":
        space = source.space
        if not space and isinstance(reader, SamReader):
            space = window.space_for(reader.record(item), bool(run.reference))
        given = decode_in_space(space, reader, item)
        whole = moved(given)
        part, signal = window.part_of(whole, is_control), store.signal_of(whole, run.report)
        if given.in_read_space and run.reference and reader.file.format is not CRAM:
            note_read_space(given, run.report)
        if model or sequences.has_sequence(part):
            sequences.check(given, run.report)
        in_unit(signal, view.scale or "pa", whole)  # here its errors name the record
        read = Chosen(whole, part, signal, is_control)
        return [(read, compared_levels(read, view.scale) if comparison else None)]

    def sequence(alignment: SignalAlignment, low: int, high: int) -> bytes:
        if sequences.has_sequence(alignment):
            return sequences.sequence(alignment, low, high)
        run.report.add_message(
            f"no letters without {'--reads' if alignment.in_read_space else '--ref'}"
        )
        return b""

    choices = with_read_names(run, source.resolve(molecule), view.summary)
    choices = choices._replace(also=others.flags(), is_rna_by_signal=store.is_rna)
    most = view.max_reads if window.is_pileup else len(window.wanted) or 1
    chosen: list[Chosen] = []
    for is_control, paths in enumerate(filter(None, (run.inputs, view.control))):
        step, choice = partial(choose, bool(is_control)), DrawnReads(window, most)
        for read, levels in run_all(_batches(run, choices, window, paths), step):
            choice.offer(read)
            if comparison and levels:
                comparison.add(read, levels, window.shown)
            elif choice.is_full:
                run.report.tally.converted += 1  # reading stops before it is counted
                break
        run.report.tally.sums[SIDES[is_control]] = choice.offered
        if not choice.reads:
            reasons = "; ".join(filter(None, (window.why_empty(), run.summary_line())))
            raise SquigpipeError(f"nothing to draw{' for --control' * is_control}: {reasons}")
        if window.is_pileup and choice.is_full and (view.stack or not comparison):
            run.report.add_message(f"stopped at --max-reads {most}")
        if choice.misses_site:
            side = f" of the {SIDES[is_control]}" * bool(comparison)
            run.report.add_message(f"no read{side} covers the position itself")
        chosen += choice.reads
    # The unit that ss-pileup would compare these reads in.
    unit = view.scale or (Normalisation.of(chosen[0].whole).unit if comparison else "pa")
    traces, axis = make_traces(chosen, unit, model, sequences, run.report), axis_unit(unit, chosen)
    if window.is_pileup:
        shown = sequence(traces[0].alignment, *window.shown)
        style = PileupStyle(window.shown, shown, axis, names, view.stack, window.marked)
        if comparison:
            scene = comparison_scene(comparison.finish(window.shown, run.report), traces, style)
        else:
            scene = pileup_scene(traces, style)
    else:
        texts = [sequence(x.part, x.part.target_start, x.part.target_end) for x in chosen]
        scene = read_scene(list(zip(traces, texts, strict=True)), axis, window.marked)
    window.add_message(run.report)
    report_sample_files(run, view.control)
    output.write(render(scene._replace(title=look.heading(scene.title), notice=window.notice())))


def _batches(
    run: Run, choices: ReadChoices, window: PlotWindow, paths: list[str]
) -> Iterator[Batch[Any]]:
    for reader in run.readers(ANY_FORMAT, choices, window.intervals, paths):
        if window.is_pileup and isinstance(reader, SamReader):
            reader.header.check_has_contigs([window.asked], reader.file.name)
        yield from reader.batches()


def _renderer(run: Run, kind: str | None, look: Look) -> "tuple[str, Callable[[Scene], bytes]]":
    """The format, and what draws it. A missing library is an error before any read is fetched."""
    path = run.common.output
    if path == "-" and os.isatty(1):
        raise UsageError("give -o FILE, such as -o read.png, or a pipe")
    if (kind or suffix_of(path)) == "html":
        from squigpipe.plots.interactive import Page

        look.report_unused_dpi(run, "html")
        return "html", Page(look.inches()).html
    from squigpipe.plots.static import draw

    kind = kind or image_format(path, also=".html, ")
    return kind, partial(draw, look.canvas(run, kind))


def _side_names(run: Run, view: View) -> tuple[str, ...]:
    """None without a control."""
    given = view.sample_name, view.control_name
    if not view.control:
        for side in (side for side, name in zip(SIDES, given, strict=True) if name):
            run.ignored(f"--{side}-name", "without --control")
        return ()
    names = tuple(printable(name or side) for side, name in zip(SIDES, given, strict=True))
    if names[0] == names[1]:
        raise UsageError(f"--sample-name and --control-name are both {names[0]}")
    return names
