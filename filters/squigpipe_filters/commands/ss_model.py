from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.limits import DEFAULT_KMER, LONGEST_LEARNED_KMER
from squigpipe.formats.steps import Job
from squigpipe_filters.options.models import MODEL_HELP, load_model
from squigpipe_filters.options.reads import Molecule
from squigpipe_filters.options.refining import GuideOptions, GuideReader
from squigpipe_filters.options.regions import RegionOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.results.models.learning import Observation
    from squigpipe.transforms.guide import Guide


class LearnOptions(NamedTuple):
    """The model to learn."""

    kmer: Annotated[
        int,
        Option(
            "-k",
            "--kmer-length",
            metavar="K",
            min=1,
            max=LONGEST_LEARNED_KMER,
            help="Letters in each k-mer.",
        ),
    ] = DEFAULT_KMER
    units: Annotated[
        Literal["pa", "standard"],
        Option(
            "--units",
            metavar="pa|standard",
            case_sensitive=False,
            help="Picoamperes, as in the median read; or standard deviations about zero.",
        ),
    ] = "pa"
    start: Annotated[
        str | None, Option("--model", metavar="FILE", help=f"Start from this. {MODEL_HELP}")
    ] = None
    two_columns: Annotated[
        bool,
        Option("--two-columns", help="Write only k-mer and level, with no header, for Remora."),
    ] = False


@command(without=("shard",))
def ss_model(
    run: Run, inputs: GuideOptions, options: LearnOptions, where: RegionOptions, molecule: Molecule
) -> None:
    """Learn a pore model from signal alignments in any format and their raw signal."""
    from squigpipe.formats.side.model_writer import model_text
    from squigpipe.results.models.learning import ENOUGH_POSITIONS, Learner, learn, observe
    from squigpipe.transforms.model_check import directed_refiner

    start = None if options.start is None else load_model(run, options.start)
    source = GuideReader(run, inputs, where, molecule)
    held, batches = source.first(ENOUGH_POSITIONS)
    if not held:
        source.finish()
        run.report.remark("no read to learn from, so no model was written")
        return
    output = run.output("tsv")
    guides = [guide for guide, _ in held]
    if start:
        start = directed_refiner(start, None, guides, run.report).model
    refiner, offset, _ = learn(guides, options.kmer, start, run.report)
    learner = Learner(options.kmer)

    def measured(guide: "Guide") -> "tuple[Observation]":
        return (observe(refiner, guide, options.kmer, offset, source.regions),)

    run.resume(held, measured, learner.add)
    del guides
    run.process(
        batches, Job(lambda reader, item: measured(source.guide(reader, item)), learner.add)
    )
    source.finish()
    description = f"learned by squigpipe from {learner.summary()}"
    for text in model_text(learner.model(options.units), description, options.two_columns):
        output.write(text)
    learner.remark_on_gaps(run.report)
