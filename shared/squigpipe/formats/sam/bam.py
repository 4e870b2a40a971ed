"""BAM's framing: the header, and where records start and end."""

import struct
from collections.abc import Iterator

from squigpipe._core.scan_sam import next_bam_candidate, scan_bam, split_bam
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.limits import MAX_RECORD
from squigpipe.base.names import printable, to_bytes, to_text
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.tag_registry import WANTED_TAGS
from squigpipe.streams.raw import ByteStream
from squigpipe.streams.shard import RecordFinder

MAGIC = b"BAM\1"
_FIXED_FIELDS = 32
_MAX_NAME = 255


def _take(stream: ByteStream, size: int, what: str) -> bytes:
    if size > MAX_RECORD:
        raise record_error(codes.RECORD_LIMIT, MAX_RECORD)
    if len(taken := stream.take(size)) < size:
        raise record_error(codes.TRUNCATED, f"it ends inside {what}")
    return taken


def _take_size(stream: ByteStream, what: str) -> int:
    return int.from_bytes(_take(stream, 4, what), "little")


def read_header(stream: ByteStream) -> Header:
    what = "the BAM header"
    if _take(stream, 4, what) != MAGIC:
        raise record_error(codes.CORRUPT, "the BAM header is missing")
    text = _take(stream, _take_size(stream, what), what).partition(b"\0")[0]
    header = Header()
    for _ in range(_take_size(stream, what)):
        name = _take(stream, _take_size(stream, what), what)[:-1]
        if not name or min(name) < 32:
            raise record_error(
                codes.CORRUPT, f"the BAM header has a contig named '{printable(name[:24])}'"
            )
        header.add_contig(to_text(name), _take_size(stream, what))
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


def record_lists(stream: ByteStream) -> Iterator[list[bytes] | Header]:
    """Records without their size, many at a time. `cat` of BAM files leaves headers between."""
    while stream.fill(1):
        whole, stream.position = split_bam(stream.data, stream.position)
        if whole:
            yield whole
        elif stream.peek(4) == MAGIC:
            yield read_header(stream)
        else:
            size = int.from_bytes(stream.peek(4), "little")
            if stream.waiting >= 4 and size < _FIXED_FIELDS:
                raise record_error(codes.CORRUPT, f"a BAM record claims to be {size} bytes long")
            across_chunks = _take(stream, _take_size(stream, "a record"), "a record")
            whole, stream.position = split_bam(stream.data, stream.position)
            yield [across_chunks, *whole]


def record_finder(contigs: list[str]) -> RecordFinder:
    """Finds where a record starts, by parsing from every likely offset to the last tag."""

    def find(stream: ByteStream) -> int | None:
        distance = 0
        while stream.fill(4 + _FIXED_FIELDS):
            found = next_bam_candidate(stream.data, stream.position, len(contigs))
            skip = found - stream.position if found >= 0 else stream.waiting - _FIXED_FIELDS - 3
            stream.position += skip
            distance += skip
            if found < 0:
                continue
            if _starts_record(stream, contigs):
                return distance
            stream.position += 1
            distance += 1
        return None

    return find


def _starts_record(stream: ByteStream, contigs: list[str]) -> bool:
    head = stream.peek(4 + _FIXED_FIELDS + _MAX_NAME)
    name = head[4 + _FIXED_FIELDS :][: head[12]]
    # The name is checked first, as a false size could be anything up to the limit.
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
