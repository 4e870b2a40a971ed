"""Which of the reads that touch a picture are drawn one by one."""

from squigpipe.plots.trace import Chosen
from squigpipe.plots.window import PlotWindow


class DrawnReads:
    """The first that cover the position asked for; if none does, the first that lie beside it."""

    def __init__(self, window: PlotWindow, most: int) -> None:
        self._window, self._most = window, most
        self._covering: list[Chosen] = []
        self._beside: list[Chosen] = []
        self.offered = 0

    def offer(self, read: Chosen) -> None:
        self.offered += 1
        covers = not self._window.is_pileup or self._window.covers_site(read.part)
        own = self._covering if covers else self._beside
        if len(own) < self._most:
            own.append(read)

    @property
    def reads(self) -> list[Chosen]:
        return self._covering or self._beside

    @property
    def is_full(self) -> bool:
        return len(self._covering) == self._most

    @property
    def misses_site(self) -> bool:
        return not self._covering
