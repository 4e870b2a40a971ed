from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats import registry
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.formats.steps import Job, look_ahead
from squigpipe.transforms.spaces import decode_in_space
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.models import MODEL_HELP, load_model
from squigpipe_filters.options.reads import Molecule, Use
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
            help=MODEL_HELP,
        ),
    ]
    kmer_offset: Annotated[
        str,
        Option(
            "--kmer-offset",
            metavar="N|none|auto",
            help="The place of a position's base within its k-mer, from 0 at the 5' end; "
            "none if positions are k-mers already, as f5c's are; "
            "auto follows the tags of ss-refine, or else estimates it.",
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
    Option(
        "--write-summary",
        "--summary",
        metavar="FILE",
        help="Also write the summary that m6anet and xpore read.",
    ),
]


@command()
def paf2eventalign(
    run: Run,
    sources: ModelOptions,
    style: StyleOptions,
    molecule: Molecule,
    summary: SummaryOutput = None,
    use: Use = "auto",
) -> None:
    """Write reference-space PAF as f5c's eventalign TSV, with a row per position. Needs --ref."""
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.results.model_fit import FirstReads
    from squigpipe.results.tables import eventalign
    from squigpipe.results.tables.events import EventMaker, check_on_reference

    if not run.reference:
        raise UsageError("--ref FASTA is needed, for the k-mers")
    model = load_model(run, sources.model)
    offsets: dict[str, int | Literal["auto"] | None] = {"auto": "auto", "none": None}
    offsets |= {str(offset): offset for offset in range(model.kmer)}
    if sources.kmer_offset not in offsets:
        raise UsageError(f"--kmer-offset: expected auto, none, or 0 to {model.kmer - 1}")
    store = open_store(run, sources.signal, molecule.choice())
    sequences = Sequences(run.stack, run.report, run.reference)
    run.before_workers.append(sequences.share)
    encoder = eventalign.EventalignEncoder(eventalign.EventalignStyle(**style._asdict()))
    summary_file = None
    if summary is not None:
        summary_file = run.side_output(summary, "tsv", eventalign.SUMMARY_HEADER)
    output = run.output("tsv", encoder.header)
    # Shard I of N takes every Nth index from I - 1 on, so no two shards share one.
    indices = count(run.shard.number - 1, run.shard.total) if run.shard else count()

    def fetch(reader: Reader[Any], item: Any) -> "list[tuple[SignalAlignment, Signal]]":
        alignment = decode_in_space("reference", reader, item)
        signal = store.signal_of(alignment)
        check_on_reference(alignment, sequences)
        return [(alignment, signal)]

    choices = ReadChoices(
        use=use, prefer="ss", rna=molecule.choice(), is_rna_by_signal=store.is_rna
    )
    batches = run.batches((registry.PAF, registry.TSV, *SAM_FAMILY), choices)
    first = FirstReads(sequences)
    held, batches = look_ahead(batches, fetch, first.add)
    if run.shard and held and sources.kmer_offset == "auto" and not first.fit_by_tags(model):
        raise UsageError("--shard needs --kmer-offset or refined input, so that shards agree")
    fit = first.fit(model, offsets[sources.kmer_offset], run.report)
    maker = EventMaker(fit, sequences, run.report)

    numberer = eventalign.ReadNumberer(
        indices, output.write, summary_file.write if summary_file else None, run.common.threads > 0
    )

    def rows(alignment: SignalAlignment, signal: "Signal") -> Iterator[object]:
        events = maker.events(alignment, signal)
        line = eventalign.summary_line(alignment, events) if summary_file else b""
        yield eventalign.NewRead(line)
        yield from encoder.rows(alignment, events, numberer.index)

    run.resume(held, lambda read: rows(*read), numberer.write)
    run.process(batches, Job(lambda reader, item: rows(*fetch(reader, item)[0]), numberer.write))
