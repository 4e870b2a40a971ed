"""The alignments that a caller hands to a function, as the feed that a command would have.

`read` decodes a SAM record without knowing the job. A command knows it: the signal files may say
that the read is RNA, and refinement prefers `mv` to `ss`. So such a record is decoded again here.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from types import GeneratorType
from typing import TYPE_CHECKING, Any, NamedTuple

from squigpipe.api.cropping import CurrentRegions, PartOrigin, WholeRead, whole_reads
from squigpipe.base.errors import Location, UsageError
from squigpipe.base.report import Report
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.pipeline.feed import Batches, Feed
from squigpipe.transforms.realign import Realigner
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.regions import Regions

if TYPE_CHECKING:
    from squigpipe.refinement.sources import Sources

Alignments = Iterable[SignalAlignment] | SignalAlignment


class Origin(NamedTuple):
    """The SAM record that an alignment was read from."""

    reader: SamReader
    item: bytes


def each_of(given: Alignments) -> Iterator[SignalAlignment]:
    """A generator is checked when its turn comes, as an earlier argument may be the same one."""
    if isinstance(given, str | os.PathLike):
        raise UsageError(f"expected alignments, such as squigpipe.read({os.fspath(given)!r})")
    if isinstance(given, GeneratorType) and given.gi_frame is None:
        raise UsageError("this generator is used up; make it again, or keep a list() of it")
    # Not `yield from`, which would close the caller's generator if the job ends early.
    for alignment in [given] if isinstance(given, SignalAlignment) else given:
        if not isinstance(alignment, SignalAlignment):
            raise UsageError(f"expected alignments, but one is a {type(alignment).__name__}")
        yield alignment


def with_record(alignment: SignalAlignment) -> SignalAlignment:
    """The alignment as it is, with the record that a command would check it by."""
    origin: Origin | PartOrigin | None = alignment._origin
    if isinstance(origin, PartOrigin):
        origin = origin.read.alignment._origin
    return alignment._replace(record=origin.reader.record(origin.item)) if origin else alignment


class _Caller:
    """Stands in for the reader of a file. Its items are the caller's reads."""

    def __init__(self, report: Report, choices: dict[str, Any]) -> None:
        self.report, self._choices = report, choices
        self._readers: dict[SamReader, SamReader] = {}  # with the job's choices, by the original

    def location(self, item: WholeRead, number: int) -> Location:
        return Location(read_id=item.alignment.read_id)

    def decode(self, item: SignalAlignment) -> SignalAlignment:
        origin: Origin | None = item._origin
        if origin is None:
            return item
        if not (reader := self._readers.get(origin.reader)):
            choices = origin.reader.choices._replace(**self._choices)
            reader = self._readers[origin.reader] = origin.reader.with_choices(choices, self.report)
        if item.in_read_space:
            return reader.decode(origin.item)
        return Realigner().place(reader, reader.record(origin.item))


def reads_of(
    given: Alignments, report: Report, on_beside: Callable[[WholeRead], object] = id
) -> Iterator[WholeRead]:
    """Yield the whole reads. Those that only lie beside a region go to `on_beside`."""
    is_empty = True
    for read in whole_reads(given, each_of(given), report):
        is_empty = False
        if read.is_beside:
            on_beside(read)
        else:
            yield read
    if is_empty and isinstance(given, Iterator):
        report.add_message("an iterator gave no alignment; if there should be some, it is used up")


def reads_and_regions(
    arguments: list[Alignments], report: Report, with_beside: bool
) -> tuple[list[Iterator[WholeRead]], Regions | None]:
    """Return the reads of each argument, and the regions, for a job that needs those first.

    A list tells all its regions. Of an iterator only the first read can be looked at.
    """

    def all_reads(given: Alignments) -> Iterator[WholeRead]:
        beside: list[WholeRead] = []
        yield from reads_of(given, report, beside.append if with_beside else id)
        yield from beside

    def checked(reads: Iterator[WholeRead], is_listed: bool) -> Iterator[WholeRead]:
        for read in reads:
            if not read.regions:
                if regions:
                    report.add_message(
                        "only some reads were cropped, and their regions apply to all"
                    )
            elif not is_listed and (read.lacks_parts or not _covers(regions, read.regions)):
                raise UsageError(
                    "an iterator's alignments must all be cropped to the same regions; "
                    "give read all the regions at once, or give a list() of the alignments"
                )
            yield read

    streams = []
    found: list[Regions] = []
    for index, given in enumerate(arguments):
        reads = all_reads(given)
        if isinstance(given, Iterator) and any(given is other for other in arguments[:index]):
            streams.append(reads)  # it will be found used up when its turn comes
            continue
        is_listed = isinstance(given, Sequence | SignalAlignment)
        first = list(reads if is_listed else islice(reads, 1))
        found += filter(None, (read.regions if is_listed else read.requested for read in first))
        streams.append(checked(chain(first, reads), is_listed))
    regions = Regions(chain.from_iterable(x.intervals() for x in found)) if found else None
    return streams, regions


def _covers(outer: Regions | None, inner: Regions) -> bool:
    return outer is not None and all(
        any(low <= start and stop <= high for low, high in outer.overlapping(contig, start, stop))
        for contig, start, stop in inner.intervals()
    )


def feed_of(
    reads: Iterable[WholeRead],
    sources: "Sources",
    report: Report,
    check: Callable[[SignalAlignment], object] = id,
    current: CurrentRegions | None = None,
    **choices: Any,
) -> Feed:
    """Return a feed of whole alignments. `current` follows it from one read to the next.

    `check` may refuse an alignment, and `choices` are the job's own `ReadChoices`.
    """
    reference = sources.sequences.reference
    choices |= {"reference": reference, "is_rna_by_signal": sources.store.is_rna}
    choices |= {"min_mapq": 0, "also": fields.SECONDARY | fields.SUPPLEMENTARY}  # `read` chose
    caller: Any = _Caller(report, choices)

    def decode(reader: Reader[Any], read: WholeRead) -> SignalAlignment:
        check(alignment := reader.decode(read.alignment))
        if current:
            current.move_to(read._replace(alignment=alignment))
        return alignment

    batches: Batches = (Batch(caller, [read], [0]) for read in reads)
    return Feed(batches, decode, report)
