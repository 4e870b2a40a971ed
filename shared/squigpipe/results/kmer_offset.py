"""Choosing, from the first reads, which base of a k-mer the positions mark."""

from squigpipe.base.report import Report
from squigpipe.results.events import EventMaker
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Signal

_ENOUGH_POSITIONS = 50_000
_MOST_SAMPLES = 1 << 24


class OffsetSample:
    """The first reads of a run, as many as it takes to tell the offset."""

    def __init__(self) -> None:
        self._reads: list[tuple[SignalAlignment, Signal]] = []
        self._positions = self._samples = 0

    def add(self, read: tuple[SignalAlignment, Signal]) -> bool:
        """Keep one more read; True once there are enough."""
        self._reads.append(read)
        self._positions += read[0].matches
        self._samples += len(read[1].samples)
        return self._positions >= _ENOUGH_POSITIONS or self._samples >= _MOST_SAMPLES

    def choose_offset(self, maker: EventMaker, report: Report) -> int | None:
        """The offset that fits these reads best. The report says which it is."""
        if not self._reads:
            return None
        offset, correlation = maker.estimate_offset(self._reads)
        chosen = "none (positions are k-mers)" if offset is None else offset
        report.remark(
            f"the levels of the first {len(self._reads)} reads correlate {correlation:.2f} with "
            f"the model; chose --kmer-offset {chosen}, which fits them best"
        )
        return offset
