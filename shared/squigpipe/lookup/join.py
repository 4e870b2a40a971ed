"""The alignments of a second input, looked up by read name. They are kept on disk."""

from typing import Any, TypeVar

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.limits import MAX_KMER
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import Witness, read_basecall
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment, Space, falls
from squigpipe.values.split_reads import record_name

Entry = TypeVar("Entry")


def sole_entry(entries: list[tuple[Entry, Witness | None]]) -> tuple[Entry, Witness | None]:
    """A read's one entry. Copies of it are allowed, but no other entry is."""
    if not entries:
        raise Skipped(codes.NO_MATCH)
    if len(entries) > 1 and any(entry != entries[0][0] for entry, _ in entries[1:]):
        raise record_error(codes.DUPLICATE_SOURCE)
    return entries[0]


def under_record_name(alignment: SignalAlignment, space: Space) -> SignalAlignment:
    """The alignment with the name of its SAM record as `read_id`. It must be in `space`."""
    if alignment.space != space:
        raise record_error(codes.WRONG_SPACE, space)
    return alignment._replace(read_id=record_name(alignment), record=None)


class AlignmentIndex:
    """Alignments in one space, which may have been added in any order."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._entries: DiskMap[tuple[SignalAlignment, Witness | None]] = DiskMap()
        self.count = 0

    def close(self) -> None:
        self._entries.close()

    def share(self) -> None:
        """Get ready to be read by workers."""
        self._entries.share()

    def add(self, reader: Reader[Any], item: Any) -> None:
        """Keep the alignment of one of the reader's items."""
        witness = None
        if isinstance(reader, SamReader) and self._space == "read":
            alignment, _, witness = read_basecall(reader, item)
        else:
            alignment = reader.decode(item)
        alignment = under_record_name(alignment, self._space)
        self._entries.add(alignment.read_id, (alignment, witness))
        self.count += 1

    def of_read(self, name: str) -> tuple[SignalAlignment, Witness | None]:
        """The read's one alignment. Raises Skipped if it has none."""
        return sole_entry(self._entries.get(name))

    def at_place(self, record: Record) -> SignalAlignment:
        """The alignment on the record's contig and strand that fills most of its CIGAR."""
        low, high = record.position, record.position + record.reference_length
        strand = "-" if record.flag & fields.REVERSE else "+"
        candidates = [
            alignment
            for alignment, _ in self._entries.get(record.name)
            if (alignment.target, alignment.strand) == (record.contig, strand)
            # A tool that places k-mers may overhang by part of one.
            and low - MAX_KMER < alignment.target_start < high
            and low < alignment.target_end < high + MAX_KMER
        ]
        if not candidates:
            raise Skipped(codes.NO_MATCH)
        return min(
            candidates,
            key=lambda found: (
                abs(found.target_start - low) + abs(found.target_end - high),
                _distance_along_read(found, record),
            ),
        )


def _distance_along_read(alignment: SignalAlignment, record: Record) -> float:
    """How far apart the alignment and the record lie along the read, as a share of it.

    This tells apart the passes of a concatemer, which have one place on the reference.
    """
    share = fields.aligned_centre(record) / max(record.read_length, 1)
    if falls(alignment):
        share = 1 - share
    origin = record.tags.get("sp", 0)
    centre = (alignment.signal_start + alignment.signal_end) / 2 - origin
    return float(abs(centre / max(alignment.signal_length - origin, 1) - share))
