from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.transforms.spaces import decode_in_space
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.options.models import load_model, model_option
from squigpipe_filters.options.reads import MoleculeOptions, NonPrimaryOptions, UseSsTags
from squigpipe_filters.options.signals import SignalPaths, open_signal_and_sequences
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class SignalAndModelOptions(NamedTuple):
    """The options that name the raw signal, and the pore model to compare it with."""

    signal: SignalPaths
    model: Annotated[str, model_option("The pore model.")]
    kmer_offset: Annotated[
        str,
        Option(
            "--kmer-offset",
            metavar="N|none|auto",
            help="Which base of its k-mer a position marks. N counts from 0 at the 5' end. "
            "Give none if the positions are k-mers already, as f5c's are. auto follows "
            "the tags of ss-refine, and without them estimates the offset.",
        ),
    ] = "auto"


class EventalignStyleOptions(NamedTuple):
    """The options of `f5c eventalign` that change the table's columns or scaling."""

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
        bool, Option("--samples", help="Add each position's raw samples, scaled to the model.")
    ] = False


SummaryOutput = Annotated[
    str | None,
    Option(
        "--write-summary",
        "--summary",
        metavar="FILE",
        help="Also write the summary that xpore reads.",
    ),
]


@command(
    inputs="reference-space PAF or TSV, or SAM, BAM or CRAM with ss and si tags",
    groups={
        "Input": "--signal --ref --model --kmer-offset",
        "Output": "-o --write-summary --signal-index --scale-events --print-read-names --samples",
    },
    required="--ref",
    example="""
        ss-realign calls.bam |
            paf2eventalign --signal signal.blow5 --ref ref.fa --model pore.model -o events.tsv
    """,
)
def paf2eventalign(
    run: Run,
    inputs: SignalAndModelOptions,
    style: EventalignStyleOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
    summary_path: SummaryOutput = None,
    use: UseSsTags = "auto",
) -> None:
    """Write reference-space PAF as f5c's eventalign TSV, with a row per position."""
    from squigpipe.refinement.placing import plan_model
    from squigpipe.tables import eventalign
    from squigpipe.tables.events import measure_events

    if not run.reference:
        raise UsageError("--ref FASTA is needed, for the k-mers")
    model = load_model(run, inputs.model)
    valid_offsets: dict[str, int | Literal["auto"] | None] = {"auto": "auto", "none": None}
    valid_offsets |= {str(offset): offset for offset in range(model.kmer)}
    if inputs.kmer_offset not in valid_offsets:
        raise UsageError(f"--kmer-offset: expected auto, none, or 0 to {model.kmer - 1}")
    sources = open_signal_and_sequences(run, inputs.signal, molecule.choice())
    table_style = eventalign.EventalignStyle(
        read_names=style.read_names,
        signal_index=style.signal_index,
        scale_events=style.scale_events,
        samples=style.samples,
    )
    encoder = eventalign.EventalignEncoder(table_style)
    summary_file = None
    if summary_path is not None:
        summary_file = run.extra_output(summary_path, "tsv", eventalign.SUMMARY_HEADER)
    output = run.output("tsv", encoder.header)
    # Shard I of N numbers its reads I-1, I-1+N, and so on, so read_index is unique across shards.
    indices = count(run.shard.number - 1, run.shard.total) if run.shard else count()
    numberer = eventalign.ReadNumberingWriter(indices, output, summary_file)
    choices = InputOptions(
        use=use,
        prefer="ss",
        extra_flags=non_primary.flags(),
        rna=molecule.choice(),
        is_rna_by_signal=sources.store.is_rna,
    )
    accepted = registry.PAF, registry.TSV, *SAM_FAMILY
    feed = open_feed(run, choices, partial(decode_in_space, "reference"), accepted=accepted)
    kmer_offset = valid_offsets[inputs.kmer_offset]
    plan = feed.plan(
        sources.guide,
        lambda reads: plan_model(
            reads, model, sources.sequences, kmer_offset, _chosen_kmer_offset_clause
        ),
    )
    if not plan:
        return

    def eventalign_rows(alignment: SignalAlignment, report: Report) -> Iterator[object]:
        events = measure_events(plan, sources, alignment, report)
        summary = eventalign.summary_line(alignment, events) if summary_path else b""
        yield eventalign.AlignmentStartMarker(summary)
        yield from encoder.rows(alignment, events)

    feed.run(eventalign_rows, numberer.write)


def _chosen_kmer_offset_clause(offset: int | None) -> str:
    """Return the end of the message that says which --kmer-offset was chosen automatically."""
    value = "none (positions are k-mers)" if offset is None else offset
    return f"; chose --kmer-offset {value}, which fits them best"
