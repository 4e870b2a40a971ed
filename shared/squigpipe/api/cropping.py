"""Keeping track of the whole reads behind the cropped alignments that `read(region=...)` yields.

A read gives one cropped alignment, called a part here, for each region in which it has signal.

A command scales, refines and tests whole reads, and crops to its regions last. For the Python
functions to give the same results, each part remembers its whole read. A function then processes
that read once, together with the regions to crop it to.

A command also uses reads that have no signal in any region. A read with a deletion at the region
may have signal there after refinement, and a read that ends just beside the region counts in
`ss-pileup --test`. A function uses these reads only if it is given all the cropped alignments,
because a user who filtered those had no way to filter the reads that were never yielded.
"""

from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from inspect import GEN_CREATED, getgeneratorstate
from types import GeneratorType
from typing import NamedTuple
from weakref import WeakKeyDictionary

from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.report import Report
from squigpipe.transforms.crop import crop_to_each_region
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.regions import Regions

AlignmentGenerator = Generator[SignalAlignment, None, None]


class WholeRead(NamedTuple):
    """An uncropped alignment, with the regions to which its results will be cropped."""

    alignment: SignalAlignment
    regions: Regions | None = None  # the regions that the read overlaps; None for no cropping
    requested: Regions | None = None  # all the regions that were passed to `read`
    # True if the user dropped some of the read's cropped alignments.
    lacks_some_regions: bool = False

    @property
    def is_only_near_regions(self) -> bool:
        """True if the read lies near a requested region, but overlaps none."""
        return self.regions is not None and not self.regions.by_contig


class Cropping:
    """Crops the reads of one call of `read` or `refine`, and keeps those outside every region."""

    def __init__(self) -> None:
        self.cropped_count = 0
        # The reads with no signal in any region. Each is stored with the number of cropped
        # alignments yielded before it, so that it can be put back in its place in the input order.
        self.reads_outside_regions: list[tuple[int, WholeRead]] = []
        self.is_finished = False

    def crop_to_regions(self, read: WholeRead) -> list[SignalAlignment]:
        """Return a cropped alignment for each region in which the read has signal.

        If there is no such region, remember the read and raise Skipped.
        """
        try:
            parts = crop_to_each_region(read.alignment, read.regions)
        except Skipped:
            self.reads_outside_regions.append((self.cropped_count, read))
            raise
        if read.regions:
            for part in parts:
                part._origin = CropOrigin(read, self, self.cropped_count, len(parts))
                self.cropped_count += 1
        return parts

    def associate_with_generator(self, generator: AlignmentGenerator) -> AlignmentGenerator:
        """Record that the generator yields every alignment that this object crops; return it."""
        _CROPPING_BY_GENERATOR[generator] = self
        return generator


_CROPPING_BY_GENERATOR: WeakKeyDictionary[AlignmentGenerator, Cropping] = WeakKeyDictionary()


class CropOrigin(NamedTuple):
    """The read that a cropped alignment was cut from."""

    read: WholeRead
    cropping: Cropping
    number: int  # the cropped alignment's index among all that one `read` or `refine` call yields
    crops_of_read: int


class ActiveReadRegions(Regions):
    """The regions of the read now being processed. Each read passed in may have its own."""

    def __init__(self) -> None:
        super().__init__(())
        self.read: WholeRead

    def switch_to_read(self, read: WholeRead) -> None:
        """Switch to the regions of this read, or to its whole contig if it was not cropped."""
        self.read = read
        everywhere = {read.alignment.target: [(0, MAX_COORDINATE)]}
        self.by_contig = read.regions.by_contig if read.regions else everywhere


