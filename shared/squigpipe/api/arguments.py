"""Converting the arguments of the public functions to the inputs that the commands use.

Alignments become a `Feed`, the stream of input records that a command processes. `read` decodes a
SAM record without knowing what it will be used for, but a command does know: the signal files may
say that the read is RNA, and refinement prefers `mv` to `ss`. So an alignment that came from SAM
is decoded again here, as the command would do it.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from types import GeneratorType
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from squigpipe.api.cropping import ActiveReadRegions, CropOrigin, WholeRead, restore_whole_reads
from squigpipe.base.errors import Location, UsageError
from squigpipe.base.report import Report
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.unguided import is_unguided
from squigpipe.pipeline.feed import Batches, Feed
from squigpipe.transforms.realign import Realigner
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.regions import Regions

if TYPE_CHECKING:
    from squigpipe.refinement.sources import SignalAndSequences

Alignments = Iterable[SignalAlignment] | SignalAlignment
Path = str | os.PathLike[str]
Paths = Path | Iterable[Path]


class SamOrigin(NamedTuple):
    """The SAM record that an alignment was read from."""

    reader: SamReader
    item: bytes


class Purpose:
    """What the generator of one call of `read` is used for. It is looked at when that starts."""

    is_refinement = False


PURPOSE_BY_GENERATOR: WeakKeyDictionary[object, Purpose] = WeakKeyDictionary()


def as_paths(paths: Paths) -> list[str]:
    """Return one path, or several, as a list of strings."""
    if isinstance(paths, str | os.PathLike):
        return [os.fspath(paths)]
    return [os.fspath(path) for path in paths]


def iter_alignments(argument: Alignments, to_refine: bool = False) -> Iterator[SignalAlignment]:
    """Yield the alignments of an argument. Raises UsageError for other types or a spent generator.

    The checks run only when iteration starts, since the same generator may also have been passed
    as an earlier argument, and be used up by then.

    Only refinement can use the reads that have no signal alignment, so it must set `to_refine`.
    """
    if isinstance(argument, str | os.PathLike):
        raise UsageError(f"expected alignments, such as squigpipe.read({os.fspath(argument)!r})")
    if isinstance(argument, GeneratorType) and argument.gi_frame is None:
        raise UsageError("this generator is used up; make it again, or keep a list() of it")
    if to_refine and isinstance(argument, GeneratorType) and argument in PURPOSE_BY_GENERATOR:
        PURPOSE_BY_GENERATOR[argument].is_refinement = True
    # `yield from` is avoided, since it would close the caller's generator if we stop early.
    for alignment in [argument] if isinstance(argument, SignalAlignment) else argument:
        if not isinstance(alignment, SignalAlignment):
            raise UsageError(f"expected alignments, but one is a {type(alignment).__name__}")
        if not to_refine:
            refuse_stand_in(alignment)
        yield alignment


def refuse_stand_in(alignment: SignalAlignment) -> None:
    """Raise UsageError if the alignment only stands in for a read that has none."""
    if is_unguided(alignment):
        raise UsageError(f"read {alignment.read_id} has no signal alignment yet; refine it first")


def with_sam_record(alignment: SignalAlignment) -> SignalAlignment:
    """Return the alignment with its SAM record attached, if it has one, for checks to use."""
    refuse_stand_in(alignment)
    origin: SamOrigin | CropOrigin | None = alignment._origin
    if isinstance(origin, CropOrigin):
        origin = origin.read.alignment._origin
    return alignment._replace(record=origin.reader.record(origin.item)) if origin else alignment


class _InMemoryAlignmentReader:
    """Stands in for a file's reader when the alignments are passed in from Python."""

    def __init__(self, report: Report, choices: dict[str, Any]) -> None:
        self.report = report
        self._choices = choices
        # Maps each SAM reader that `squigpipe.read` used to a copy with `choices` applied.
        self._readers: dict[SamReader, SamReader] = {}

    def read_id(self, item: WholeRead) -> str:
        return item.alignment.read_id

    def location(self, item: WholeRead, number: int) -> Location:
        return Location(read_id=item.alignment.read_id)

    def decode(self, item: SignalAlignment) -> SignalAlignment:
        """Decode an alignment again from its SAM record. Any other alignment is returned as is."""
        origin: SamOrigin | None = item._origin
        if origin is None:
            return item
        if not (reader := self._readers.get(origin.reader)):
            choices = origin.reader.choices._replace(**self._choices)
            reader = origin.reader.with_choices(choices, self.report)
            self._readers[origin.reader] = reader
        if item.in_read_space:
            return reader.decode(origin.item)
        return Realigner().place(reader, reader.record(origin.item))


