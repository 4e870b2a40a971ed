"""From a record of any format to its guide, in the space that it is to be refined in."""

from typing import Any, NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import SquigpipeError
from squigpipe.base.report import Tally
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import CRAM
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.sequences import Sequences
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.transforms.guide import Guide, make_guide
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.spaces import decode_in_space, select_on_reference
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe.values.split_reads import apply_split

_MOST_HELD_SAMPLES = 1 << 24
_SAMPLES_FOR_OVERHEAD = 2000  # what a held read costs beside its samples


class GuideSource(NamedTuple):
    """All that a guide is made from."""

    store: SignalStore
    sequences: Sequences
    realigner: Realigner
    space: Space | None  # None: the reference if there is one and the file is aligned

    def guide(self, reader: Reader[Any], item: Any) -> Guide:
        alignment = self._alignment(reader, item)
        if not isinstance(reader, SamReader):  # which sees to split reads itself
            is_under_parent = alignment.read_id == alignment.tag("pi")
            if reader.choices.split == "skip" or not is_under_parent:
                alignment = apply_split(alignment, reader.choices.split)
        return guide_of(alignment, self.store, self.sequences)

    def _alignment(self, reader: Reader[Any], item: Any) -> SignalAlignment:
        has_reference = self.sequences.has_reference
        if self.space == "reference" or (
            not self.space and has_reference and _may_be_aligned(reader)
        ):
            return select_on_reference(self.realigner, reader, item)
        if self.realigner.second_input and isinstance(reader, SamReader):
            alignment = self.realigner.in_read_space(reader, reader.record(item))
        else:
            alignment = decode_in_space(self.space, reader, item)
        is_unasked = has_reference and not self.space and reader.file.format is not CRAM
        if is_unasked and alignment.in_read_space:
            reader.report.note(codes.IN_READ_SPACE)
        return alignment


def _may_be_aligned(reader: Reader[Any]) -> bool:
    """Is it SAM with contigs in its header, or with no header to tell?"""
    return isinstance(reader, SamReader) and bool(reader.header.contigs or not reader.header.lines)


def guide_of(alignment: SignalAlignment, store: SignalStore, sequences: Sequences) -> Guide:
    """Fetch the alignment's signal and letters, and check that they belong to it."""
    signal = store.signal_of(alignment)
    sequences.check(alignment)
    return make_guide(alignment, signal, sequences)


class Quota:
    """Says when the guides held so far have enough positions, or take too much memory."""

    def __init__(self, positions: int) -> None:
        self._positions_left, self._samples_left = positions, _MOST_HELD_SAMPLES

    def is_met_with(self, guide: Guide) -> bool:
        self._positions_left -= guide.positions
        self._samples_left -= len(guide.signal.samples) + _SAMPLES_FOR_OVERHEAD
        return min(self._positions_left, self._samples_left) <= 0


def check_most_fitted(tally: Tally, tolerated: int = 0) -> None:
    """Fail if most reads could not be fitted, since the few that could are then suspect."""
    failed = tally.counts.get(codes.NOT_FITTED, 0)
    if failed > max(tally.converted, tolerated):
        count = f"{failed} of {failed + tally.converted} reads"
        raise SquigpipeError(f"{count} cannot be fitted to the model; {codes.NOT_FITTED.cure}")
