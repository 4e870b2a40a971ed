"""A read as ss-pileup holds it until its signal is needed, in little more than a byte per base."""

import pickle
from collections.abc import Iterator
from hashlib import blake2b
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from squigpipe.base.errors import Location, Skipped
from squigpipe.base.names import to_bytes
from squigpipe.refinement.guide import exons_for_kmers
from squigpipe.streams.disk_sort import DiskSorter
from squigpipe.values.alignment import SignalAlignment, Tags
from squigpipe.values.regions import Regions
from squigpipe.values.signal import Integers, positions_and_sample_ranges
from squigpipe.values.split_reads import sam_record_name

# The tags that are needed to fetch and scale the signal.
_KEPT_TAGS = ("pi", "sp", "sc", "sh")


class SampleAndReplicate(NamedTuple):
    """The input that a read came from."""

    is_control: bool = False
    replicate: int = 0  # its number within the sample or the control, from 0


class PackedRead(NamedTuple):
    """What is needed to sort and choose a read. Tuples compare in order of precedence at a site."""

    # A hash of the read's name. A site with too many reads keeps those with the lowest keys.
    sampling_key: int
    # The number of positions with signal, negated so that the longest of a read's records is first.
    negated_length: int
    replicate: int
    start: int  # the first position that has signal and is wanted
    end: int
    is_control: bool
    minus: bool
    rna: bool
    spans: bytes  # int64 pairs: the start and end of each run of wanted positions with signal
    introns: tuple[int, ...]  # the start and end of each intron that the read's k-mers span
    packed_alignment: bytes  # only `unpack` reads it

    def unpack(self, contig: str) -> tuple[SignalAlignment, Location]:
        """Return the read's alignment, and where its record is in the input."""
        file, within_file, name, numbers, tags, *operations = pickle.loads(self.packed_alignment)
        signal_length, signal_start, signal_end, target_start, target_end = numbers
        alignment = SignalAlignment._build(
            read_id=name,
            signal_length=signal_length,
            signal_start=signal_start,
            signal_end=signal_end,
            strand="-" if self.minus else "+",
            target=contig,
            target_length=target_end,
            target_start=target_start,
            target_end=target_end,
            rna=self.rna,
            matches=-self.negated_length,
            operations=_unpack_operations(*operations),
            space="reference",
            tags=tags,
        )
        return alignment, Location(file, within_file, name)


class SortedRead(NamedTuple):
    """A read in a stream that is sorted by contig name and position."""

    contig: bytes
    position: int  # what the stream is sorted by: the record's POS, or the read's first position
    read: PackedRead


class PackedReadSorter(DiskSorter):
    """Sorts packed reads on disk, in about 1.5 bytes for each base."""

    def add_read(self, contig: str, read: PackedRead) -> None:
        self.add(contig, read.start, tuple(read))

    def sorted_reads(self) -> Iterator[SortedRead]:
        """Yield all the reads that were added, in order of contig name and first position."""
        for contig, start, fields in self.sorted_values():
            yield SortedRead(contig, start, PackedRead._make(fields))


