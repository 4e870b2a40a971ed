"""The binary layout of BAM: its header, and where each record starts and ends."""

import struct
from collections.abc import Iterator

from squigpipe._core.scan_sam import next_possible_bam_record, scan_bam, split_bam_records
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.limits import MAX_RECORD
from squigpipe.base.names import printable, to_bytes, to_text
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.tag_registry import WANTED_TAGS
from squigpipe.streams.raw import ByteStream
from squigpipe.streams.shard import RecordStartFinder

MAGIC = b"BAM\1"
_FIXED_FIELD_BYTES = 32  # the bytes of a BAM record between its size and its read name
_MAX_NAME_BYTES = 255  # the longest read name in BAM, in bytes, with its closing NUL


def _read_exactly(stream: ByteStream, size: int, what: str) -> bytes:
    """Read exactly `size` bytes. `what` names them in the error for a truncated file."""
    if size > MAX_RECORD:
        raise record_error(codes.RECORD_LIMIT, MAX_RECORD)
    if len(taken := stream.take(size)) < size:
        raise record_error(codes.TRUNCATED, f"it ends inside {what}")
    return taken


def _read_uint32(stream: ByteStream, what: str) -> int:
    return int.from_bytes(_read_exactly(stream, 4, what), "little")


def read_header(stream: ByteStream) -> Header:
    what = "the BAM header"
    if _read_exactly(stream, 4, what) != MAGIC:
        raise record_error(codes.CORRUPT, "the BAM header is missing")
    text = _read_exactly(stream, _read_uint32(stream, what), what).partition(b"\0")[0]
    header = Header()
    for _ in range(_read_uint32(stream, what)):
        name = _read_exactly(stream, _read_uint32(stream, what), what)[:-1]
        if not name or min(name) < 32:
            raise record_error(
                codes.CORRUPT, f"the BAM header has a contig named '{printable(name[:24])}'"
            )
        header.add_contig(to_text(name), _read_uint32(stream, what))
    for line in filter(None, text.splitlines()):
        header.add_line(line)
    return header


def pack_header(header: Header) -> bytes:
    text = header.text()
    pieces = [MAGIC, struct.pack("<I", len(text)), text, struct.pack("<I", len(header.contigs))]
    for contig in header.contigs:
        name = to_bytes(contig) + b"\0"
        length = min(header.lengths[contig], 2**32 - 1)
        pieces += struct.pack("<I", len(name)), name, struct.pack("<I", length)
    return b"".join(pieces)


def read_record_batches(stream: ByteStream) -> Iterator[list[bytes] | Header]:
    """Yield lists of BAM records, each record without its size field.

    BAM files that were joined with `cat` have further headers between records. Yield those too.
    """
    while stream.fill(1):
        records, stream.position = split_bam_records(stream.data, stream.position)
        if records:
            yield records
        elif stream.peek(4) == MAGIC:
            yield read_header(stream)
        else:
            size = int.from_bytes(stream.peek(4), "little")
            if stream.waiting >= 4 and size < _FIXED_FIELD_BYTES:
                raise record_error(codes.CORRUPT, f"a BAM record claims to be {size} bytes long")
            across_chunks = _read_exactly(stream, _read_uint32(stream, "a record"), "a record")
            records, stream.position = split_bam_records(stream.data, stream.position)
            yield [across_chunks, *records]


def record_start_finder(contigs: list[str]) -> RecordStartFinder:
    """Return a function that finds the offset of the next BAM record in a stream.

    BAM does not mark where records start, so the function tries to parse a whole record at every
    plausible offset.
    """

    def bytes_to_next_record(stream: ByteStream) -> int | None:
        distance = 0
        while stream.fill(4 + _FIXED_FIELD_BYTES):
            candidate = next_possible_bam_record(stream.data, stream.position, len(contigs))
            skip = (
                candidate - stream.position
                if candidate >= 0
                else stream.waiting - _FIXED_FIELD_BYTES - 3
            )
            stream.position += skip
            distance += skip
            if candidate < 0:
                continue
            if _is_at_record_start(stream, contigs):
                return distance
            stream.position += 1
            distance += 1
        return None

    return bytes_to_next_record


def _is_at_record_start(stream: ByteStream, contigs: list[str]) -> bool:
    """True if a valid BAM record starts at the stream's position."""
    head = stream.peek(4 + _FIXED_FIELD_BYTES + _MAX_NAME_BYTES)
    name = head[4 + _FIXED_FIELD_BYTES :][: head[12]]
    # Check the name first. At a wrong offset the size may be huge, and so costly to read.
    if len(name) < 2 or name[-1] != 0 or min(name[:-1]) <= 32:
        return False
    size = int.from_bytes(head[:4], "little")
    if not stream.fill(4 + size):
        return False
    try:
        scan_bam(stream.peek(4 + size)[4:], contigs, WANTED_TAGS)
    except RecordError:
        return False
    return True
