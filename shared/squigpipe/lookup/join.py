"""Looking up, by read name, what a second input says. It waits on disk, in any order."""

from typing import TypeVar

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.limits import MAX_KMER
from squigpipe.formats.sam import fields
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment, basecall_id, falls

Entry = TypeVar("Entry")


def only(entries: list[Entry]) -> Entry:
    if not entries:
        raise Skipped("no-match")
    if any(entry != entries[0] for entry in entries[1:]):
        raise fault("duplicate-source")
    return entries[0]


def check_length(positions: int, bases: int, kmer: int | None) -> None:
    """A read has `kmer - 1` fewer k-mers than bases."""
    shortfall = bases - positions
    if not (0 <= shortfall < MAX_KMER if kmer is None else shortfall == kmer - 1):
        raise fault("length-mismatch", "the alignment", positions, bases)


def for_keeping(alignment: SignalAlignment, in_read_space: bool) -> SignalAlignment:
    """Under its record's name, and ready to be written to disk."""
    if alignment.in_read_space != in_read_space:
        raise fault("wrong-space", "read" if in_read_space else "reference")
    return alignment._replace(read_id=basecall_id(alignment), record=None)


class AlignmentIndex:
    def __init__(self, in_read_space: bool) -> None:
        self._in_read_space = in_read_space
        self._alignments: DiskMap[SignalAlignment] = DiskMap()
        self.count = 0

    def close(self) -> None:
        self._alignments.close()

    def add(self, alignment: SignalAlignment) -> None:
        alignment = for_keeping(alignment, self._in_read_space)
        self._alignments.add(alignment.read_id, alignment)
        self.count += 1

    def of_read(self, name: str) -> SignalAlignment:
        return only(self._alignments.get(name))

    def at_place(self, record: Record) -> SignalAlignment:
        """The alignment on the record's contig and strand that fills most of its CIGAR."""
        low, high = record.position, record.position + record.reference_length
        strand = "-" if record.flag & fields.REVERSE else "+"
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
    share = fields.aligned_centre(record) / max(record.read_length, 1)
    if falls(alignment):
        share = 1 - share
    origin = record.tags.get("sp", 0)
    centre = (alignment.signal_start + alignment.signal_end) / 2 - origin
    return float(abs(centre / max(alignment.signal_length - origin, 1) - share))
