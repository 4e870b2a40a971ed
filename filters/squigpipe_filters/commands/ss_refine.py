from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.limits import DEFAULT_LEARNED_KMER_LENGTH
from squigpipe.values.choices import InputOptions
from squigpipe_filters.options.models import load_model, model_option
from squigpipe_filters.options.reads import MoleculeOptions, NonPrimaryOptions, SplitChoice
from squigpipe_filters.options.refining import RefinementInputOptions, open_refinement_inputs
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.options.sam_output import AlignmentOutput, PafOrRecords, SamOutputOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT_FORMATS_HELP, BAM_COMPRESSION_HELP
from squigpipe_filters.runtime.run import Run


class RefineOptions(NamedTuple):
    """The options that name the pore model and the output format."""

    model: Annotated[
        str | None,
        model_option(
            "The pore model; give the same one to samples that you will compare. Without it, "
            "a model is learned from the first reads. Reads with no move table need it."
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
    output_format: PafOrRecords = None
    drop_moves: Annotated[
        bool,
        Option(
            "--drop-moves",
            help="Leave the mv tag out of SAM, BAM or CRAM. The records then take less space, and "
            "later commands read their ss tag in any case.",
        ),
    ] = False
    split: SplitChoice = "keep"


@command(
    inputs=f"{ANY_INPUT_FORMATS_HELP}; or, with --model, FASTQ or FASTA",
    groups={
        "Input": "--signal --ref --model --reads --from",
        "Output": "-o -O --drop-moves",
        "Fitting": "--region --bed --space --kmer-offset",
    },
    reworded=BAM_COMPRESSION_HELP
    | {
        "--ref": "The reference to fit aligned reads to, which sites and calls need. It is checked "
        "against the header and the reads.",
        "--shard": "Read only part I of N, counted from 1. The input must be a BAM file, or a "
        "SAM, PAF, FASTQ or FASTA file that is uncompressed or BGZF.",
    },
    example=r"""
        ss-refine --signal two_samples.blow5 --ref ref.fa --model pore.model sample.bam \
            -o refined.paf
    """,
)
def ss_refine(
    run: Run,
    inputs: RefinementInputOptions,
    options: RefineOptions,
    region_options: RegionOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
    sam: SamOutputOptions,
) -> None:
    """Fit the boundaries of reads, with or without move tables, to the raw signal."""
    from squigpipe.refinement.model_checks import check_most_reads_fitted
    from squigpipe.refinement.plan import plan_refinement

    selection = region_options.load(run)
    regions = selection.regions if selection else None
    output = AlignmentOutput(
        run, options.output_format, sam, options.split, regions, options.drop_moves
    )
    if output.records:
        if inputs.space == "read" or not run.reference:
            raise UsageError("ss and si tags are in reference space; give --ref, or write PAF")
        inputs = inputs._replace(space="reference")
    if run.shard and options.model is None:
        raise UsageError("--shard needs --model, so that shards agree; ss-model learns one")
    model = None if options.model is None else load_model(run, options.model)
    k = model.kmer if model else DEFAULT_LEARNED_KMER_LENGTH
    offset = options.kmer_offset
    if offset is not None and offset >= k:
        raise UsageError(f"--kmer-offset: expected 0 to {k - 1}")
    choices = InputOptions(
        rna=molecule.choice(), split=options.split, extra_flags=non_primary.flags()
    )
    feed, sources = open_refinement_inputs(run, inputs, selection, choices, output.open_for_input)
    if plan := plan_refinement(feed, sources, model, offset):
        feed.run(
            lambda alignment, report: output.encode(plan.refine(sources, alignment, report)),
            output.write,
        )
        check_most_reads_fitted(
            run.report.tally, plan.unfitted_reads_allowed_in_shard if run.shard else 0
        )
