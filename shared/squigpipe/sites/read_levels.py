"""One read's values at each position, cut into tiles of the reference for the pile's spool."""

from functools import cache
from hashlib import blake2b
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from squigpipe._core.site_stats import number_contexts
from squigpipe.base.errors import Skipped
from squigpipe.base.names import to_bytes
from squigpipe.refinement.guide import LONGEST_SHORT_GAP, fitted_exons
from squigpipe.transforms.crop import masked_outside
from squigpipe.transforms.features import FEATURES, differing, features
from squigpipe.transforms.normalisation import Normalisation
from squigpipe.transforms.scale import in_unit
from squigpipe.values.alignment import SignalAlignment, Tags
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Signal, measure, with_signal
from squigpipe.values.split_reads import record_name

TILE = 2048  # positions; wider tiles mean fewer rows in SQLite, and more memory
_LONGEST_KMER = 99  # so an intron this near to a tile may change its k-mers
KMER_REACH = 6  # how many positions away a base still affects the level
_TEST_VALUES = (*FEATURES, "differs", "context", "dwell")
CONTEXT_COLUMN = _TEST_VALUES.index("context")


@cache
def item_type(for_test: bool) -> np.dtype[Any]:
    """The low 16 bits of a position, and its values."""
    values = _TEST_VALUES if for_test else ("level", "dwell")
    return np.dtype([("site", "<u2"), *((name, "<f4") for name in values)])


class Part(NamedTuple):
    """One read in one tile, as a row of the table."""

    tile: int
    minus: bool
    rna: bool
    sampling_key: int  # of its name. Where there are too many reads, the lowest are kept.
    rate: float
    start: int  # its first position here
    end: int
    introns: str  # those in or near the tile, as "start,end,start,end"
    size: int  # of its items, in bytes
    at: int  # in the spool; at first, among the read's own items


class ReadLevels(NamedTuple):
    """One read, ready for the spool."""

    read_id: str
    normalisation: Normalisation
    contig: str
    items: bytes
    parts: list[Part]


class LevelExtractor(NamedTuple):
    """What to keep of each read."""

    regions: Regions | None = None
    seed: int = 0
    margin: int = 0  # a test needs more values, and this many positions beyond each tile

    def read(self, whole: SignalAlignment, signal: Signal, differences: Tags = ()) -> ReadLevels:
        """`differences` are its `kd` and `ki` tags."""
        normalisation, name = Normalisation.of(whole), record_name(whole)
        signal = in_unit(signal, normalisation.unit, whole)
        # Features depend on the whole read, and must not depend on the regions.
        found = measure(whole if self.margin else masked_outside(whole, self.regions), signal)
        positions = found.positions
        exons = fitted_exons(whole, with_signal(whole)[0] if self.regions else positions)
        items = np.empty(len(positions), item_type(self.margin > 0))
        items["site"], items["dwell"] = positions & 0xFFFF, found.ends - found.starts
        if self.margin:
            items["level"], items["log_dwell"], items["log_sd"] = features(found)
            items["differs"] = differing(positions, differences)
            contexts = np.empty(len(positions), np.float32)
            number_contexts(positions, LONGEST_SHORT_GAP, KMER_REACH, contexts)
            items["context"] = contexts
        else:
            items["level"] = found.means
        if self.margin and self.regions:
            inside = self.regions.contain(whole.target, positions)
            if not inside.any():
                raise Skipped
            items, positions = items[inside], positions[inside]

        key = int.from_bytes(
            blake2b(to_bytes(f"{self.seed} {name}"), digest_size=7).digest(), "big"
        )
        facts = whole.strand == "-", whole.rna, key, signal.rate
        introns = [(end, start) for (_, end), (start, _) in pairwise(exons)]
        low, high = max(positions.item(0) - self.margin, 0), positions.item(-1) + self.margin
        parts = []
        for tile in range(low // TILE, high // TILE + 1):
            edges = tile * TILE - self.margin, (tile + 1) * TILE + self.margin
            first, stop = positions.searchsorted(edges).tolist()
            if first < stop:
                start, end = positions.item(first), positions.item(stop - 1) + 1
                reach = start - _LONGEST_KMER, end + _LONGEST_KMER
                near = chain(*(x for x in introns if reach[0] < x[1] and x[0] < reach[1]))
                place = (stop - first) * items.itemsize, first * items.itemsize
                parts.append(Part(tile, *facts, start, end, ",".join(map(str, near)), *place))
        return ReadLevels(name, normalisation, whole.target, items.tobytes(), parts)