def uncropped_reads_of(
    argument: Alignments,
    report: Report,
    beside: list[WholeRead] | None = None,
    to_refine: bool = False,
) -> Iterator[WholeRead]:
    """Yield the whole reads that the user's alignments were cropped from, if they were cropped.

    A read that lies near a region but overlaps none is not yielded. It is appended to `beside`,
    if that list is given.
    """
    is_empty = True
    for read in restore_whole_reads(argument, iter_alignments(argument, to_refine), report):
        is_empty = False
        if not read.is_only_near_regions:
            yield read
        elif beside is not None:
            beside.append(read)
    if is_empty and isinstance(argument, Iterator):
        report.add_message("an iterator gave no alignment; if there should be some, it is used up")


def reads_and_regions(
    arguments: list[Alignments], report: Report, with_beside: bool
) -> tuple[list[Iterator[WholeRead]], Regions | None]:
    """Return the uncropped reads of each argument, and all the regions they were cropped to.

    The regions are needed before any read is processed. A list is searched in full for them, but
    an iterator's regions come from its first read. If `with_beside` is true, the reads that lie
    near a region but overlap none are included too.
    """

    def reads_of_argument(argument: Alignments) -> Iterator[WholeRead]:
        beside: list[WholeRead] = []
        yield from uncropped_reads_of(argument, report, beside if with_beside else None)
        yield from beside

    def with_regions_checked(reads: Iterator[WholeRead], is_sequence: bool) -> Iterator[WholeRead]:
        for read in reads:
            if not read.regions:
                if regions:
                    report.add_message(
                        "only some reads were cropped, and their regions apply to all"
                    )
            elif not is_sequence and (
                read.lacks_some_regions or not _regions_contain(regions, read.regions)
            ):
                raise UsageError(
                    "an iterator's alignments must all be cropped to the same regions; "
                    "give read all the regions at once, or give a list() of the alignments"
                )
            yield read

    streams = []
    region_sets: list[Regions] = []
    for index, argument in enumerate(arguments):
        reads = reads_of_argument(argument)
        if isinstance(argument, Iterator) and any(argument is other for other in arguments[:index]):
            # This iterator was passed twice. Reading it the second time reports it as used up.
            streams.append(reads)
            continue
        is_sequence = isinstance(argument, Sequence | SignalAlignment)
        previewed = list(reads if is_sequence else islice(reads, 1))
        for read in previewed:
            if read_regions := (read.regions if is_sequence else read.requested):
                region_sets.append(read_regions)
        streams.append(with_regions_checked(chain(previewed, reads), is_sequence))
    intervals = chain.from_iterable(region_set.intervals() for region_set in region_sets)
    regions = Regions(intervals) if region_sets else None
    return streams, regions


def _regions_contain(outer: Regions | None, inner: Regions) -> bool:
    """True if every interval of `inner` lies wholly inside an interval of `outer`."""
    return outer is not None and all(
        any(low <= start and stop <= high for low, high in outer.overlapping(contig, start, stop))
        for contig, start, stop in inner.intervals()
    )


def input_feed_of(
    reads: Iterable[WholeRead],
    sources: "SignalAndSequences",
    report: Report,
    check: Callable[[SignalAlignment], object] | None = None,
    current: ActiveReadRegions | None = None,
    **choices: Any,
) -> Feed:
    """Return the reads' uncropped alignments as a `Feed`, a command's stream of input records.

    `check` is called on each alignment, and may raise. `current` is set to the regions of each read
    in turn. `choices` replace fields of the `InputOptions` used to decode SAM records again.
    """
    reference = sources.sequences.reference
    choices |= {"reference": reference, "is_rna_by_signal": sources.store.is_rna}
    # `read` has already filtered by mapping quality and flags, so no record is filtered here.
    choices |= {"min_mapq": 0, "extra_flags": fields.SECONDARY | fields.SUPPLEMENTARY}
    argument_reader: Any = _InMemoryAlignmentReader(report, choices)

    def decode(reader: Reader[Any], read: WholeRead) -> SignalAlignment:
        alignment = reader.decode(read.alignment)
        if check:
            check(alignment)
        if current:
            current.switch_to_read(read._replace(alignment=alignment))
        return alignment

    batches: Batches = (Batch(argument_reader, [read], [0]) for read in reads)
    return Feed(batches, decode, report)
