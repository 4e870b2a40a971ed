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

Marks = NDArray[np.bool_]  # for each base of a sequence, True if it may be modified

MAX_MOTIF_LENGTH = 20  # the maximum length of a motif, in bases
# The bases that each IUPAC code matches.
_IUPAC_BASES = {
    "A": b"A",
    "C": b"C",
    "G": b"G",
    "T": b"TU",
    "R": b"AG",
    "Y": b"CTU",
    "S": b"CG",
    "W": b"ATU",
    "K": b"GTU",
    "M": b"AC",
    "B": b"CGTU",
    "D": b"AGTU",
    "H": b"ACTU",
    "V": b"ACG",
    "N": b"ACGTU",
}


class Motif(NamedTuple):
    """A sequence motif in IUPAC letters, from 5' to 3', and which of its bases may be modified."""

    letters: str
    modified_index: int

    @classmethod
    def parse(cls, text: str) -> "Motif":
        """Parse a motif written as LETTERS:INDEX, or raise UsageError.

        >>> Motif.parse("drach:2"), Motif.parse("U:0").bases
        (Motif(letters='DRACH', modified_index=2), 'T')
        """
        alphabet = "".join(_IUPAC_BASES)
        pattern = rf"([{alphabet}]{{1,{MAX_MOTIF_LENGTH}}}):([0-9]{{1,2}})"
        match = re.fullmatch(pattern, text.upper().replace("U", "T"))
        if not match or int(match[2]) >= len(match[1]):
            raise UsageError(
                f"expected a motif such as CG:0 or DRACH:2, found '{printable(text[:60])}'; give "
                f"up to {MAX_MOTIF_LENGTH} IUPAC letters and the index of the modified one, from 0"
            )
        return cls(match[1], int(match[2]))

    def __str__(self) -> str:
        return f"{self.letters}:{self.modified_index}"

    @property
    def bases(self) -> str:
        """The bases that may be modified."""
        return _IUPAC_BASES[self.letters[self.modified_index]].decode().removesuffix("U")

    @property
    def fixed_offsets(self) -> list[int]:
        """How far from the modified base each other letter lies that stands for just one base."""
        offsets = enumerate(self.letters, -self.modified_index)
        return [offset for offset, letter in offsets if offset and letter in "ACGT"]

    def is_within(self, other: "Motif") -> bool:
        """True if `other` marks every base that this motif marks.

        >>> Motif.parse("GCH:1").is_within(Motif.parse("GC:1")), CPG.is_within(Motif.parse("GC:1"))
        (True, False)
        """
        letter_at = dict(enumerate(self.letters, -self.modified_index))
        return all(
            set(_IUPAC_BASES[letter_at.get(offset, "N")]) <= set(_IUPAC_BASES[letter])
            for offset, letter in enumerate(other.letters, -other.modified_index)
        )

    def marks(self, contig: str, kmers: Kmers) -> Marks:
        """Return a mask over `kmers.sequence` that marks the modifiable base of each match."""
        sequence = np.frombuffer(kmers.sequence, np.uint8)
        marks = np.zeros(len(sequence), np.bool_)
        count = len(sequence) - len(self.letters) + 1
        # `matches` is a view into `marks`, with one element for each possible start of the motif.
        matches = marks[self.modified_index : self.modified_index + count]
        matches[:] = True
        for index, letter in enumerate(self.letters):
            shifted = sequence[index : index + count]
            matches &= reduce(or_, (shifted == base for base in _IUPAC_BASES[letter]))
        return marks


CPG = Motif("CG", 0)


class Site(NamedTuple):
    """One base of the reference, on one strand."""

    contig: str
    strand: str
    position: int
    base: str = ""  # the base on the site's strand; empty until a read has covered the site

    def __str__(self) -> str:
        return f"{printable(self.contig)}:{self.position + 1} ({self.strand})"


class KnownSites:
    """A list of reference sites that may be modified, numbered in sorted order."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self.sites = sorted(set(sites))
        self.bases = "".join(sorted({site.base for site in self.sites}))
        # For each contig and strand: the index of its first site, and its sites' positions.
        self._by_strand: dict[tuple[str, bool], tuple[int, Integers]] = {}
        first = 0
        for (contig, strand), group in groupby(self.sites, lambda site: site[:2]):
            positions = np.array([site.position for site in group], np.int64)
            self._by_strand[contig, strand == "-"] = first, positions
            first += len(positions)

    def __str__(self) -> str:
        return "known sites"

    def marks(self, contig: str, kmers: Kmers) -> Marks:
        """Return a mask over `kmers.sequence` that marks the known sites."""
        marks = np.zeros(len(kmers.sequence), np.bool_)
        if strand_sites := self._by_strand.get((contig, kmers.minus)):
            _, positions = strand_sites
            ranges = positions.searchsorted(kmers.exons)
            inside = np.concatenate([positions[first:stop] for first, stop in ranges])
            marks[kmers.flank + kmers.indices_from_5_prime_end(inside)] = True
        return marks

    def numbers(self, contig: str, minus: bool, positions: Integers) -> Integers:
        """Return each position's index in `self.sites`. Every position must be a known site."""
        first, known = self._by_strand[contig, minus]
        return first + known.searchsorted(positions)


Targets = Motif | KnownSites
