"""Find the k-mer at each site. Next to an intron, the k-mer depends on how a read is spliced."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.sites.stacks import ReadStack
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import Integers

# An intron within this many positions of a site can change the site's k-mer.
_INTRON_SEARCH_DISTANCE = 99
Introns = tuple[int, ...]  # the start and end of each intron, in one rising row


class SplicedKmers:
    """The sequence around some sorted sites of one strand, for each way that reads are spliced."""

    def __init__(
        self,
        sequence: Callable[[int, int], bytes],
        minus: bool,
        sites: Integers,
        splicings: dict[Introns, NDArray[np.bool_]],
        flank: int,
    ) -> None:
        """`splicings` says, for each list of introns, which of the sites have a read with them."""
        self._sites = sites
        # The k-mers of each splicing, and the indices of the sites that it applies to.
        self._splicings: list[tuple[Kmers, Integers]] = []
        for introns, has_read in splicings.items():
            rows = np.flatnonzero(has_read)
            if len(rows):
                low, high = int(sites[rows[0]]), int(sites[rows[-1]]) + 1
                edges = [min([low, *introns]), *introns, max([high, *introns])]
                exons = list(zip(edges[::2], edges[1::2], strict=True))
                kmers = Kmers.from_exons(
                    lambda *x: sequence(*x).replace(b"\0", b"N"), exons, minus, flank
                )
                self._splicings.append((kmers, rows))

    def unanimous_values(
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


def splicings_at(
    stacks: list[ReadStack], rows: Integers, sites: Integers
) -> dict[Introns, NDArray[np.bool_]]:
    """Return each list of introns near the sites, and which sites have a read with those introns.

    `rows` has the row of each site in the stacks. Only the reads that count at a site are asked.
    """
    low = sites.item(0) - _INTRON_SEARCH_DISTANCE
    high = sites.item(-1) + _INTRON_SEARCH_DISTANCE
    splicings: dict[Introns, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(len(rows), np.bool_))
    for stack in stacks:
        depths = stack.depths[rows]
        if stack.read_indices is None or not any(read.introns for read in stack.reads):
            splicings[()] |= depths > 0
            continue
        site_numbers, slots = np.nonzero(np.arange(stack.read_indices.shape[1]) < depths[:, None])
        read_indices = stack.read_indices[rows[site_numbers], slots]
        numbers: dict[Introns, int] = {}
        number_of_read = np.zeros(len(stack.reads), np.int64)
        for index in np.flatnonzero(np.bincount(read_indices)).tolist():
            near = _introns_overlapping(stack.reads[index].introns, low, high)
            number_of_read[index] = numbers.setdefault(near, len(numbers))
        has_read = np.zeros((len(numbers), len(rows)), np.bool_)
        has_read[number_of_read[read_indices], site_numbers] = True
        for introns, row in zip(numbers, has_read, strict=True):
            splicings[introns] |= row
    return splicings


def _introns_overlapping(introns: Introns, low: int, high: int) -> Introns:
    """Return the introns that overlap a range."""
    first = bisect_right(introns, low) // 2 * 2
    return introns[first : (bisect_left(introns, high) + 1) // 2 * 2]
