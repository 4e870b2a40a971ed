"""Fetching the signal and the sequence that belong to an alignment."""

from typing import NamedTuple

from squigpipe.base.report import Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.refinement.guide import GuideAlignment, make_guide
from squigpipe.values.alignment import SignalAlignment


class SignalAndSequences(NamedTuple):
    """The signal files and the sequences (reference or basecalls) that alignments refer to."""

    store: SignalStore
    sequences: Sequences

    def guide(self, alignment: SignalAlignment, report: Report) -> GuideAlignment:
        """Fetch and check the alignment's signal and sequence, and return them ready to refine."""
        signal = self.store.signal_of(alignment, report)
        self.sequences.check(alignment, report)
        return make_guide(alignment, signal, self.sequences)
