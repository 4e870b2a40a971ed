from typing import Any

class TagFilter:
    """The tags that a scan decodes. All others are passed over."""

    def __init__(self, types: dict[str, str]) -> None:
        """By name, the SAM type: i, f or Z for a value, B for an array, z for a long Z."""

class Record:
    """One SAM line or BAM record. Its long fields are located, but not decoded."""

    data: bytes  # a line without its newline, or a BAM record without its size
    binary: bool
    name: str
    flag: int
    mapq: int  # -1 if the field is not a number up to 255
    contig: str | None
    position: int
    cigar: bytes  # packed as in BAM
    read_length: int  # hard clips included; 0 with neither SEQ nor CIGAR
    reference_length: int
    leading_hard_clip: int
    has_uracil: bool
    seq_start: int
    seq_length: int
    qual_start: int  # -1 without qualities
    tags_start: int
    # By the type in the TagFilter. i: int. Z: str. f: float, or its text in SAM.
    # z: (start, stop) in `data`. B: (start, stop, subtype).
    tags: dict[str, Any]

def scan_sam(line: bytes, tags: TagFilter) -> Record: ...
def scan_bam(data: bytes, contigs: list[str], tags: TagFilter) -> Record: ...
def tag_spans(record: Record) -> list[tuple[bytes, int, int]]:
    """Each tag's name and SAM type, such as b"tsi", and its place in `data`."""

def unpack_bases(packed: bytes, count: int) -> bytes:
    """The letters of a SEQ as BAM packs it."""

def split_bam(data: bytes, start: int) -> tuple[list[bytes], int]:
    """The whole records from `start` on, and where they end."""

def next_bam_candidate(data: bytes, start: int, contigs: int) -> int:
    """The first offset whose next 36 bytes could start a record, or -1."""
