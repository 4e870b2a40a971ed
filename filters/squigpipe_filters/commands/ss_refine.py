from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_KMER
from squigpipe.formats.paf import paf_line
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.steps import Job
from squigpipe.streams.raw import Bytes
from squigpipe.transforms.crop import masked_outside, parts_inside
from squigpipe.transforms.retag import with_ss
from squigpipe_filters.options.models import MODEL_HELP, load_model
from squigpipe_filters.options.reads import Molecule, OtherRecords, SplitChoice
from squigpipe_filters.options.refining import GuideOptions, GuideReader
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import (
    PafOrRecords,
    RecordOutput,
    SamOutput,
    record_format,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.transforms.guide import Guide


class RefineOptions(NamedTuple):
    """The model, and what to write."""

    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="FILE",
            help=f"{MODEL_HELP} Without it, one is learned from the first reads.",
        ),
    ] = None
    kmer_offset: Annotated[
        int | None,
        Option(
            "--kmer-offset",
            metavar="N",
            min=0,
            help="Which base of its k-mer a position marks, from 0 at the 5' end. "
            "The default is the one that sways the level most.",
        ),
    ] = None
    kind: PafOrRecords = None
    split: SplitChoice = "keep"


@command()
def ss_refine(
    run: Run,
    inputs: GuideOptions,
    options: RefineOptions,
    where: RegionOptions,
    others: OtherRecords,
    molecule: Molecule,
    sam: SamOutput,
) -> None:
    """Fit the boundaries of signal alignments in any format to the raw signal."""
    from squigpipe.results.models.learning import ENOUGH_POSITIONS, learned_refiner
    from squigpipe.transforms.model_check import ENOUGH_TO_CHECK, checked_refiner

    sam_format = record_format(run, options.kind, sam, options.split)
    if sam_format:
        if inputs.space == "read" or not run.reference:
            raise UsageError("ss and si tags are in reference space; give --ref, or write PAF")
        inputs = inputs._replace(space="reference")
    if run.shard and options.model is None:
        raise UsageError("--shard needs --model, so that shards agree; ss-model learns one")
    model = None if options.model is None else load_model(run, options.model)
    kmer, offset = model.kmer if model else DEFAULT_KMER, options.kmer_offset
    if offset is not None and offset >= kmer:
        raise UsageError(f"--kmer-offset: expected 0 to {kmer - 1}")
    source = GuideReader(run, inputs, where, molecule, options.split, others.flags())
    records = RecordOutput(run, sam_format, sam)
    write = records.write if sam_format else run.output("paf").write
    judges = source.first_of_whole_input(ENOUGH_TO_CHECK) if run.shard else []
    source.on_reader = partial(_open_records, records) if sam_format else None
    held, batches = source.first(ENOUGH_TO_CHECK if model else ENOUGH_POSITIONS)
    if not held:
        source.finish()
        return
    judges = judges or [guide for guide, _ in held]
    if model:
        refiner = checked_refiner(model, offset, judges, run.report)
    else:
        refiner = learned_refiner(judges, offset, run.report)

    def refined(guide: "Guide") -> Iterable[Bytes]:
        alignment = refiner.refine(guide, run.report)
        if not sam_format:
            return map(paf_line, parts_inside(alignment, source.regions))
        assert alignment.record
        return records.encode(with_ss(alignment.record, masked_outside(alignment, source.regions)))

    run.resume(held, refined, write)
    del judges
    run.process(batches, Job(lambda reader, item: refined(source.guide(reader, item)), write))
    source.finish()


def _open_records(records: RecordOutput, reader: object) -> None:
    if not isinstance(reader, SamReader):
        raise UsageError(
            "only SAM, BAM and CRAM have records to tag; write PAF, then use bam-add-ss"
        )
    records.writer_for(reader)
