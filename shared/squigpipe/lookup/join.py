"""Alignments from a second input (`--from`), kept on disk and looked up by read name."""

from typing import Any, TypeVar

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.limits import MAX_KNOWN_KMER_LENGTH
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import BasecallEvidence, decode_basecall_record
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment, Space, has_falling_positions
from squigpipe.values.split_reads import sam_record_name

Entry = TypeVar("Entry")


def require_unique_entry(
    entries: list[tuple[Entry, BasecallEvidence | None]],
) -> tuple[Entry, BasecallEvidence | None]:
    """Return the only entry that the `--from` file has for a read. Exact duplicates are allowed.

    Raises Skipped if the read has no entry, and RecordError if its entries differ.
    """
    if not entries:
        raise Skipped(codes.NO_MATCH)
    if len(entries) > 1 and any(entry != entries[0][0] for entry, _ in entries[1:]):
        raise record_error(codes.DUPLICATE_SOURCE)
    return entries[0]


def with_record_name_as_read_id(alignment: SignalAlignment, space: Space) -> SignalAlignment:
    """Return the alignment with its SAM record's name as `read_id`. Raises if not in `space`."""
    if alignment.space != space:
        raise record_error(codes.WRONG_SPACE, space)
    return alignment._replace(read_id=sam_record_name(alignment), record=None)


class AlignmentIndex:
    """Signal alignments by read name, all in read space or all in reference space."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._entries: DiskMap[tuple[SignalAlignment, BasecallEvidence | None]] = DiskMap()
        self.count = 0  # the number of alignments added

    def close(self) -> None:
        self._entries.close()

    def share(self) -> None:
        """Prepare the index to be read by worker processes."""
        self._entries.share()

    def add(self, reader: Reader[Any], item: Any) -> None:
        """Decode one record of the `--from` file, and store its alignment."""
        evidence = None
        if isinstance(reader, SamReader) and self._space == "read":
            alignment, _, evidence = decode_basecall_record(reader, item)
        else:
            alignment = reader.decode(item)
        alignment = with_record_name_as_read_id(alignment, self._space)
        self._entries.add(alignment.read_id, (alignment, evidence))
        self.count += 1

    def alignment_of_read(self, name: str) -> tuple[SignalAlignment, BasecallEvidence | None]:
        """Return the alignment of the named read. Raises Skipped if the read has none."""
        return require_unique_entry(self._entries.get(name))

    def alignment_closest_to(self, record: Record) -> SignalAlignment:
        """Return the read's alignment whose reference range is closest to the record's.

        The contig and strand must be the record's. Raises Skipped if no alignment qualifies.
        """
        low, high = record.position, record.position + record.reference_length
        strand = "-" if record.flag & fields.REVERSE else "+"
        candidates = [
            alignment
            for alignment, _ in self._entries.get(record.name)
            if (alignment.target, alignment.strand) == (record.contig, strand)
            # An alignment of k-mers may overhang the record's range by less than one k-mer.
            and low - MAX_KNOWN_KMER_LENGTH < alignment.target_start < high
            and low < alignment.target_end < high + MAX_KNOWN_KMER_LENGTH
        ]
        if not candidates:
            raise Skipped(codes.NO_MATCH)
        return min(
            candidates,
            key=lambda candidate: (
                abs(candidate.target_start - low) + abs(candidate.target_end - high),
                _centre_distance_as_fraction(candidate, record),
            ),
        )


def _centre_distance_as_fraction(alignment: SignalAlignment, record: Record) -> float:
    """Return the distance from the alignment's centre to the record's, as a fraction of the read.

    This tells apart the repeats of a concatemer, which all map to the same reference range.
    """
    record_centre = fields.aligned_centre_in_read(record) / max(record.read_length, 1)
    if has_falling_positions(alignment):
        record_centre = 1 - record_centre
    subread_start = record.tags.get("sp", 0)
    centre_sample = (alignment.signal_start + alignment.signal_end) / 2 - subread_start
    alignment_centre = centre_sample / max(alignment.signal_length - subread_start, 1)
    return float(abs(alignment_centre - record_centre))
