"""The windows that a caller is trained on: an even draw of bounded size from any number of reads.

A decoy is the window of a target's letter, but away from every target.
Nothing but the flow cell should differ there.
"""

from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.names import to_bytes
from squigpipe.calls.marking import MarkedRead
from squigpipe.calls.windows import Windows
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers
from squigpipe.values.split_reads import record_name

MAX_EXAMPLES, MAX_DECOYS = 20_000, 5000  # of each sample; more add little but time
_MAX_SAMPLES = 1 << 13  # in a window. A longer one is a stall, and could take any memory.

Keys = NDArray[np.uint64]


def _key(name: str) -> np.uint64:
    return np.uint64(int.from_bytes(blake2b(to_bytes(name), digest_size=8).digest(), "big"))


def scrambled(keys: Keys) -> Keys:
    """Numbers that look random, and are the same on every run."""
    keys = (keys ^ keys >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return (keys ^ keys >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(8)


def site_keys(contig: str, minus: bool, positions: Integers) -> Keys:
    return _key(contig) + (2 * positions + minus).astype(np.uint64)


class Examples(NamedTuple):
    """Windows, and a key for the contig, the site and the read of each."""

    windows: Windows
    contigs: Keys
    sites: Keys
    reads: Keys

    @classmethod
    def joined(cls, pieces: Sequence["Examples"]) -> "Examples":
        windows, *keys = zip(*pieces, strict=True)
        return cls(Windows.joined(windows), *map(np.concatenate, keys))

    def rows(self, which: Integers) -> "Examples":
        return Examples(self.windows.rows(which), *(keys[which] for keys in self[1:]))


def examples_of(read: MarkedRead, regions: Regions | None) -> Iterator[tuple[bool, Examples]]:
    """The read's examples, each after whether they are decoys."""
    rows, alignment, contig = read.target_rows(regions), read.alignment, read.alignment.target
    for is_decoy, own in (False, rows), (True, read.decoy_rows(rows)):
        for windows in read.windows(own):
            sites = site_keys(contig, alignment.strand == "-", windows.positions)
            keys = (np.full(len(sites), _key(name)) for name in (contig, record_name(alignment)))
            found = Examples(windows, next(keys), sites, next(keys))
            is_brief = windows.dwells.sum(axis=1) <= _MAX_SAMPLES
            yield is_decoy, found if is_brief.all() else found.rows(np.flatnonzero(is_brief))


class Draw:
    """Keeps one read of every site before a second of any, so that no deep site prevails.

    What it keeps, and in which order, does not depend on the order of the reads.
    """

    def __init__(self, limit: int) -> None:
        self._limit, self._held = limit, 0
        self._pieces: list[Examples] = []
        self.depth: int | None = None  # the most reads that a site kept, if any had to go

    def add(self, piece: Examples) -> None:
        self._pieces.append(piece)
        self._held += len(piece.sites)
        if self._held > 1.5 * self._limit:
            self.drawn()

    def drawn(self) -> Examples | None:
        if not self._held:
            return None
        held = Examples.joined(self._pieces)
        lots = scrambled(held.reads ^ scrambled(held.sites))
        by_site = np.lexsort((lots, held.sites))
        sites = held.sites[by_site]
        ranks = np.arange(len(sites)) - sites.searchsorted(sites)
        kept = np.lexsort((lots[by_site], ranks))[: self._limit]
        if len(kept) < self._held:
            self.depth = int(ranks[kept[-1]]) + 1
        self._pieces, self._held = [held.rows(by_site[kept])], len(kept)
        return self._pieces[0]
