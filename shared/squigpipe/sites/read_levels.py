"""Measure a single read: its level and dwell at each position, packed as bytes.

This is the first step of ss-pileup. `level_store.py` keeps the packed reads on disk, and
`pileup.py` runs the whole process.
"""

from functools import cache
from hashlib import blake2b
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from squigpipe._core.site_stats import label_ends_and_junctions
from squigpipe.base.errors import Skipped
from squigpipe.base.names import to_bytes
from squigpipe.refinement.guide import LONGEST_SHORT_GAP, exons_for_kmers
from squigpipe.transforms.crop import mask_outside_regions
from squigpipe.transforms.features import FEATURES, features, reference_difference_flags
from squigpipe.transforms.normalisation import Normalisation
from squigpipe.transforms.scale import signal_in_unit
from squigpipe.values.alignment import SignalAlignment, Tags
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Signal, measure, rows_with_signal
from squigpipe.values.split_reads import record_name

# The reference is cut into tiles of this many positions, and one tile is in memory at a time.
# Wider tiles mean fewer rows in SQLite, but take more memory.
TILE = 2048
# An intron within this many positions of a tile can change the k-mers in the tile.
_MAX_KMER_LENGTH = 99
KMER_REACH = 6  # A base affects the level up to this many positions away.
_TEST_VALUES = (*FEATURES, "differs", "context", "dwell")
# Indices among the values of one position. With or without a test, level is first and dwell last.
LEVEL_COLUMN = 0
DWELL_COLUMN = -1
CONTEXT_COLUMN = _TEST_VALUES.index("context")


@cache
def item_type(for_test: bool) -> np.dtype[Any]:
    """Return the dtype of an item: the low 16 bits of a position, and a read's values there."""
    values = _TEST_VALUES if for_test else ("level", "dwell")
    return np.dtype([("site", "<u2"), *((name, "<f4") for name in values)])


class ReadPart(NamedTuple):
    """The part of one read that lies in one tile of the reference."""

    tile: int
    minus: bool
    rna: bool
    # A hash of the read's name. A site with too many reads keeps the reads with the lowest keys.
    sampling_key: int
    rate: float  # the sample rate, in Hz
    start: int  # the read's first position in the tile or its margin
    end: int
    introns: str  # the read's introns in or near the tile, as "start,end,start,end"
    byte_count: int  # the size of this part's packed items
    # Where the part's items start: in `ReadLevels.items`, or once stored, in the store's file.
    byte_offset: int


class ReadLevels(NamedTuple):
    """One read's values at each of its positions, packed for the `LevelStore`."""

    read_id: str
    normalisation: Normalisation
    contig: str
    items: bytes  # an array of `item_type`, with one item for each position that has signal
    parts: list[ReadPart]


class LevelExtractor(NamedTuple):
    """Measures a read's signal at each position, and packs the values that a pileup needs."""

    regions: Regions | None = None
    seed: int = 0
    # The positions to keep on each side of a tile. Above 0, the test's features are measured too.
    margin: int = 0

    def read(
        self, alignment: SignalAlignment, signal: Signal, differences: Tags = ()
    ) -> ReadLevels:
        """Return the read's packed values. `differences` holds its `kd` and `ki` tags."""
        normalisation = Normalisation.of(alignment)
        name = record_name(alignment)
        signal = signal_in_unit(signal, normalisation.unit, alignment)
        # The test's features are centred on the whole read's mean, so a test measures all of it.
        wanted = alignment if self.margin else mask_outside_regions(alignment, self.regions)
        measured = measure(wanted, signal)
        positions = measured.positions
        exons = exons_for_kmers(
            alignment, rows_with_signal(alignment)[0] if self.regions else positions
        )
        items = np.empty(len(positions), item_type(self.margin > 0))
        items["site"] = positions & 0xFFFF
        items["dwell"] = measured.ends - measured.starts
        if self.margin:
            items["level"], items["log_dwell"], items["log_sd"] = features(measured)
            items["differs"] = reference_difference_flags(positions, differences)
            contexts = np.empty(len(positions), np.float32)
            label_ends_and_junctions(positions, LONGEST_SHORT_GAP, KMER_REACH, contexts)
            items["context"] = contexts
        else:
            items["level"] = measured.means
        if self.margin and self.regions:
            inside = self.regions.contain(alignment.target, positions)
            if not inside.any():
                raise Skipped
            items = items[inside]
            positions = positions[inside]

        digest = blake2b(to_bytes(f"{self.seed} {name}"), digest_size=7).digest()
        sampling_key = int.from_bytes(digest, "big")
        introns = [(end, start) for (_, end), (start, _) in pairwise(exons)]
        low = max(positions.item(0) - self.margin, 0)
        high = positions.item(-1) + self.margin
        parts = []
        for tile in range(low // TILE, high // TILE + 1):
            edges = tile * TILE - self.margin, (tile + 1) * TILE + self.margin
            first, stop = positions.searchsorted(edges).tolist()
            if first < stop:
                start, end = positions.item(first), positions.item(stop - 1) + 1
                near_start, near_end = start - _MAX_KMER_LENGTH, end + _MAX_KMER_LENGTH
                near_introns = (x for x in introns if near_start < x[1] and x[0] < near_end)
                part = ReadPart(
                    tile=tile,
                    minus=alignment.strand == "-",
                    rna=alignment.rna,
                    sampling_key=sampling_key,
                    rate=signal.rate,
                    start=start,
                    end=end,
                    introns=",".join(map(str, chain(*near_introns))),
                    byte_count=(stop - first) * items.itemsize,
                    byte_offset=first * items.itemsize,
                )
                parts.append(part)
        return ReadLevels(name, normalisation, alignment.target, items.tobytes(), parts)
