from typing import Any

class Record:
    data: bytes  # a line without its newline, or a BAM record without its size
    binary: bool
    name: str
    flag: int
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
    # ts ns sp dx: int. pi RG mt si: str. du sc sh: float, or its text in SAM.
    # ss: (start, stop) in `data`. mv CG: (start, stop, subtype).
    tags: dict[str, Any]

def scan_sam(line: bytes) -> Record: ...
def scan_bam(data: bytes, contigs: list[str]) -> Record: ...
def tag_spans(record: Record) -> list[tuple[bytes, int, int]]:
    """Each tag's name and SAM type, such as b"tsi", and its place in `data`."""

def sequence(record: Record) -> bytes: ...
def split_bam(data: bytes, start: int) -> tuple[list[bytes], int]:
    """The whole records from `start` on, and where they end."""

def next_bam_candidate(data: bytes, start: int, contigs: int) -> int:
    """The first offset whose next 36 bytes could start a record, or -1."""
