"""Looking up, by read name, what a second input says. It waits on disk, in any order."""

from math import gcd
from typing import Any, NamedTuple

from squigpipe._core.moves import common_divisor, pack_moves, unpack_moves
from squigpipe._core.records import Record
from squigpipe.alignment import SignalAlignment, basecall_id, falls
from squigpipe.errors import Skipped, fault
from squigpipe.formats import moves, records
from squigpipe.formats.records import MoveArray, TagValue
from squigpipe.formats.sam import SamReader
from squigpipe.limits import MAX_KMER
from squigpipe.streams.diskmap import DiskMap


def _only(entries: list[Any]) -> Any:
    if not entries:
        raise Skipped("no-match")
    if any(entry != entries[0] for entry in entries[1:]):
        raise fault("duplicate-source")
    return entries[0]


def check_length(alignment: SignalAlignment, bases: int, kmer: int | None) -> None:
    """A read has `kmer - 1` fewer k-mers than bases."""
    shortfall = bases - alignment.target_length
    if not (0 <= shortfall < MAX_KMER if kmer is None else shortfall == kmer - 1):
        raise fault("length-mismatch", "the alignment", alignment.target_length, bases)


class AlignmentIndex:
    def __init__(self, in_read_space: bool, find_stride: bool = False) -> None:
        self._in_read_space, self._find_stride = in_read_space, find_stride
        self._alignments: DiskMap[SignalAlignment] = DiskMap()
        self.count = 0
        self.divisor = 0  # of the distances between starts, over all reads

    def close(self) -> None:
        self._alignments.close()

    def add(self, alignment: SignalAlignment) -> None:
        if alignment.in_read_space != self._in_read_space:
            raise fault("wrong-space", "read" if self._in_read_space else "reference")
        if self._find_stride and self.divisor != 1:
            self.divisor = gcd(self.divisor, common_divisor(alignment.operations))
        name = basecall_id(alignment)
        self._alignments.add(name, alignment._replace(read_id=name, record=None))
        self.count += 1

    def of_read(self, name: str) -> SignalAlignment:
        alignment: SignalAlignment = _only(self._alignments.get(name))
        return alignment

    def at_place(self, record: Record) -> SignalAlignment:
        """The alignment on the record's contig and strand that fills most of its CIGAR."""
        low, high = record.position, record.position + record.reference_length
        strand = "-" if record.flag & records.REVERSE else "+"
        candidates = [
            alignment
            for alignment in self._alignments.get(record.name)
            if (alignment.target, alignment.strand) == (record.contig, strand)
            # A tool that places k-mers may overhang by part of one.
            and low - MAX_KMER < alignment.target_start < high
            and low < alignment.target_end < high + MAX_KMER
        ]
        if not candidates:
            raise Skipped("no-match")
        return min(
            candidates,
            key=lambda found: (
                abs(found.target_start - low) + abs(found.target_end - high),
                _distance_along_read(found, record),
            ),
        )


def _distance_along_read(alignment: SignalAlignment, record: Record) -> float:
    """Tells apart the passes of a concatemer, which share one place on the reference."""
    share = records.aligned_centre(record) / max(record.read_length, 1)
    if falls(alignment):
        share = 1 - share
    origin = record.tags.get("sp", 0)
    centre = (alignment.signal_start + alignment.signal_end) / 2 - origin
    return float(abs(centre / max(alignment.signal_length - origin, 1) - share))


class Basecall(NamedTuple):
    tags: dict[str, TagValue]
    bases: int
    rna: bool
    group: str | None


class BasecallIndex:
    """A basecaller's tags exactly as it wrote them, with the moves packed to a bit each."""

    def __init__(self) -> None:
        self._entries: DiskMap[tuple[Any, ...]] = DiskMap()
        self.rna_groups: dict[str, bytes] = {}  # their @RG lines

    def close(self) -> None:
        self._entries.close()

    def add(self, reader: SamReader, item: bytes) -> None:
        record = reader.record(item)
        records.require_primary(record)
        table = moves.move_array(record)
        alignment = reader.moves.decode(record, table)
        placing = {name: record.tags[name] for name in moves.PLACING_TAGS if name in record.tags}
        group = record.tags.get("RG") if alignment.rna else None
        if group in reader.header.groups:
            self.rna_groups[group] = reader.header.groups[group]
        self._entries.add(
            record.name,
            (table.stride, pack_moves(table.moves), placing, alignment.target_length,
             alignment.rna, group),
        )  # fmt: skip

    def of_read(self, name: str) -> Basecall:
        stride, packed, placing, bases, rna, group = _only(self._entries.get(name))
        return Basecall(
            {"mv": MoveArray(stride, unpack_moves(*packed)), **placing}, bases, rna, group
        )
