"""Which bases may carry a modification: those in a motif, or those on a list."""

import re
from collections.abc import Iterable
from functools import reduce
from itertools import groupby
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import Integers

Marks = NDArray[np.bool_]

LONGEST_MOTIF = 20
_BASES_OF = {
    "A": b"A", "C": b"C", "G": b"G", "T": b"TU", "R": b"AG", "Y": b"CTU", "S": b"CG", "W": b"ATU",
    "K": b"GTU", "M": b"AC", "B": b"CGTU", "D": b"AGTU", "H": b"ACTU", "V": b"ACG", "N": b"ACGTU",
}  # fmt: skip


class Motif(NamedTuple):
    """IUPAC letters from 5' to 3', and the index of the one that may be modified."""

    letters: str
    place: int

    @classmethod
    def parse(cls, text: str) -> "Motif":
        """
        >>> Motif.parse("drach:2"), Motif.parse("U:0").bases
        (Motif(letters='DRACH', place=2), 'T')
        """
        pattern = rf"([{''.join(_BASES_OF)}]{{1,{LONGEST_MOTIF}}}):([0-9]{{1,2}})"
        found = re.fullmatch(pattern, text.upper().replace("U", "T"))
        if not found or int(found[2]) >= len(found[1]):
            raise UsageError(
                f"expected a motif such as CG:0 or DRACH:2, found '{printable(text[:60])}'; give "
                f"up to {LONGEST_MOTIF} IUPAC letters and the index of the modified one, from 0"
            )
        return cls(found[1], int(found[2]))

    def __str__(self) -> str:
        return f"{self.letters}:{self.place}"

    @property
    def bases(self) -> str:
        """The bases that may be modified."""
        return _BASES_OF[self.letters[self.place]].decode().removesuffix("U")

    def marks(self, contig: str, kmers: Kmers) -> Marks:
        """For each of the letters, whether it may be modified."""
        letters = np.frombuffer(kmers.sequence, np.uint8)
        marks, count = np.zeros(len(letters), np.bool_), len(letters) - len(self.letters) + 1
        matches = marks[self.place : self.place + count]
        matches[:] = True
        for at, letter in enumerate(self.letters):
            there = letters[at : at + count]
            matches &= reduce(or_, (there == base for base in _BASES_OF[letter]))
        return marks


CPG = Motif("CG", 0)


class Site(NamedTuple):
    """One base of the reference, on one strand."""

    contig: str
    strand: str
    position: int
    base: str = ""  # on that strand, once reads have shown it

    def __str__(self) -> str:
        return f"{printable(self.contig)}:{self.position + 1} ({self.strand})"


class KnownSites:
    """Sites, numbered in their sorted order."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self.sites = sorted(set(sites))
        self.bases = "".join(sorted({site.base for site in self.sites}))
        self._by_strand: dict[tuple[str, bool], tuple[int, Integers]] = {}
        first = 0
        for (contig, strand), group in groupby(self.sites, lambda site: site[:2]):
            positions = np.array([site.position for site in group], np.int64)
            self._by_strand[contig, strand == "-"] = first, positions
            first += len(positions)

    def marks(self, contig: str, kmers: Kmers) -> Marks:
        """For each of the letters, whether it may be modified."""
        marks = np.zeros(len(kmers.sequence), np.bool_)
        if found := self._by_strand.get((contig, kmers.minus)):
            ranges = found[1].searchsorted(kmers.exons)
            inside = np.concatenate([found[1][first:stop] for first, stop in ranges])
            marks[kmers.flank + kmers.from_5_prime_end(inside)] = True
        return marks

    def numbers(self, contig: str, minus: bool, positions: Integers) -> Integers:
        """Of these positions, which must be sites."""
        first, known = self._by_strand[contig, minus]
        return first + known.searchsorted(positions)


Targets = Motif | KnownSites
