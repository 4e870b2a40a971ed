from functools import partial
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_KMER
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.models import MODEL_HELP, load_model
from squigpipe_filters.options.reads import Molecule, OtherRecords, SplitChoice
from squigpipe_filters.options.refining import GuideOptions, open_to_fit
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import AlignmentOutput, PafOrRecords, SamOutput
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT, BAM_OUTPUT
from squigpipe_filters.runtime.run import Run


class RefineOptions(NamedTuple):
    """The model, and what to write."""

    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="FILE",
            help="The pore model; give the same one to samples that you will compare. Without it, "
            f"one is learned from the first reads. {MODEL_HELP}",
        ),
    ] = None
    kmer_offset: Annotated[
        int | None,
        Option(
            "--kmer-offset",
            metavar="N",
            min=0,
            help="Which base of its k-mer a position marks. N counts from 0 at the 5' end. The "
            "default is the base with the largest effect on the level.",
        ),
    ] = None
    kind: PafOrRecords = None
    split: SplitChoice = "keep"


@command(
    inputs=ANY_INPUT,
    groups={
        "Input": "--signal --ref --model --reads --from",
        "Output": "-o -O",
        "Fitting": "--region --bed --space --kmer-offset",
    },
    reworded=BAM_OUTPUT
    | {
        "--ref": "The reference to fit aligned reads to, which sites and calls need. It is checked "
        "against the header and the reads."
    },
    example=r"""
        ss-refine --signal two_samples.blow5 --ref ref.fa --model pore.model sample.bam \
            -o refined.paf
    """,
)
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
    from squigpipe.refinement.model_checks import check_most_fitted
    from squigpipe.refinement.plan import plan_refinement

    selection = where.load(run)
    regions = selection.regions if selection else None
    output = AlignmentOutput(run, options.kind, sam, options.split, regions)
    if output.records:
        if inputs.space == "read" or not run.reference:
            raise UsageError("ss and si tags are in reference space; give --ref, or write PAF")
        inputs = inputs._replace(space="reference")
    if run.shard and options.model is None:
        raise UsageError("--shard needs --model, so that shards agree; ss-model learns one")
    model = None if options.model is None else load_model(run, options.model)
    k, offset = model.kmer if model else DEFAULT_KMER, options.kmer_offset
    if offset is not None and offset >= k:
        raise UsageError(f"--kmer-offset: expected 0 to {k - 1}")
    choices = ReadChoices(rna=molecule.choice(), split=options.split, also=others.flags())
    feed, sources = open_to_fit(run, inputs, selection, choices, output.open_for)
    if plan := feed.plan(sources.guide, partial(plan_refinement, model=model, offset=offset)):
        feed.run(lambda x, report: output.encode(plan.refine(sources, x, report)), output.write)
        check_most_fitted(run.report.tally, plan.tolerated_in_shard if run.shard else 0)
