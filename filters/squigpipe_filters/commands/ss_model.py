from functools import partial
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.limits import DEFAULT_KMER, LONGEST_LEARNED_KMER
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.models import MODEL_HELP, load_model
from squigpipe_filters.options.reads import Molecule, OtherRecords, kmer_option
from squigpipe_filters.options.refining import GuideOptions, open_to_fit
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT
from squigpipe_filters.runtime.run import Run


class LearnOptions(NamedTuple):
    """The model to learn."""

    kmer: Annotated[int, kmer_option("Letters in each k-mer.", most=LONGEST_LEARNED_KMER)] = (
        DEFAULT_KMER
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
    start: Annotated[
        str | None,
        Option("--model", metavar="FILE", help=f"A pore model to start from. {MODEL_HELP}"),
    ] = None
    two_columns: Annotated[
        bool,
        Option("--two-columns", help="Write only k-mer and level, for Remora. There is no header."),
    ] = False


@command(
    without=("shard",),
    inputs=ANY_INPUT,
    groups={
        "Input": "--signal --ref --model --reads --from",
        "Output": "-o -k --units --two-columns",
        "Learning": "--region --bed --space",
    },
    example="ss-model --signal two_samples.blow5 --ref ref.fa control.bam -o learned.model",
)
def ss_model(
    run: Run,
    inputs: GuideOptions,
    options: LearnOptions,
    where: RegionOptions,
    others: OtherRecords,
    molecule: Molecule,
) -> None:
    """Learn a pore model from signal alignments in any format and their raw signal."""
    from squigpipe.formats.auxiliary.model_writer import LEARNED, model_text
    from squigpipe.refinement.learning import learn, no_read_to_learn_from, plan_learning

    start = None if options.start is None else load_model(run, options.start)
    selection = where.load(run)
    choices = ReadChoices(rna=molecule.choice(), also=others.flags())
    feed, sources = open_to_fit(run, inputs, selection, choices)
    plan = feed.plan(sources.guide, partial(plan_learning, k=options.kmer, start=start))
    if not plan:
        raise no_read_to_learn_from(run.report)
    output = run.output("tsv")
    learner = learn(plan, feed, sources, selection.regions if selection else None)
    description = f"{LEARNED} from {learner.summary()}"
    for text in model_text(learner.model(options.units), description, options.two_columns):
        output.write(text)
