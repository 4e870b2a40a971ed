"""The alignments that a caller hands to a function, as the feed that a command would have.

`read` decodes a SAM record without knowing the job. A command knows it: the signal files may say
that the read is RNA, and refinement prefers `mv` to `ss`. So such a record is decoded again here.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from types import GeneratorType
from typing import TYPE_CHECKING, Any, NamedTuple

from squigpipe.base.errors import Location, UsageError
from squigpipe.base.report import Report
from squigpipe.formats.feed import Batches, Feed
from squigpipe.formats.reader import Batch, Reader
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.transforms.crop import masked_outside
from squigpipe.transforms.realign import Realigner
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.regions import Regions

if TYPE_CHECKING:
    from squigpipe.transforms.sources import Sources

Alignments = Iterable[SignalAlignment] | SignalAlignment


class Origin(NamedTuple):
    """The SAM record that an alignment was read from."""

    reader: SamReader
    item: bytes
    cropped_to: Regions | None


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
    origin: Origin | None = alignment._origin
    return alignment._replace(record=origin.reader.record(origin.item)) if origin else alignment


class _Caller:
    """Stands in for the reader of a file. Its items are the caller's alignments."""

    def __init__(self, report: Report, choices: dict[str, Any]) -> None:
        self.report, self._choices = report, choices
        self._readers: dict[SamReader, SamReader] = {}  # with the job's choices, by the original

    def location(self, item: SignalAlignment, number: int) -> Location:
        return Location(read_id=item.read_id)

    def decode(self, item: SignalAlignment) -> SignalAlignment:
        origin: Origin | None = item._origin
        if origin is None:
            return item
        if not (reader := self._readers.get(origin.reader)):
            choices = origin.reader.choices._replace(**self._choices)
            reader = self._readers[origin.reader] = origin.reader.with_choices(choices, self.report)
        if item.in_read_space:
            return reader.decode(origin.item)
        whole = Realigner().place(reader, reader.record(origin.item))
        return masked_outside(whole, origin.cropped_to)


def feed_of(
    given: Alignments,
    sources: "Sources",
    report: Report,
    check: Callable[[SignalAlignment], object] = id,
    **choices: Any,
) -> Feed:
    """`check` may refuse an alignment, and `choices` are the job's own `ReadChoices`."""
    reference = sources.sequences.reference
    choices |= {"reference": reference, "is_rna_by_signal": sources.store.is_rna}
    choices |= {"min_mapq": 0, "also": fields.SECONDARY | fields.SUPPLEMENTARY}  # `read` chose
    caller: Any = _Caller(report, choices)

    def decode(reader: Reader[Any], item: SignalAlignment) -> SignalAlignment:
        check(alignment := reader.decode(item))
        return alignment

    def batches() -> Batches:
        is_empty = True
        for alignment in each_of(given):
            is_empty = False
            yield Batch(caller, [alignment], [0])
        if is_empty and isinstance(given, Iterator):
            report.remark("an iterator gave no alignment; if there should be some, it is used up")

    return Feed(batches(), decode, report)
