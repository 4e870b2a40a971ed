"""Choose the examples that a caller is trained on: a limited number, spread evenly over the sites.

An example is a window: one read's signal at the few positions around a base. A target is a base
that may be modified. A decoy is the same kind of base, but far from every target. At decoys the two
samples should differ only by their flow cells.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.names import to_bytes
from squigpipe.calls.marking import MarkedRead, Obstacle, WantedBases
from squigpipe.calls.windows import Windows
from squigpipe.values.signal import Integers
from squigpipe.values.split_reads import sam_record_name
from squigpipe.values.targets import KnownSites, Targets

# Training keeps at most this many examples of modifiable bases per sample. More take time and add
# little.
MAX_TARGET_EXAMPLES = 20_000
# Each known site is learned by itself, so a long list of them gets more examples: this many for
# each site, up to a number that bounds the memory.
_EXAMPLES_PER_KNOWN_SITE = 5
MAX_KNOWN_SITE_EXAMPLES = 60_000
# Training keeps at most this many decoys (bases far from any modifiable one) per sample.
MAX_DECOY_EXAMPLES = 5000
# A training example with more raw samples than this comes from a molecule that stalled in the pore.
# It is dropped, to keep memory bounded.
_MAX_RAW_SAMPLES_PER_EXAMPLE = 1 << 13

Keys = NDArray[np.uint64]


def _hash_of_name(name: str) -> np.uint64:
    return np.uint64(int.from_bytes(blake2b(to_bytes(name), digest_size=8).digest(), "big"))


def hashed_keys(keys: Keys) -> Keys:
    """Return a hash of each key: a number that looks random, but is the same on every run."""
    keys = (keys ^ keys >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return (keys ^ keys >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(8)


def site_keys(contig: str, minus: bool, positions: Integers) -> Keys:
    """Return a 64-bit key that identifies each site by contig, strand and position."""
    return _hash_of_name(contig) + (2 * positions + minus).astype(np.uint64)


class Examples(NamedTuple):
    """Training examples: the signal around some bases, with keys for contig, site and read."""

    windows: Windows
    contigs: Keys
    sites: Keys
    reads: Keys

    @classmethod
    def joined(cls, pieces: Sequence["Examples"]) -> "Examples":
        windows, *keys = zip(*pieces, strict=True)
        return cls(Windows.joined(windows), *map(np.concatenate, keys))

    def subset(self, indices: Integers) -> "Examples":
        return Examples(self.windows.subset(indices), *(keys[indices] for keys in self[1:]))


class SamplePiece(NamedTuple):
    """Some examples of one read, or else the bases of that read which gave no example."""

    examples: Examples | None = None
    is_decoy: bool = False  # A decoy is a base that is far from any base that may be modified.
    obstacles: Sequence[tuple[int, Obstacle]] = ()  # the key of each base's site, and the reason


def training_examples(marked: MarkedRead, wanted: WantedBases) -> Iterator[SamplePiece]:
    """Yield the read's training examples in batches, and last the bases that gave none."""
    read = marked.read
    alignment = read.alignment
    target_rows = marked.target_rows(wanted)
    has_window = np.zeros(len(read.positions), np.bool_)
    for is_decoy, rows in (False, target_rows), (True, marked.decoy_rows(target_rows)):
        for batch, windows in marked.windows(rows):
            has_window[batch] = True
            sites = site_keys(alignment.target, read.minus, windows.positions)
            examples = Examples(
                windows=windows,
                contigs=np.full(len(sites), _hash_of_name(alignment.target)),
                sites=sites,
                reads=np.full(len(sites), _hash_of_name(sam_record_name(alignment))),
            )
            is_brief = windows.dwells.sum(axis=1) <= _MAX_RAW_SAMPLES_PER_EXAMPLE
            if not is_brief.all():
                examples = examples.subset(np.flatnonzero(is_brief))
            yield SamplePiece(examples, is_decoy)
    if len(unused := target_rows[~has_window[target_rows]]):
        sites = site_keys(alignment.target, read.minus, read.positions[unused])
        obstacles = zip(sites.tolist(), marked.obstacles(unused), strict=True)
        yield SamplePiece(obstacles=list(obstacles))


class ExampleSampler:
    """Keeps at most `limit` examples, spread evenly over the sites.

    Every site gets one read before any site gets a second, so that deep sites do not dominate.
    Which examples are kept, and in which order, does not depend on the order of the reads.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._count = 0
        self._pieces: list[Examples] = []
        # The greatest number of reads kept at one site. None until an example has been dropped.
        self.capped_depth: int | None = None

    def add(self, piece: Examples) -> None:
        self._pieces.append(piece)
        self._count += len(piece.sites)
        if self._count > 1.5 * self.limit:
            self._downsample()

    def take_examples(self) -> Examples | None:
        """Return the examples within the limit and forget them, or None if there are none."""
        if not self._count:
            return None
        self._downsample()
        self._count = 0
        return self._pieces.pop()

    def _downsample(self) -> None:
        held = Examples.joined(self._pieces)
        random_keys = hashed_keys(held.reads ^ hashed_keys(held.sites))
        by_site = np.lexsort((random_keys, held.sites))
        sites = held.sites[by_site]
        ranks = np.arange(len(sites)) - sites.searchsorted(sites)
        kept = np.lexsort((random_keys[by_site], ranks))[: self.limit]
        if len(kept) < self._count:
            self.capped_depth = int(ranks[kept[-1]]) + 1
        self._pieces = [held.subset(by_site[kept])]
        self._count = len(kept)


class Sample:
    """Collects the examples of the treated sample or of the control."""

    def __init__(self, targets: Targets) -> None:
        self._has_known_sites = isinstance(targets, KnownSites)
        limit = MAX_TARGET_EXAMPLES
        if isinstance(targets, KnownSites):
            for_sites = _EXAMPLES_PER_KNOWN_SITE * len(targets.sites)
            limit = max(limit, min(for_sites, MAX_KNOWN_SITE_EXAMPLES))
        self.targets = ExampleSampler(limit)
        self.decoys = ExampleSampler(MAX_DECOY_EXAMPLES)
        # How often a base gave no example, by its site's key and the reason. A motif can have any
        # number of sites, so its counts all have the key 0.
        self.obstacles: Counter[tuple[int, Obstacle]] = Counter()

    def add(self, piece: SamplePiece) -> None:
        if piece.examples:
            (self.decoys if piece.is_decoy else self.targets).add(piece.examples)
        for key, obstacle in piece.obstacles:
            self.obstacles[key if self._has_known_sites else 0, obstacle] += 1

    def obstacle_counts(self) -> Counter[Obstacle]:
        """Return how many bases gave no example, for each reason."""
        return Counter(obstacle for _, obstacle in self.obstacles.elements())
