from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.limits import (
    DEFAULT_LEARNED_KMER_LENGTH,
    DEFAULT_MAX_LEARNING_BASES,
    MAX_LEARNED_KMER_LENGTH,
)
from squigpipe.streams.scratch import unnamed_file
from squigpipe.values.choices import InputOptions
from squigpipe_filters.options.models import load_model, model_option
from squigpipe_filters.options.reads import MoleculeOptions, NonPrimaryOptions, kmer_option
from squigpipe_filters.options.refining import RefinementInputOptions, open_refinement_inputs
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT_FORMATS_HELP
from squigpipe_filters.runtime.run import Run


class ModelLearningOptions(NamedTuple):
    """The options that describe the pore model to learn, and how to write it."""

    kmer: Annotated[int, kmer_option("Bases in each k-mer.", maximum=MAX_LEARNED_KMER_LENGTH)] = (
        DEFAULT_LEARNED_KMER_LENGTH
    )
    units: Annotated[
        Literal["pa", "standard"],
        Option(
            "--units",
            case_sensitive=False,
            help="Unit of the levels. pa is picoamperes, on the scale of the median read. "
            "standard is standard deviations about zero.",
            metavar="UNIT",
        ),
    ] = "pa"
    initial_model: Annotated[
        str | None, model_option("A pore model to start from, which reads with no move table need.")
    ] = None
    max_bases: Annotated[
        int,
        Option(
            "--max-bases",
            metavar="N",
            min=0,
            help="Learn from about N bases; 0 for all. "
            "Whole reads are drawn from all over the input.",
        ),
    ] = DEFAULT_MAX_LEARNING_BASES
    two_columns: Annotated[
        bool,
        Option("--two-columns", help="Write only k-mer and level, for Remora. There is no header."),
    ] = False


@command(
    omitted_options=("shard",),
    inputs=f"{ANY_INPUT_FORMATS_HELP}; or, with --model, FASTQ or FASTA",
    groups={
        "Input": "--signal --ref --model --reads --from",
        "Output": "-o -k --units --two-columns",
        "Learning": "--max-bases --region --bed --space",
    },
    example="ss-model --signal two_samples.blow5 --ref ref.fa control.bam -o learned.model",
)
def ss_model(
    run: Run,
    inputs: RefinementInputOptions,
    options: ModelLearningOptions,
    region_options: RegionOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
) -> None:
    """Learn a pore model from signal alignments in any format and their raw signal."""
    from squigpipe.formats.auxiliary.model_writer import LEARNED_MODEL_PHRASE, model_text
    from squigpipe.pipeline.draw import RandomReadSubset
    from squigpipe.refinement.learning import describe_input_record_count, learn

    initial_model = (
        None if options.initial_model is None else load_model(run, options.initial_model)
    )
    selection = region_options.load(run)
    choices = InputOptions(rna=molecule.choice(), extra_flags=non_primary.flags())
    feed, sources = open_refinement_inputs(run, inputs, selection, choices)
    output = run.output("tsv")
    draw = None
    if options.max_bases:
        draw = RandomReadSubset(options.max_bases, scratch=run.stack.enter_context(unnamed_file()))
    regions = selection.regions if selection else None
    learner = learn(feed, sources, k=options.kmer, start=initial_model, regions=regions, draw=draw)
    if selection and draw and draw.passed_over:
        selection.has_unseen_records = True
    description = (
        f"{LEARNED_MODEL_PHRASE} from {learner.summary()}; "
        f"the input had {describe_input_record_count(run.report)}"
    )
    for text in model_text(learner.model(options.units), description, options.two_columns):
        output.write(text)
