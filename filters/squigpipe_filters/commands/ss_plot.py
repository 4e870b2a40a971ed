import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import SquigpipeError, UsageError
from squigpipe.base.names import printable
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.registry import ALIGNMENT_FORMATS, CRAM
from squigpipe.formats.sam.reader import SamReader
from squigpipe.pipeline.steps import run_batches
from squigpipe.plots.canvas import image_format
from squigpipe.plots.window import (
    DEFAULT_MAX_RANGE_POSITIONS,
    DEFAULT_OPEN_ENDED_POSITIONS,
    PlotWindow,
)
from squigpipe.streams.output import format_extension
from squigpipe.transforms.normalisation import SAMPLE_AND_CONTROL, Normalisation
from squigpipe.transforms.scale import Unit, signal_in_unit
from squigpipe.transforms.spaces import decode_in_space, note_unexpected_read_space
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import InputOptions
from squigpipe_filters.options.comparing import (
    ControlPaths,
    KmerPositions,
    kmer_position_shifter,
    register_control_files,
    report_ambiguous_control_glob,
)
from squigpipe_filters.options.images import PictureOptions
from squigpipe_filters.options.models import load_model, model_option
from squigpipe_filters.options.read_names import NamesFromPaths, with_read_name_lookup
from squigpipe_filters.options.reads import (
    AnyFormatInputOptions,
    MoleculeOptions,
    NonPrimaryOptions,
    ReadsPaths,
)
from squigpipe_filters.options.signals import SCALE_HELP, SignalPaths, open_signal_and_sequences
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT_FORMATS_HELP, format_option
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.plots.scene import Scene
    from squigpipe.plots.trace import ReadToPlot


class PlotOptions(NamedTuple):
    """The options that say which reads to draw, and how."""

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
            help=f"Draw only the first N positions. The default is {DEFAULT_OPEN_ENDED_POSITIONS}. "
            f"It is {DEFAULT_MAX_RANGE_POSITIONS} if --region has an end, or names a whole "
            "contig that is no longer than that.",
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
    control: ControlPaths = None
    sample_name: Annotated[
        str | None,
        Option(
            "--sample-name", metavar="TEXT", help="Label for the input's reads, beside a --control."
        ),
    ] = None
    control_name: Annotated[
        str | None, Option("--control-name", metavar="TEXT", help="Label for the control's reads.")
    ] = None
    model: Annotated[str | None, model_option("Draw the levels that this pore model expects.")] = (
        None
    )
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
    output_format: Annotated[
        Literal["svg", "png", "pdf", "html"] | None,
        format_option(
            "Picture format. By default the extension of -o decides. Without one it is SVG."
        ),
    ] = None
    reads: ReadsPaths = None
    names_from: NamesFromPaths = None


