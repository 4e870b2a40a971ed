"""Run ss-pileup from start to finish: alignments go in, and a row for each site comes out.

Each read is measured by `read_levels.py` and kept in `level_store.py`. When all reads are in,
`columns.py` computes the rows.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain

import numpy as np

from squigpipe.base import codes
from squigpipe.base.codes import Code
from squigpipe.base.errors import SquigpipeError, UsageError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.formats.tables.cells import Rows
from squigpipe.formats.tables.tested import with_test_end_column
from squigpipe.lookup.sequences import Sequences
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.guide import GuideAlignment
from squigpipe.refinement.placing import ModelPlan, plan_model
from squigpipe.refinement.scaling import POOR_CORRELATION
from squigpipe.refinement.sources import Sources
from squigpipe.sites.columns import SiteOptions, site_rows_in_window
from squigpipe.sites.level_store import LevelStore
from squigpipe.sites.read_levels import LevelExtractor, ReadLevels
from squigpipe.sites.significance import MIN_READS
from squigpipe.transforms.normalisation import SIDES, Normalisation
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.pore_model import PoreModel
from squigpipe.values.signal import centre_and_spread


def site_rows(sides: list[list[Feed]], sources: Sources, options: SiteOptions) -> Iterator[Rows]:
    """Yield the rows of the pileup, in order of contig, position and strand.

    `sides` holds the sample and, if there is one, the control. Each is a list with one feed of
    alignments for each replicate.
    """
    if options.test and 0 < options.max_depth < MIN_READS:
        raise UsageError(f"a test needs {MIN_READS} reads per sample; raise --max-depth")
    regions = options.regions and options.regions.widened(options.margin)
    extractor = LevelExtractor(regions, options.seed, options.margin)

    def measure_read(alignment: SignalAlignment, report: Report) -> tuple[ReadLevels]:
        signal = sources.store.signal_of(alignment, report)
        if options.reference:
            sources.sequences.check(alignment, report)
        differences = sources.sequences.difference_tags(alignment) if options.test else ()
        return (extractor.read(alignment, signal, differences),)

    report = sides[0][0].report
    plan = None
    with ExitStack() as stack:
        store = LevelStore(stack, options.max_depth, options.margin)
        for is_control, feeds in zip((False, True), sides, strict=False):
            for replicate, feed in enumerate(feeds):
                if options.model and not plan:
                    make_plan = partial(
                        _plan_in_unit_of_reads, model=options.model, sequences=sources.sequences
                    )
                    plan = feed.plan(sources.guide, make_plan)
                used_before = sum(store.read_counts)
                skipped_before = Counter(report.tally.not_converted())
                feed.run(
                    measure_read, partial(store.add, is_control=is_control, replicate=replicate)
                )
                if options.has_control and sum(store.read_counts) == used_before:
                    name = f"the {SIDES[is_control]}"
                    if len(feeds) > 1:
                        name = f"replicate {replicate + 1} of {name}"
                    skipped = Counter(report.tally.not_converted()) - skipped_before
                    _raise_if_reads_were_skipped(name, skipped, bool(regions), report)
                    if len(feeds) > 1 and not regions:
                        report.warn(f"{name} has no read")
        is_one_side_empty = any(store.read_counts) and not all(store.read_counts)
        if options.has_control and is_one_side_empty and not regions:
            empty_side = SIDES[store.read_counts.index(0)]
            raise SquigpipeError(
                f"the {empty_side} has no read; did the command that wrote it fail?"
            )
        yield from rows_from_store(store, options, plan, report)


def _raise_if_reads_were_skipped(
    name: str, skipped: Counter[Code], in_regions: bool, report: Report
) -> None:
    """Raise if an input gave no read because its records had to be skipped.

    A small region may hold only secondary records by chance. So when regions are given, only
    records that were skipped for missing signal are an error.
    """
    if codes.SIGNAL_MISSING in skipped or (skipped and not in_regions):
        problem = f"no read of {name} could be used: {report.summary_line()}"
        if codes.SIGNAL_MISSING in skipped:
            problem += "; give its raw signal to --signal too"
        raise SquigpipeError(problem)


def rows_from_store(
    store: LevelStore, options: SiteOptions, plan: ModelPlan | None, report: Report
) -> Iterator[Rows]:
    """Yield the rows of a store to which all reads have been added."""
    report.tally.sums.update(dict(zip(SIDES, store.read_counts, strict=True)))
    empty_side = "control" if store.read_counts[0] else "sample"
    is_one_sided = options.has_control and not all(store.read_counts)
    chunks: Iterator[Rows] = filter(
        None, (site_rows_in_window(store, x, options, plan) for x in store.windows())
    )
    if options.test:
        chunks = with_test_end_column(
            chunks, _table_settings(store, options), lambda: store.shallow_sites
        )
    has_rows = False
    for rows in chunks:
        has_rows = True
        yield rows
    _add_messages(store, report)
    if is_one_sided and any(store.read_counts):
        report.warn(f"the {empty_side} has no read here")
    elif any(store.read_counts) and options.min_depth and not has_rows:
        report.add_message("no site is deep enough; lower --min-depth")


def _table_settings(store: LevelStore, options: SiteOptions) -> dict[str, object]:
    """Return the settings that tables must share for ss-sites to rank them together."""
    normalisation = store.normalisations.first
    scaling = normalisation and (normalisation.refinement or (normalisation.unit,))
    return {
        "model": ":".join(map(printable, scaling or ())),
        "replicates": "+".join(map(str, options.replicates)),
        "min_depth": max(options.min_depth, MIN_READS),
        "max_depth": options.max_depth,
        "seed": options.seed,
    }


def _plan_in_unit_of_reads(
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


def _add_messages(store: LevelStore, report: Report) -> None:
    """Report what the store noticed, such as capped depths or mixed sample rates."""
    store.normalisations.add_message(report)
    if store.capped_sites:
        report.add_message(
            f"{counted(store.capped_sites, 'site')} had too many reads, and a random subset "
            "was used; --max-depth raises the limit"
        )
    if store.has_repeated_reads:
        report.add_message("some reads were given twice at a site, and count once there")
    if len(store.rates) > 1:
        rates = " and ".join(f"{rate:g}" for rate in sorted(store.rates))
        report.add_message(
            f"the sample rates are {rates} Hz, so dwells are in samples at the highest"
        )
    if store.has_reads_in_both_samples:
        report.warn("some reads are in both the sample and the control")
    if store.has_dna_and_rna:
        report.warn("DNA and RNA reads lie on the same sites, and their levels differ")
