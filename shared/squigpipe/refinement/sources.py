"""Fetching the signal and the sequence that belong to an alignment."""

from typing import TYPE_CHECKING, NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import Skipped
from squigpipe.base.report import Report
from squigpipe.formats.sam.unguided import is_unguided
from squigpipe.lookup.sequences import Sequences
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.refinement.guide import GuideAlignment, make_guide
from squigpipe.values.alignment import SignalAlignment

if TYPE_CHECKING:
    from squigpipe.refinement.guide_maker import GuideMaker


class SignalAndSequences(NamedTuple):
    """The signal files and the sequences (reference or basecalls) that alignments refer to."""

    store: SignalStore
    sequences: Sequences

    def guide(
        self, alignment: SignalAlignment, report: Report, maker: "GuideMaker | None" = None
    ) -> GuideAlignment:
        """Fetch and check the alignment's signal and sequence, and return them ready to refine.

        `maker` aligns a read that has no signal alignment. Without one, such a read is skipped.
        """
        if not is_unguided(alignment):
            signal = self.store.signal_of(alignment, report)
            self.sequences.check(alignment, report)
            return make_guide(alignment, signal, self.sequences)
        if not maker:
            raise Skipped(codes.NEEDS_MODEL)
        # The stand-in's samples mean nothing, so they must not be compared with the signal's.
        without_samples = alignment._replace(signal_end=0, signal_length=0)
        signal = self.store.fetch_matching_signal(without_samples, report)
        self.sequences.check(alignment, report)
        guide = make_guide(maker.align(alignment, signal), signal, self.sequences)
        report.note(codes.GUIDE_MADE)
        return guide._replace(is_made_from_basecall=True)
