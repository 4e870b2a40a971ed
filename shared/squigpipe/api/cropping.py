"""The whole reads behind the parts that `read(region=...)` yields.

A command scales, refines and tests whole reads, and applies its regions last. So each part
remembers its read, and a job is given that read once, with the regions beside it.

A command also uses reads that yield no part. One with a deletion at the region may have signal
there after refinement, and one that ends just beside it counts in the site test. These hidden
reads go to a job only with all the parts, since a caller's filter has had no say about them.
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
from squigpipe.transforms.crop import parts_inside
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.regions import Regions

Yielded = Generator[SignalAlignment, None, None]


class WholeRead(NamedTuple):
    """An alignment that is not cropped, and where its results are wanted."""

    alignment: SignalAlignment
    regions: Regions | None = None  # those that it touches; None if all of it is wanted
    requested: Regions | None = None  # all that `read` was given
    lacks_parts: bool = False  # the caller gave only some of its parts here

    @property
    def is_beside(self) -> bool:
        """True if it lies near a region and touches none."""
        return self.regions is not None and not self.regions.by_contig


class Cropping:
    """What one call of `read` or `refine` has made of its reads."""

    def __init__(self) -> None:
        self.part_count = 0
        self.hidden: list[tuple[int, WholeRead]] = []  # each with the number of the next part
        self.is_finished = False

    def parts_of(self, read: WholeRead) -> list[SignalAlignment]:
        """Return the alignments to yield for a read. Raises Skipped if there is none."""
        try:
            parts = parts_inside(read.alignment, read.regions)
        except Skipped:
            self.hidden.append((self.part_count, read))
            raise
        if read.regions:
            for part in parts:
                part._origin = PartOrigin(read, self, self.part_count, len(parts))
                self.part_count += 1
        return parts

    def register(self, generator: Yielded) -> Yielded:
        """Return the generator, now known to yield every part of this cropping."""
        _CROPPINGS[generator] = self
        return generator


_CROPPINGS: WeakKeyDictionary[Yielded, Cropping] = WeakKeyDictionary()


class PartOrigin(NamedTuple):
    """The read that a cropped alignment was cut from."""

    read: WholeRead
    cropping: Cropping
    number: int  # among all the parts of the cropping
    parts_in_read: int


class CurrentRegions(Regions):
    """The regions of the read that a job is working on, since a caller's reads may differ."""

    def __init__(self) -> None:
        super().__init__(())
        self.read: WholeRead

    def move_to(self, read: WholeRead) -> None:
        self.read = read
        everywhere = {read.alignment.target: [(0, MAX_COORDINATE)]}
        self.by_contig = read.regions.by_contig if read.regions else everywhere


class _GivenParts:
    """Which parts of one cropping a job has had."""

    def __init__(self) -> None:
        self.numbers: set[int] = set()
        self.hidden_used = 0

    def is_all_of(self, cropping: Cropping) -> bool:
        return cropping.is_finished and len(self.numbers) == cropping.part_count

    def hidden_before(self, cropping: Cropping, number: int) -> Iterator[WholeRead]:
        """Yield the hidden reads that came before this part, and have not been used yet."""
        hidden = cropping.hidden
        while self.hidden_used < len(hidden) and hidden[self.hidden_used][0] <= number:
            self.hidden_used += 1
            yield hidden[self.hidden_used - 1][1]


def whole_reads(
    given: object, alignments: Iterable[SignalAlignment], report: Report
) -> Iterator[WholeRead]:
    """Yield the reads of `alignments`, which are the items of the caller's argument `given`.

    Hidden reads keep their order in the file if all the parts are sure to come, and else are last.
    """
    unfiltered = _unfiltered(given)
    seen = defaultdict(_GivenParts, {cropping: _GivenParts() for cropping in unfiltered})
    for parts in _by_read(alignments):
        origin = parts[0]._origin
        if not isinstance(origin, PartOrigin):
            yield WholeRead(parts[0])
            continue
        seen[origin.cropping].numbers.update(part._origin.number for part in parts)
        if origin.cropping in unfiltered:
            yield from seen[origin.cropping].hidden_before(origin.cropping, origin.number)
        yield _read_of(parts)
    for cropping, had in seen.items():
        rest = had.hidden_before(cropping, cropping.part_count)
        if had.is_all_of(cropping):
            yield from rest
        else:
            report.tally.count(codes.HIDDEN_READ, sum(1 for _ in rest))


def _unfiltered(given: object) -> list[Cropping]:
    """Return the croppings of which `given` is known to hold every part."""
    if isinstance(given, GeneratorType):
        is_fresh = given in _CROPPINGS and getgeneratorstate(given) == GEN_CREATED
        return [_CROPPINGS[given]] if is_fresh else []
    seen: defaultdict[Cropping, _GivenParts] = defaultdict(_GivenParts)
    for alignment in given if isinstance(given, Sequence) else ():
        if isinstance(origin := getattr(alignment, "_origin", None), PartOrigin):
            seen[origin.cropping].numbers.add(origin.number)
    return [cropping for cropping, had in seen.items() if had.is_all_of(cropping)]


def _by_read(alignments: Iterable[SignalAlignment]) -> Iterator[list[SignalAlignment]]:
    """Group the consecutive parts of each read. A complete group does not wait for the next."""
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


def _read_of(parts: list[SignalAlignment]) -> WholeRead:
    """Return the read of these parts, without the regions of any others that it has."""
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
