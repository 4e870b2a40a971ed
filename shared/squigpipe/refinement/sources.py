"""What a job needs for each alignment beside its record: signal and letters."""

from typing import NamedTuple

from squigpipe.base.report import Report
from squigpipe.lookup.sequences import Sequences
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.refinement.guide import Guide, make_guide
from squigpipe.values.alignment import SignalAlignment


class Sources(NamedTuple):
    """The signal files, and the reference or basecalls."""

    store: SignalStore
    sequences: Sequences

    def guide(self, alignment: SignalAlignment, report: Report) -> Guide:
        """Fetch the alignment's signal and letters, and check that they belong to it."""
        signal = self.store.signal_of(alignment, report)
        self.sequences.check(alignment, report)
        return make_guide(alignment, signal, self.sequences)