def pack_read(
    alignment: SignalAlignment,
    source: SampleAndReplicate,
    location: Location,
    *,
    seed: int = 0,
    regions: Regions | None = None,
    difference_tags: Tags = (),
    wants_introns: bool = False,
) -> PackedRead:
    """Pack an alignment on the reference. Raises Skipped if it has no signal in the regions."""
    if alignment.matches == alignment.target_end - alignment.target_start:
        positions = None
        edges = np.array([alignment.target_start, alignment.target_end], np.int64)
    else:
        positions = positions_and_sample_ranges(alignment)[0]
        edges = _span_edges(positions)
    if regions:
        edges = _clip_spans_to_regions(edges, regions, alignment.target)
    introns: tuple[int, ...] = ()
    if wants_introns:
        if positions is None:
            positions = np.arange(alignment.target_start, alignment.target_end)
        exons = exons_for_kmers(alignment, positions)
        introns = tuple(chain(*((end, start) for (_, end), (start, _) in pairwise(exons))))

    numbers = (
        alignment.signal_length,
        alignment.signal_start,
        alignment.signal_end,
        alignment.target_start,
        alignment.target_end,
    )
    tags = (*(tag for tag in alignment.tags if tag.startswith(_KEPT_TAGS)), *difference_tags)
    operations = _pack_operations(alignment.operations)
    fields = location.file, location.within_file, alignment.read_id, numbers, tags, *operations
    digest = blake2b(to_bytes(f"{seed} {sam_record_name(alignment)}"), digest_size=7).digest()
    return PackedRead(
        sampling_key=int.from_bytes(digest, "big"),
        negated_length=-alignment.matches,
        replicate=source.replicate,
        start=edges.item(0),
        end=edges.item(-1),
        is_control=source.is_control,
        minus=alignment.strand == "-",
        rna=alignment.rna,
        spans=edges.tobytes(),
        introns=introns,
        packed_alignment=pickle.dumps(fields, pickle.HIGHEST_PROTOCOL),
    )


def span_table(reads: list[PackedRead], low: int, high: int) -> Integers:
    """Return a row of start, end and read index for each of the reads' spans, cut to a range."""
    edges = np.frombuffer(b"".join([read.spans for read in reads]), np.int64).reshape(-1, 2)
    owners = np.repeat(np.arange(len(reads)), [len(read.spans) // 16 for read in reads])
    table = np.column_stack((edges.clip(low, high), owners))
    return table[table[:, 0] < table[:, 1]]


def sorted_unique(edges: Integers) -> Integers:
    """Return the distinct values in rising order. `np.unique` would slow start-up by an import."""
    ordered = np.sort(edges, axis=None)
    return np.asarray(ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0])


def _span_edges(positions: Integers) -> Integers:
    """Return the start and end of each run of consecutive positions, in one rising array."""
    before_gaps = np.flatnonzero(np.diff(positions) > 1)
    edges = np.empty(2 * len(before_gaps) + 2, np.int64)
    edges[0] = positions[0]
    edges[1:-1:2] = positions[before_gaps] + 1
    edges[2:-1:2] = positions[before_gaps + 1]
    edges[-1] = positions[-1] + 1
    return edges


def _clip_spans_to_regions(edges: Integers, regions: Regions, contig: str) -> Integers:
    """Return the edges of what the spans share with the regions. Raises Skipped if nothing."""
    intervals = regions.overlapping(contig, edges.item(0), edges.item(-1))
    if len(intervals) == 1 and intervals[0][0] <= edges[0] and edges[-1] <= intervals[0][1]:
        return edges
    region_edges = np.array(intervals, np.int64).ravel()
    cuts = sorted_unique(np.concatenate((edges, region_edges)))
    # A position lies in a range if an odd number of that kind's edges lie at or below it.
    is_shared = edges.searchsorted(cuts, "right") & region_edges.searchsorted(cuts, "right") & 1
    if not is_shared.any():
        raise Skipped
    return np.asarray(cuts[np.diff(is_shared, prepend=0) != 0])


def _pack_operations(operations: bytes) -> tuple[bytes, bytes]:
    """Return a byte for each operation, and in full the gaps and dwells that need more.

    Those have the byte 0, which no dwell has.
    """
    words = np.frombuffer(operations, np.uint32)
    small = words.astype(np.uint8)
    (large,) = (words > 255).nonzero()
    small[large] = 0
    return small.tobytes(), words[large].tobytes()


def _unpack_operations(small: bytes, large: bytes) -> bytes:
    """Undo `_pack_operations`."""
    words = np.frombuffer(small, np.uint8).astype(np.uint32)
    if large:
        words[words == 0] = np.frombuffer(large, np.uint32)
    return words.tobytes()
