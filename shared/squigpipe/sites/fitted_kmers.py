"""The k-mer at a site, which beside an intron depends on how each read is spliced."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.sites.read_levels import Part
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import Integers


class FittedKmers:
    """The letters around some rising sites of one strand, for each way that reads are spliced."""

    def __init__(
        self,
        sequence: Callable[[int, int], bytes],
        minus: bool,
        sites: Integers,
        parts: list[Part],
        flank: int,
    ) -> None:
        self._sites = sites
        covered: dict[str, NDArray[np.bool_]] = {}  # by introns
        for introns, start, end in {(x.introns, x.start, x.end) for x in parts}:
            inside = covered.setdefault(introns, np.zeros(len(sites), np.bool_))
            inside[slice(*sites.searchsorted((start, end)))] = True
        self._splicings: list[tuple[Kmers, Integers]] = []  # each with the rows that it covers
        for introns, inside in covered.items():
            edges = [int(edge) for edge in introns.split(",") if edge]
            rows = np.flatnonzero(inside & (np.searchsorted(edges, sites, "right") % 2 == 0))
            if len(rows):
                low, high = int(sites[rows[0]]), int(sites[rows[-1]]) + 1
                edges = [min([low, *edges]), *edges, max([high, *edges])]
                exons = list(zip(edges[::2], edges[1::2], strict=True))
                kmers = Kmers.along(
                    lambda *x: sequence(*x).replace(b"\0", b"N"), exons, minus, flank
                )
                self._splicings.append((kmers, rows))

    def agreed(
        self, value: Callable[[Kmers, Integers], NDArray[Any]], missing: bytes | int
    ) -> NDArray[Any]:
        """Each site's `value`, or `missing` where its reads disagree on that."""
        found = [(value(kmers, self._sites[rows]), rows) for kmers, rows in self._splicings]
        column = np.full(len(self._sites), missing, found[0][0].dtype)
        for values, rows in found:
            column[rows] = values
        for values, rows in found:
            column[rows[column[rows] != values]] = missing
        return column
