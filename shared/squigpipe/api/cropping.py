"""Keeping track of the whole reads behind the cropped parts that `read(region=...)` yields.

A command scales, refines and tests whole reads, and crops to its regions last. For the Python
functions to give the same results, each part remembers its whole read. A function then processes
that read once, together with the regions to crop it to.

A command also uses reads that yield no part, called hidden reads here. A read with a deletion at
the region may have signal there after refinement, and a read that ends just beside the region
counts in the site test. A function uses the hidden reads only if it is given all the parts,
because a caller who filtered the parts had no way to filter the hidden reads.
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
    lacks_parts: bool = False  # True if the caller passed on only some of this read's parts

    @property
    def is_beside_region(self) -> bool:
        """True if the read lies near a requested region, but overlaps none."""
        return self.regions is not None and not self.regions.by_contig


class Cropping:
    """Crops the reads of one call of `read` or `refine`, and keeps those that yield no part."""

    def __init__(self) -> None:
        self.part_count = 0
        # The reads that yielded no part, each with the number of parts that came before it.
        self.hidden: list[tuple[int, WholeRead]] = []
        self.is_finished = False

    def parts_of(self, read: WholeRead) -> list[SignalAlignment]:
        """Return a read's cropped parts. If there are none, keep the read and raise Skipped."""
        try:
            parts = crop_to_each_region(read.alignment, read.regions)
        except Skipped:
            self.hidden.append((self.part_count, read))
            raise
        if read.regions:
            for part in parts:
                part._origin = PartOrigin(read, self, self.part_count, len(parts))
                self.part_count += 1
        return parts

    def register(self, generator: AlignmentGenerator) -> AlignmentGenerator:
        """Record that the generator yields every part of this cropping, and return it."""
        _CROPPING_BY_GENERATOR[generator] = self
        return generator


_CROPPING_BY_GENERATOR: WeakKeyDictionary[AlignmentGenerator, Cropping] = WeakKeyDictionary()


class PartOrigin(NamedTuple):
    """The read that a cropped alignment was cut from."""

    read: WholeRead
    cropping: Cropping
    number: int  # the part's index among all that one call of `read` or `refine` yields
    parts_in_read: int


class CurrentRegions(Regions):
    """The regions of the read now being processed. Each read from a caller may have its own."""

    def __init__(self) -> None:
        super().__init__(())
        self.read: WholeRead

    def move_to(self, read: WholeRead) -> None:
        """Switch to the regions of this read, or to its whole contig if it was not cropped."""
        self.read = read
        everywhere = {read.alignment.target: [(0, MAX_COORDINATE)]}
        self.by_contig = read.regions.by_contig if read.regions else everywhere


class _ReceivedParts:
    """The cropped parts that a function has received from one call of `read` or `refine`."""

    def __init__(self) -> None:
        self.numbers: set[int] = set()
        self.hidden_used = 0

    def has_all_parts_of(self, cropping: Cropping) -> bool:
        return cropping.is_finished and len(self.numbers) == cropping.part_count

    def take_hidden_before(self, cropping: Cropping, number: int) -> Iterator[WholeRead]:
        """Yield the reads without parts that came before part `number`, each only once."""
        hidden = cropping.hidden
        while self.hidden_used < len(hidden) and hidden[self.hidden_used][0] <= number:
            self.hidden_used += 1
            yield hidden[self.hidden_used - 1][1]


def whole_reads(
    argument: object, alignments: Iterable[SignalAlignment], report: Report
) -> Iterator[WholeRead]:
    """Yield the uncropped read behind each run of parts, and the reads that yielded no part.

    `alignments` are the items of the caller's `argument`. Reads without parts keep their order in
    the file if the argument is known to hold every part. Otherwise they come last, or are only
    counted if some parts never came.
    """
    complete = _complete_croppings(argument)
    received_by_cropping = defaultdict(
        _ReceivedParts, {cropping: _ReceivedParts() for cropping in complete}
    )
    for parts in _group_by_read(alignments):
        origin = parts[0]._origin
        if not isinstance(origin, PartOrigin):
            yield WholeRead(parts[0])
            continue
        received = received_by_cropping[origin.cropping]
        received.numbers.update(part._origin.number for part in parts)
        if origin.cropping in complete:
            yield from received.take_hidden_before(origin.cropping, origin.number)
        yield _whole_read_of(parts)
    for cropping, received in received_by_cropping.items():
        unused_hidden = received.take_hidden_before(cropping, cropping.part_count)
        if received.has_all_parts_of(cropping):
            yield from unused_hidden
        else:
            report.tally.count(codes.HIDDEN_READ, sum(1 for _ in unused_hidden))


def _complete_croppings(argument: object) -> list[Cropping]:
    """Return the croppings whose parts are all known to be in the caller's argument."""
    if isinstance(argument, GeneratorType):
        if argument in _CROPPING_BY_GENERATOR and getgeneratorstate(argument) == GEN_CREATED:
            return [_CROPPING_BY_GENERATOR[argument]]
        return []
    if not isinstance(argument, Sequence):
        return []
    received_by_cropping: defaultdict[Cropping, _ReceivedParts] = defaultdict(_ReceivedParts)
    for alignment in argument:
        if isinstance(origin := getattr(alignment, "_origin", None), PartOrigin):
            received_by_cropping[origin.cropping].numbers.add(origin.number)
    return [
        cropping
        for cropping, received in received_by_cropping.items()
        if received.has_all_parts_of(cropping)
    ]


def _group_by_read(alignments: Iterable[SignalAlignment]) -> Iterator[list[SignalAlignment]]:
    """Yield the consecutive parts of each read as a list, as soon as that list is complete."""
    parts: list[SignalAlignment] = []
    for alignment in alignments:
        origin = alignment._origin
        is_part = isinstance(origin, PartOrigin)
        if parts and not (is_part and origin.read is parts[0]._origin.read):
            yield parts
            parts = []
        parts.append(alignment)
        if not is_part or len(parts) == origin.parts_in_read:
            yield parts
            parts = []
    if parts:
        yield parts


def _whole_read_of(parts: list[SignalAlignment]) -> WholeRead:
    """Return the read that the parts were cut from, with only the regions of these parts."""
    origin: PartOrigin = parts[0]._origin
    read = origin.read
    if len({part._origin.number for part in parts}) == origin.parts_in_read:
        return read
    assert read.regions
    intervals = [
        (part.target, *interval)
        for part in parts
        for interval in read.regions.overlapping(part.target, part.target_start, part.target_end)
    ]
    return read._replace(regions=Regions(intervals), lacks_parts=True)