@command(
    omitted_options=("shard",),
    inputs=ANY_INPUT_FORMATS_HELP,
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
    run: Run,
    options: PlotOptions,
    picture_options: PictureOptions,
    input_options: AnyFormatInputOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
) -> None:
    """Draw the raw signal of one read, or of the reads over a region, with bases and boundaries.

    The bases come from the record, from --reads, or in reference space from --ref.
    """
    from squigpipe.plots.choice import ReadsToPlotSelector
    from squigpipe.plots.comparison import Comparison
    from squigpipe.plots.comparison_view import comparison_scene
    from squigpipe.plots.pileup_view import PileupStyle, pileup_scene
    from squigpipe.plots.read_view import single_reads_scene
    from squigpipe.plots.trace import ReadToPlot, make_traces, y_axis_unit_key

    window = PlotWindow(options.region, options.read or (), options.max_bases)
    if not window.is_pileup and (options.control or options.stack):
        raise UsageError(
            "--control and --stack are for a pile-up; give --region CONTIG:START-END, and no --read"
        )
    names = _sample_and_control_labels(run, options)
    output_format, render = _choose_renderer(run, options.output_format, picture_options)
    store, sequences = open_signal_and_sequences(
        run, options.signal, molecule.choice(), options.reads
    )
    output = run.output(output_format)
    register_control_files(run, options.control)
    model = None if options.model is None else load_model(run, options.model)
    shift_positions = kmer_position_shifter(options.kmer_positions, model)
    comparison = Comparison(run.stack, store, options.scale) if options.control else None

    def load_read_to_plot(is_control: bool, reader: Reader[Any], item: Any) -> "list[ReadToPlot]":
        """Decode a record, fetch its signal, and crop it to the plotted range."""
        space = input_options.space
        if not space and isinstance(reader, SamReader):
            space = window.space_to_draw_in(reader.record(item), bool(run.reference))
        decoded = decode_in_space(space, reader, item)
        whole = shift_positions(decoded)
        part = window.select_and_crop_read(whole, is_control)
        signal = store.signal_of(whole, run.report)
        if decoded.in_read_space and run.reference and reader.file.format is not CRAM:
            note_unexpected_read_space(decoded, run.report)
        if model or sequences.has_sequence(part):
            sequences.check(decoded, run.report)
        # Scale the signal now and discard the result, so that a failure is reported with the record
        # that caused it.
        signal_in_unit(signal, options.scale or "pa", whole)
        read = ReadToPlot(whole, part, signal, is_control)
        return [read]

    def sequence_to_show(alignment: SignalAlignment, start: int, end: int) -> bytes:
        if sequences.has_sequence(alignment):
            return sequences.sequence(alignment, start, end)
        needed_option = "--reads" if alignment.in_read_space else "--ref"
        run.report.add_message(f"no bases are shown without {needed_option}")
        return b""

    choices = with_read_name_lookup(run, input_options.resolve(molecule), options.names_from)
    choices = choices._replace(extra_flags=non_primary.flags(), is_rna_by_signal=store.is_rna)
    max_reads = options.max_reads if window.is_pileup else len(window.wanted) or 1
    all_drawn: list[ReadToPlot] = []
    for is_control, paths in enumerate(filter(None, (run.inputs, options.control))):
        step = partial(load_read_to_plot, bool(is_control))
        drawn = ReadsToPlotSelector(window, max_reads)
        for read in run_batches(_candidate_record_batches(run, choices, window, paths), step):
            drawn.offer(read)
            if comparison:
                comparison.add_read(read, window.shown)
            elif drawn.is_full:
                # Leaving the loop stops the reader before it counts this record, so count it here.
                run.report.tally.converted += 1
                break
        run.report.tally.sums[SAMPLE_AND_CONTROL[is_control]] = drawn.offered
        if not drawn.reads:
            reasons = "; ".join(filter(None, (window.explain_missing_reads(), run.summary_line())))
            for_control = " for --control" if is_control else ""
            raise SquigpipeError(f"nothing to draw{for_control}: {reasons}")
        if window.is_pileup and drawn.is_full and (options.stack or not comparison):
            run.report.add_message(f"stopped at --max-reads {max_reads}")
        if drawn.no_read_covers_site:
            side = f" of the {SAMPLE_AND_CONTROL[is_control]}" if comparison else ""
            run.report.add_message(f"no read{side} covers the position itself")
        all_drawn += drawn.reads
    # With a control, the default unit is the one in which ss-pileup would compare these reads.
    unit = options.scale or (Normalisation.of(all_drawn[0].whole).unit if comparison else "pa")
    traces = make_traces(all_drawn, unit, model, sequences, run.report)
    axis = y_axis_unit_key(unit, all_drawn)
    if window.is_pileup:
        shown_bases = sequence_to_show(traces[0].alignment, *window.shown)
        style = PileupStyle(
            window=window.shown,
            sequence=shown_bases,
            unit=axis,
            names=names,
            is_stacked=options.stack,
            marked=window.marked,
        )
        if comparison:
            scene = comparison_scene(comparison.finish(window.shown, run.report), traces, style)
        else:
            scene = pileup_scene(traces, style)
    else:
        read_bases = [
            sequence_to_show(x.part, x.part.target_start, x.part.target_end) for x in all_drawn
        ]
        scene = single_reads_scene(list(zip(traces, read_bases, strict=True)), axis, window.marked)
    window.add_message(run.report)
    report_ambiguous_control_glob(run, options.control)
    scene = scene._replace(title=picture_options.title_text(scene.title), notice=window.notice())
    output.write(render(scene))


def _candidate_record_batches(
    run: Run, choices: InputOptions, window: PlotWindow, paths: list[str]
) -> Iterator[Batch[Any]]:
    """Yield the batches of records in `paths`. For a pile-up, check that the contig exists."""
    for reader in run.readers(ALIGNMENT_FORMATS, choices, window.intervals, paths):
        if window.is_pileup and isinstance(reader, SamReader):
            reader.header.check_any_region_contig_known([window.asked], reader.file.name)
        yield from reader.batches()


def _choose_renderer(
    run: Run, output_format: str | None, picture_options: PictureOptions
) -> "tuple[str, Callable[[Scene], bytes]]":
    """Return the picture's format, and the function that renders a plot in that format.

    This is called early, so that a missing plotting library is reported before any read is fetched.
    """
    path = run.common.output
    if path == "-" and os.isatty(1):
        raise UsageError("give -o FILE, such as -o read.png, or a pipe")
    if (output_format or format_extension(path)) == "html":
        from squigpipe.plots.interactive import HtmlPage

        picture_options.report_unused_dpi(run, "html")
        return "html", HtmlPage(picture_options.size_in_inches()).html
    from squigpipe.plots.static import draw

    output_format = output_format or image_format(path, also=".html, ")
    return output_format, partial(draw, picture_options.canvas(run, output_format))


def _sample_and_control_labels(run: Run, options: PlotOptions) -> tuple[str, ...]:
    """Return the labels of the sample and the control, or an empty tuple without --control."""
    given = options.sample_name, options.control_name
    if not options.control:
        for side, name in zip(SAMPLE_AND_CONTROL, given, strict=True):
            if name:
                run.report_ignored_option(f"--{side}-name", "without --control")
        return ()
    names = tuple(
        printable(name or side) for side, name in zip(SAMPLE_AND_CONTROL, given, strict=True)
    )
    if names[0] == names[1]:
        raise UsageError(f"--sample-name and --control-name are both {names[0]}")
    return names
