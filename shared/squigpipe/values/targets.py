"""Which bases may carry a modification: those in a motif, or those on a list."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import Integers

Marks = NDArray[np.bool_]

LONGEST_MOTIF = 20
_IUPAC = "-ACMGRSVTWYHKDBN"  # a letter's place here has a bit for each of A, C, G and T
_BIT_OF_BASE = bytes({65: 1, 67: 2, 71: 4, 84: 8, 85: 8}.get(byte, 0) for byte in range(256))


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
        pattern = rf"([{_IUPAC[1:]}]{{1,{LONGEST_MOTIF}}}):([0-9]{{1,2}})"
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
        bits = _IUPAC.index(self.letters[self.place])
        return "".join(base for number, base in enumerate("ACGT") if bits >> number & 1)

    def marks(self, contig: str, kmers: Kmers) -> Marks:
        """For each of the letters, whether it may be modified."""
        bits = np.frombuffer(kmers.letters.translate(_BIT_OF_BASE), np.uint8)
        marks, count = np.zeros(len(bits), np.bool_), len(bits) - len(self.letters) + 1
        matches = marks[self.place : self.place + count]
        matches[:] = True
        for at, letter in enumerate(self.letters):
            matches &= bits[at : at + count] & _IUPAC.index(letter) != 0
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
        marks = np.zeros(len(kmers.letters), np.bool_)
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
