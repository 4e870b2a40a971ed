"""Run ss-pileup from start to finish: alignments go in, and a row for each site comes out.

1. `intake.py` merges the inputs into one sorted stream of compact reads.
2. `sweep.py` cuts that into sections of the reference, and drops reads beyond the maximum depth.
3. `stacks.py` fetches and measures a section's reads, and arranges their values by site.
4. `columns.py` computes the rows.

Steps 3 and 4 need nothing from other sections, so `-@` runs them in workers.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain

import numpy as np

from squigpipe.base import codes
from squigpipe.base.errors import UsageError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.names import printable
from squigpipe.base.report import Report
from squigpipe.formats.tables.cells import Rows
from squigpipe.formats.tables.tested import TestedSitesWriter
from squigpipe.lookup.sequences import Sequences
from squigpipe.pipeline.steps import Job, Task, run_job
from squigpipe.refinement.guide import GuideAlignment
from squigpipe.refinement.placing import ModelPlan, plan_model
from squigpipe.refinement.scaling import POOR_CORRELATION
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.sites.columns import SHALLOW_SITES_KEY, SiteOptions, rows_of_section
from squigpipe.sites.intake import InputMerger, PileupInput
from squigpipe.sites.packed_read import SortedRead
from squigpipe.sites.read_levels import ReadMeasurer
from squigpipe.sites.significance import MIN_READS_TO_TEST
from squigpipe.sites.stacks import MeasuringSetup, ValueBuffer
from squigpipe.sites.sweep import Section, Sweep
from squigpipe.transforms.normalisation import SAMPLE_AND_CONTROL, Normalisation
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.signal import centre_and_spread


def write_site_rows(
    inputs: list[PileupInput],
    sources: SignalAndSequences,
    options: SiteOptions,
    write: Callable[[Rows], object],
    process: Callable[[Iterable[Task], Job], None] = run_job,
) -> None:
    """Pass the rows of the pileup to `write`, in order of contig name, position and strand.

    `process` runs the job over the sections of the reference, perhaps on several cores.
    """
    if options.test and 0 < options.max_depth < MIN_READS_TO_TEST:
        raise UsageError(f"a test needs {MIN_READS_TO_TEST} reads per sample; raise --max-depth")
    report = inputs[0].feed.report
    plan = _plan_model_from_first_reads(inputs, sources, options.model) if options.model else None
    intake = InputMerger(sources, options, report)
    sweep = Sweep(options.max_depth, options.margin, for_test=options.test)
    with_ends = TestedSitesWriter(write)
    buffer = ValueBuffer()
    row_count = 0

    def rows_of(section: Section, measurer: ReadMeasurer) -> Iterator[Rows]:
        setup = MeasuringSetup(
            measurer, sources.store, report, options.max_depth, options.margin, buffer
        )
        return rows_of_section(section, setup, options, plan)

    def write_rows(rows: Rows) -> None:
        nonlocal row_count
        row_count += rows[0]
        (with_ends.write_rows if options.test else write)(rows)

    with ExitStack() as stack:
        reads = intake.sorted_reads(stack, inputs)
        process(_section_tasks(reads, sweep, intake, options, report), Job(rows_of, write_rows))
    if options.test:
        with_ends.write_last_rows(
            _table_settings(intake, options), report.tally.sums[SHALLOW_SITES_KEY]
        )
    for is_control, side in enumerate(SAMPLE_AND_CONTROL):
        report.tally.sums[side] = intake.read_count_of_sample(bool(is_control))
    intake.normalisations.add_message(report)
    sweep.add_messages(report)
    if len(intake.sample_rates) > 1:
        rates = " and ".join(f"{rate:g}" for rate in sorted(intake.sample_rates))
        report.add_message(
            f"the sample rates are {rates} Hz, so dwells are in samples at the highest"
        )
    sides = SAMPLE_AND_CONTROL if options.has_control else SAMPLE_AND_CONTROL[:1]
    if options.min_depth and not row_count and all(report.tally.sums[side] for side in sides):
        report.add_message("no site is deep enough; lower --min-depth")


def _section_tasks(
    reads: Iterator[SortedRead],
    sweep: Sweep,
    intake: InputMerger,
    options: SiteOptions,
    report: Report,
) -> Iterator[Task]:
    """Yield each section, with the way to measure its reads, as a task for a job."""
    rates = None
    for section in sweep.sections(reads):
        if rates not in (None, intake.sample_rates):
            report.warn(
                f"a further sample rate turned up near {printable(section.contig)}:"
                f"{section.start + 1}, so dwells before that are not comparable with later ones; "
                "give the reads of each rate as a file of their own"
            )
        rates = intake.sample_rates
        assert intake.normalisations.first
        measurer = ReadMeasurer(intake.normalisations.first.unit, options.test, rates)
        yield Task((section, measurer))


def _table_settings(intake: InputMerger, options: SiteOptions) -> dict[str, object]:
    """Return the settings that tables must share for ss-sites to rank them together."""
    normalisation = intake.normalisations.first
    scaling = normalisation and (normalisation.refinement or (normalisation.unit,))
    return {
        "model": ":".join(map(printable, scaling or ())),
        "replicates": "+".join(map(str, options.replicates)),
        "min_depth": max(options.min_depth, MIN_READS_TO_TEST),
        "max_depth": options.max_depth,
        "seed": options.seed,
    }


def _plan_model_from_first_reads(
    inputs: list[PileupInput], sources: SignalAndSequences, model: PoreModel
) -> ModelPlan | None:
    """Return how the pore model applies, going by the first input that has a usable read."""
    decide = partial(_plan_model_in_reads_unit, model=model, sequences=sources.sequences)
    plans = (each.feed.plan(sources.guide, decide) for each in inputs)
    return next(filter(None, plans), None)


def _plan_model_in_reads_unit(
    guides: Iterator[GuideAlignment], model: PoreModel, sequences: Sequences
) -> ModelPlan:
    """Return how the pore model applies to these reads, with its levels in the reads' unit."""
    first = next(guides)
    plan = plan_model(chain([first], guides), model, sequences)
    model = plan.model
    normalisation = Normalisation.of(first.alignment)
    if plan.correlation < POOR_CORRELATION:
        problem = f"levels correlate only {plan.correlation:.2f} with the model's on this reference"
        raise record_error(
            codes.REFERENCE_MISMATCH,
            problem,
            hint=Hint("check --ref and --model", needs="--ref --model"),
        )
    if plan.is_poor:
        raise record_error(
            codes.OTHER_CHEMISTRY, hint=Hint("give --model the right one", needs="--model")
        )
    if normalisation.unit == "medmad":
        centre, spread = centre_and_spread(model.means[~np.isnan(model.means)])
        if not spread > 0:
            raise record_error(codes.FLAT_MODEL)
        return plan._replace(model=model._replace(means=(model.means - centre) / spread))
    if normalisation.refinement:
        is_same = normalisation.refinement.model == plan.fingerprint
    else:
        is_same = normalisation.is_standardised == plan.is_standardised
    if not is_same:
        unit = "standard units" if plan.is_standardised else "pA"
        raise record_error(
            codes.SCALED_TO_OTHER_MODEL, normalisation.describe(), plan.fingerprint, unit
        )
    return plan
