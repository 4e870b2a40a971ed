"""What ss-refine and ss-model share: from their options to the guide of each read."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base.errors import Location, UsageError
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.registry import ANY_FORMAT, SAM_FAMILY
from squigpipe.formats.steps import look_ahead
from squigpipe.transforms.realign import Realigner
from squigpipe.values.alignment import Space
from squigpipe.values.choices import ReadChoices
from squigpipe.values.split_reads import Split
from squigpipe_filters.options.joining import SOURCE_HELP, index_moves
from squigpipe_filters.options.reads import Molecule, Reads, SplitOffset, Use, tags_for_space
from squigpipe_filters.options.regions import RegionOptions, selected_batches
from squigpipe_filters.options.signals import SignalPaths, open_store
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.transforms.guide import Guide

_MOST_BATCHES_TO_SAMPLE = 200
_TOLERATED_IN_A_SHARD = 20  # reads that do not fit, since a small shard may have only such


class GuideOptions(NamedTuple):
    """Where the signal, the letters and the first boundaries come from."""

    signal: SignalPaths
    space: Annotated[
        Space | None,
        Option(
            "--space",
            metavar="read|reference",
            help="Fit the signal to the basecall, or to the reference. By default aligned records "
            "are fitted to --ref if it is given, and PAF and TSV stay in their space.",
        ),
    ] = None
    reads: Reads = None
    source: Annotated[list[str] | None, Option("--from", metavar="SOURCE", help=SOURCE_HELP)] = None
    use: Use = "auto"
    split_offset: SplitOffset = None


class GuideReader:
    """The inputs of a run, read as guides."""

    def __init__(
        self,
        run: Run,
        options: GuideOptions,
        where: RegionOptions,
        molecule: Molecule,
        split: Split = "keep",
        also: int = 0,
    ) -> None:
        from squigpipe.lookup.sequences import Sequences
        from squigpipe.transforms.guide_source import GuideSource

        self._run, self._selection = run, where.load(run)
        self.regions = self._selection.regions if self._selection else None
        if self.regions and options.space == "read":
            raise UsageError("--region and --bed are on the reference, against --space read")
        if (self.regions or options.space == "reference") and not run.reference:
            raise UsageError("--ref FASTA is needed, for the letters in reference space")
        store = open_store(run, options.signal, molecule.choice())
        self._choices = ReadChoices(
            use=tags_for_space(options.use, options.space),
            prefer="mv",
            otherwise="ss",
            rna=molecule.choice(),
            split=split,
            split_offset=options.split_offset,
            is_rna_by_signal=store.is_rna,
        )
        run.will_read(*options.reads or ())
        sequences = Sequences(run.stack, run.report, run.reference, options.reads or ())
        run.before_workers.append(sequences.share)
        index = index_moves(run, options.source, options.use, options.split_offset)
        self._accepted = SAM_FAMILY if index else ANY_FORMAT
        self.on_reader: Callable[[Any], object] | None = None
        space = "reference" if self.regions else options.space
        self.guide = GuideSource(
            store, sequences, Realigner(self.regions, also, index), space
        ).guide

    def batches(self) -> Iterator[Batch[Any]]:
        return selected_batches(
            self._run, self._accepted, self._choices, self._selection, self.on_reader
        )

    def first(
        self, positions: int, batches: Iterator[Batch[Any]] | None = None
    ) -> "tuple[list[tuple[Guide, Location]], Iterator[Batch[Any]]]":
        """The first guides, up to about this many positions, and the batches that are left."""
        from squigpipe.transforms.guide_source import Quota

        def step(reader: Reader[Any], item: Any) -> "tuple[Guide]":
            return (self.guide(reader, item),)

        return look_ahead(batches or self.batches(), step, Quota(positions).is_met_with)

    def first_of_whole_input(self, positions: int) -> "list[Guide]":
        """The guides that `first` gives without --shard, so that every shard decides alike."""
        with self._run.rehearsal():
            held, _ = self.first(positions, islice(self.batches(), _MOST_BATCHES_TO_SAMPLE))
        return [guide for guide, _ in held]

    def finish(self) -> None:
        """Report on the regions, and fail if most reads could not be fitted."""
        from squigpipe.transforms.guide_source import check_most_fitted

        if self._selection:
            self._selection.report_unmet()
        check_most_fitted(self._run.report.tally, _TOLERATED_IN_A_SHARD if self._run.shard else 0)
