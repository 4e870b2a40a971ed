from functools import partial
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.limits import DEFAULT_LEARNED_KMER, LONGEST_LEARNED_KMER
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.models import load_model, model_option
from squigpipe_filters.options.reads import MoleculeOptions, NonPrimaryOptions, kmer_option
from squigpipe_filters.options.refining import RefinementInputOptions, open_refinement_inputs
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT_HELP
from squigpipe_filters.runtime.run import Run


class ModelLearningOptions(NamedTuple):
    """The options that describe the pore model to learn, and how to write it."""

    kmer: Annotated[int, kmer_option("Bases in each k-mer.", maximum=LONGEST_LEARNED_KMER)] = (
        DEFAULT_LEARNED_KMER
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
    initial_model: Annotated[str | None, model_option("A pore model to start from.")] = None
    two_columns: Annotated[
        bool,
        Option("--two-columns", help="Write only k-mer and level, for Remora. There is no header."),
    ] = False


@command(
    omitted_options=("shard",),
    inputs=ANY_INPUT_HELP,
    groups={
        "Input": "--signal --ref --model --reads --from",
        "Output": "-o -k --units --two-columns",
        "Learning": "--region --bed --space",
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
    from squigpipe.formats.auxiliary.model_writer import LEARNED_MODEL_MARK, model_text
    from squigpipe.refinement.learning import learn, no_usable_read_error, plan_learning

    initial_model = (
        None if options.initial_model is None else load_model(run, options.initial_model)
    )
    selection = region_options.load(run)
    choices = ReadChoices(rna=molecule.choice(), extra_flags=non_primary.flags())
    feed, sources = open_refinement_inputs(run, inputs, selection, choices)
    plan = feed.plan(sources.guide, partial(plan_learning, k=options.kmer, start=initial_model))
    if not plan:
        raise no_usable_read_error(run.report)
    output = run.output("tsv")
    learner = learn(plan, feed, sources, selection.regions if selection else None)
    description = f"{LEARNED_MODEL_MARK} from {learner.summary()}"
    for text in model_text(learner.model(options.units), description, options.two_columns):
        output.write(text)
