"""Choosing, from the first reads, which base of a k-mer the positions mark."""

from collections.abc import Callable

from squigpipe.base.errors import Location
from squigpipe.base.report import Report
from squigpipe.results.events import EventMaker
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.signal import Signal

_ENOUGH_POSITIONS = 50_000
_MOST_SAMPLES = 1 << 24


class OffsetChooser:
    """Holds reads back until the offset is known, then hands them on in order."""

    def __init__(
        self,
        maker: EventMaker,
        report: Report,
        use: Callable[[SignalAlignment, Signal, int | None], object],
        estimate: bool,
        offset: int | None,
    ) -> None:
        self._maker, self._report, self._use = maker, report, use
        self._estimating, self._offset = estimate, offset
        self._held: list[tuple[SignalAlignment, Signal]] = []
        self._positions = self._samples = 0

    def add(self, alignment: SignalAlignment, signal: Signal) -> None:
        self._maker.check(alignment)
        if not self._estimating:
            self._use(alignment, signal, self._offset)
            return
        self._held.append((alignment, signal))
        self._positions += alignment.matches
        self._samples += len(signal.samples)
        if self._positions >= _ENOUGH_POSITIONS or self._samples >= _MOST_SAMPLES:
            self.settle()

    def settle(self) -> None:
        held, self._held, self._estimating = self._held, [], False
        if not held:
            return
        self._offset, correlation = self._maker.estimate_offset(held)
        chosen = "none (positions are k-mers)" if self._offset is None else self._offset
        self._report.remarks.append(
            f"chose --kmer-offset {chosen}, at which the levels of the first {len(held)} reads "
            f"correlate {correlation:.2f} with the model"
        )
        for alignment, signal in held:
            with self._report.deferred(Location(read_id=alignment.read_id)):
                self._use(alignment, signal, self._offset)