class _ReceivedCrops:
    """Tracks which cropped alignments from one `read` or `refine` call a function was given."""

    def __init__(self) -> None:
        self.numbers: set[int] = set()
        self.outside_reads_taken = 0

    def has_all_crops_of(self, cropping: Cropping) -> bool:
        return cropping.is_finished and len(self.numbers) == cropping.cropped_count

    def take_outside_reads_before(self, cropping: Cropping, number: int) -> Iterator[WholeRead]:
        """Yield each read outside the regions that precedes cropped alignment `number`, once."""
        outside = cropping.reads_outside_regions
        while (
            self.outside_reads_taken < len(outside)
            and outside[self.outside_reads_taken][0] <= number
        ):
            self.outside_reads_taken += 1
            yield outside[self.outside_reads_taken - 1][1]


def restore_whole_reads(
    argument: object, alignments: Iterable[SignalAlignment], report: Report
) -> Iterator[WholeRead]:
    """Yield the whole reads that `alignments` were cropped from, and the reads outside the regions.

    `alignments` come from iterating over the user's `argument`. Consecutive ones cut from the same
    read give that read once.

    Reads with no signal in any region keep their place in the file's order if `argument` is known
    in advance to hold every cropped alignment. If that only becomes clear at the end, they come
    last. If some cropped alignments are missing, these reads are only counted in the report.
    """
    complete = _croppings_with_all_crops_in(argument)
    received_by_cropping = defaultdict(
        _ReceivedCrops, {cropping: _ReceivedCrops() for cropping in complete}
    )
    for parts in _group_consecutive_crops(alignments):
        origin = parts[0]._origin
        if not isinstance(origin, CropOrigin):
            yield WholeRead(parts[0])
            continue
        received = received_by_cropping[origin.cropping]
        received.numbers.update(part._origin.number for part in parts)
        if origin.cropping in complete:
            yield from received.take_outside_reads_before(origin.cropping, origin.number)
        yield _whole_read_of(parts)
    for cropping, received in received_by_cropping.items():
        unused_outside_reads = received.take_outside_reads_before(cropping, cropping.cropped_count)
        if received.has_all_crops_of(cropping):
            yield from unused_outside_reads
        else:
            report.tally.count(codes.HIDDEN_READ, sum(1 for _ in unused_outside_reads))


def _croppings_with_all_crops_in(argument: object) -> list[Cropping]:
    """Return each `Cropping` for which `argument` is known to hold every cropped alignment."""
    if isinstance(argument, GeneratorType):
        if argument in _CROPPING_BY_GENERATOR and getgeneratorstate(argument) == GEN_CREATED:
            return [_CROPPING_BY_GENERATOR[argument]]
        return []
    if not isinstance(argument, Sequence):
        return []
    received_by_cropping: defaultdict[Cropping, _ReceivedCrops] = defaultdict(_ReceivedCrops)
    for alignment in argument:
        if isinstance(origin := getattr(alignment, "_origin", None), CropOrigin):
            received_by_cropping[origin.cropping].numbers.add(origin.number)
    return [
        cropping
        for cropping, received in received_by_cropping.items()
        if received.has_all_crops_of(cropping)
    ]


def _group_consecutive_crops(
    alignments: Iterable[SignalAlignment],
) -> Iterator[list[SignalAlignment]]:
    """Group consecutive alignments that were cropped from the same read.

    A group is yielded as soon as it has all of the read's parts, without reading further ahead.
    """
    parts: list[SignalAlignment] = []
    for alignment in alignments:
        origin = alignment._origin
        is_part = isinstance(origin, CropOrigin)
        if parts and not (is_part and origin.read is parts[0]._origin.read):
            yield parts
            parts = []
        parts.append(alignment)
        if not is_part or len(parts) == origin.crops_of_read:
            yield parts
            parts = []
    if parts:
        yield parts


def _whole_read_of(parts: list[SignalAlignment]) -> WholeRead:
    """Return the read that `parts` were cut from, keeping only the regions that they overlap."""
    origin: CropOrigin = parts[0]._origin
    read = origin.read
    if len({part._origin.number for part in parts}) == origin.crops_of_read:
        return read
    assert read.regions
    intervals = [
        (part.target, *interval)
        for part in parts
        for interval in read.regions.overlapping(part.target, part.target_start, part.target_end)
    ]
    return read._replace(regions=Regions(intervals), lacks_some_regions=True)
