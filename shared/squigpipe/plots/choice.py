"""Choose which of the reads that overlap a plot are drawn individually."""

from squigpipe.plots.trace import ReadToPlot
from squigpipe.plots.window import PlotWindow


class ReadsToPlotSelector:
    """Keeps the first reads that cover the requested position or, if none does, reads near it."""

    def __init__(self, window: PlotWindow, max_reads: int) -> None:
        self._window = window
        self._max_reads = max_reads
        self._covering: list[ReadToPlot] = []
        self._nearby: list[ReadToPlot] = []
        self.offered = 0

    def offer(self, read: ReadToPlot) -> None:
        self.offered += 1
        covers = not self._window.is_pileup or self._window.covers_site(read.part)
        group = self._covering if covers else self._nearby
        if len(group) < self._max_reads:
            group.append(read)

    @property
    def reads(self) -> list[ReadToPlot]:
        return self._covering or self._nearby

    @property
    def is_full(self) -> bool:
        return len(self._covering) == self._max_reads

    @property
    def no_read_covers_site(self) -> bool:
        """True if no read so far covers the requested position."""
        return not self._covering
