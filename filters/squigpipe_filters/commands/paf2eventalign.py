from itertools import count
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.detect import SAM_FAMILY, Format
from squigpipe.formats.registry import ReadOptions
from squigpipe.formats.sam.reader import SamOptions, Use
from squigpipe_filters.options.signals import SignalPaths, convert_with_signal, open_store
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.values.alignment import SignalAlignment
    from squigpipe.values.signal import Signal


class Sources(NamedTuple):
    signal: SignalPaths
    model: Annotated[
        str,
        Option(
            "--model",
            metavar="FILE",
            help="A pore model of f5c or nanopolish, or a two-column level table of ONT.",
        ),
    ]
    kmer_offset: Annotated[
        str,
        Option(
            "--kmer-offset",
            metavar="N|none|auto",
            help="The place of a position's base within its k-mer, from 0 at the 5' end; "
            "none if positions are k-mers already, as f5c's are; auto estimates it.",
        ),
    ] = "auto"


class Style(NamedTuple):
    read_names: Annotated[
        bool, Option("--print-read-names", help="Write read_name in place of read_index.")
    ] = False
    signal_index: Annotated[
        bool, Option("--signal-index", help="Add the columns start_idx and end_idx.")
    ] = False
    scale_events: Annotated[
        bool, Option("--scale-events", help="Scale levels to the model, not the model to the read.")
    ] = False
    samples: Annotated[
        bool, Option("--samples", help="Add each position's samples, scaled to the model.")
    ] = False


Summary = Annotated[
    str | None,
    Option("--summary", metavar="FILE", help="Also write the summary that m6anet and xpore read."),
]


@command()
def paf2eventalign(run: Run, sources: Sources, style: Style, summary: Summary = None) -> None:
    """Write reference-space PAF as f5c's eventalign TSV, with a row per position. Needs --ref."""
    from squigpipe.formats.side.model_file import read_model
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.results.eventalign_table import EventalignStyle, EventalignWriter
    from squigpipe.results.events import EventMaker
    from squigpipe.results.kmer_offset import OffsetChooser

    if not run.common.reference:
        raise UsageError("--ref FASTA is needed, for the k-mers")
    estimate = sources.kmer_offset == "auto"
    if run.common.shard and (estimate or not style.read_names):
        raise UsageError("--shard needs --print-read-names and --kmer-offset, so that shards agree")
    run.will_read(sources.model)
    model = read_model(sources.model)
    if model.lacking:
        run.report.remarks.append(
            f"warning: the model lacks {model.lacking} of {4**model.kmer} k-mers; is it cut short?"
        )
    offsets = {"auto": None, "none": None} | {str(offset): offset for offset in range(model.kmer)}
    if sources.kmer_offset not in offsets:
        raise UsageError(f"--kmer-offset: expected auto, none, or 0 to {model.kmer - 1}")
    store = open_store(run, sources.signal)
    maker = EventMaker(
        model, Sequences(run.stack, run.report, run.common.reference, None), run.report
    )
    summary_file = run.side_output(summary) if summary is not None else None
    writer = EventalignWriter(run.output(), summary_file, EventalignStyle(*style))
    indices = count()

    def write(alignment: "SignalAlignment", signal: "Signal", offset: int | None) -> None:
        events = maker.events(alignment, signal, offset)
        writer.write(next(indices), alignment, events)

    chooser = OffsetChooser(maker, run.report, write, estimate, offsets[sources.kmer_offset])
    accepted = (Format.PAF, Format.TSV, *SAM_FAMILY)
    convert_with_signal(run, store, accepted, ReadOptions(SamOptions(Use.ss)), chooser.add)
    chooser.settle()
    if not run.has_failed:
        writer.start()
