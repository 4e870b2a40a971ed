"""Find the k-mer at each site. Next to an intron, the k-mer depends on how a read is spliced."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.sites.read_levels import ReadPart
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import Integers


class SplicedKmers:
    """The sequence around some sorted sites of one strand, for each way that reads are spliced."""

    def __init__(
        self,
        sequence: Callable[[int, int], bytes],
        minus: bool,
        sites: Integers,
        parts: list[ReadPart],
        flank: int,
    ) -> None:
        self._sites = sites
        # For each list of introns, which sites the reads with those introns span.
        covered_by_introns: dict[str, NDArray[np.bool_]] = {}
        for introns, start, end in {(x.introns, x.start, x.end) for x in parts}:
            inside = covered_by_introns.setdefault(introns, np.zeros(len(sites), np.bool_))
            inside[slice(*sites.searchsorted((start, end)))] = True
        # The k-mers of each splicing, and the indices of the sites that lie in its exons.
        self._splicings: list[tuple[Kmers, Integers]] = []
        for introns, inside in covered_by_introns.items():
            edges = [int(edge) for edge in introns.split(",") if edge]
            is_in_exon = np.searchsorted(edges, sites, "right") % 2 == 0
            rows = np.flatnonzero(inside & is_in_exon)
            if len(rows):
                low, high = int(sites[rows[0]]), int(sites[rows[-1]]) + 1
                edges = [min([low, *edges]), *edges, max([high, *edges])]
                exons = list(zip(edges[::2], edges[1::2], strict=True))
                kmers = Kmers.from_exons(
                    lambda *x: sequence(*x).replace(b"\0", b"N"), exons, minus, flank
                )
                self._splicings.append((kmers, rows))

    def consensus(
        self, value_of: Callable[[Kmers, Integers], NDArray[Any]], missing: bytes | int
    ) -> NDArray[Any]:
        """Return the result of `value_of(kmers, sites)` for each site.

        It is computed for each way that the reads are spliced. A site where the results disagree
        gets `missing`.
        """
        by_splicing = [
            (value_of(kmers, self._sites[rows]), rows) for kmers, rows in self._splicings
        ]
        column = np.full(len(self._sites), missing, by_splicing[0][0].dtype)
        for values, rows in by_splicing:
            column[rows] = values
        for values, rows in by_splicing:
            column[rows[column[rows] != values]] = missing
        return column
