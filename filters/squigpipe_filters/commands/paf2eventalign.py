from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats import registry
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.formats.steps import Job, look_ahead, on_alignment
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.signals import SignalPaths, open_store
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.values.signal import Signal


class ModelOptions(NamedTuple):
    """The signal, and the model to set it beside."""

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


class StyleOptions(NamedTuple):
    """The options that f5c has for its table."""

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


SummaryOutput = Annotated[
    str | None,
    Option("--summary", metavar="FILE", help="Also write the summary that m6anet and xpore read."),
]


@command()
def paf2eventalign(
    run: Run, sources: ModelOptions, style: StyleOptions, summary: SummaryOutput = None
) -> None:
    """Write reference-space PAF as f5c's eventalign TSV, with a row per position. Needs --ref."""
    from squigpipe.formats.side.model_file import read_model
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.results import eventalign_table
    from squigpipe.results.events import EventMaker
    from squigpipe.results.kmer_offset import OffsetSample

    if not run.common.reference:
        raise UsageError("--ref FASTA is needed, for the k-mers")
    estimate = sources.kmer_offset == "auto"
    if run.common.shard and (estimate or not style.read_names):
        raise UsageError("--shard needs --print-read-names and --kmer-offset, so that shards agree")
    run.will_read(sources.model)
    model = read_model(sources.model)
    if model.lacking:
        run.report.remark(
            f"warning: the model lacks {model.lacking} of {4**model.kmer} k-mers; is it cut short?"
        )
    offsets = {"auto": None, "none": None} | {str(offset): offset for offset in range(model.kmer)}
    if sources.kmer_offset not in offsets:
        raise UsageError(f"--kmer-offset: expected auto, none, or 0 to {model.kmer - 1}")
    store = open_store(run, sources.signal)
    maker = EventMaker(
        model, Sequences(run.stack, run.report, run.common.reference, None), run.report
    )
    encoder = eventalign_table.EventalignEncoder(
        eventalign_table.EventalignStyle(**style._asdict())
    )
    summary_file = None
    if summary is not None:
        summary_file = run.side_output(summary, eventalign_table.SUMMARY_HEADER)
    output, indices, offset = run.output(encoder.header), count(), offsets[sources.kmer_offset]

    def fetch(alignment: SignalAlignment) -> "tuple[SignalAlignment, Signal]":
        signal = store.signal_of(alignment)
        maker.check(alignment)
        return alignment, signal

    def rows(alignment: SignalAlignment, signal: "Signal") -> Iterator[bytearray]:
        events, index = maker.events(alignment, signal, offset), next(indices)
        yield from encoder.rows(index, alignment, events)
        if summary_file:
            summary_file.write(eventalign_table.summary_line(index, alignment, events))

    batches = run.batches((registry.PAF, registry.TSV, *SAM_FAMILY), ReadChoices(use="ss"))
    if estimate:
        sample = OffsetSample()
        held, batches = look_ahead(batches, on_alignment(lambda x: [fetch(x)]), sample.add)
        offset = sample.choose_offset(maker, run.report)
        for read, location in held:
            with run.report.resuming(location):
                for text in rows(*read):
                    output.write(text)
    job = Job(on_alignment(lambda x: rows(*fetch(x))), output.write, in_workers=False)
    run.process(batches, job)
