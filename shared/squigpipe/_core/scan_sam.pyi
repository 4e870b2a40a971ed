from typing import Any

class TagFilter:
    """The tags that `scan_sam` and `scan_bam` decode. They skip all other tags."""

    def __init__(self, types: dict[str, str]) -> None:
        """`types` maps the name of each wanted tag to its SAM type.

        Tags of type i, f and Z are decoded. A B array is only located in the record. To have a long
        Z string only located too, give its type as a lower-case z.
        """

class Record:
    """One SAM line or BAM record. Its long fields are located, but not decoded."""

    data: bytes  # a line without its newline, or a BAM record without its size
    binary: bool
    name: str
    flag: int
    mapq: int  # -1 if the MAPQ field is not a number from 0 to 255
    contig: str | None
    position: int  # POS, counted from 0
    cigar: bytes  # the CIGAR, packed as in BAM
    read_length: int  # bases in the read, with hard clips; 0 if it has neither SEQ nor CIGAR
    reference_length: int
    leading_hard_clip: int
    has_uracil: bool
    seq_start: int  # the offset of SEQ in `data`
    seq_length: int
    qual_start: int  # the offset of QUAL in `data`, or -1 if there are no qualities
    tags_start: int  # the offset of the first tag in `data`
    # The wanted tags, by name. The form of each value depends on its type in the TagFilter:
    #   i  an int
    #   Z  a str
    #   f  a float from BAM, or the number's text from SAM
    #   z  the offsets (start, stop) of the string in `data`
    #   B  (start, stop, subtype): the offsets of the elements in `data`, and their type
    tags: dict[str, Any]
    # The basecalling model of each read group in the file's header. `SamReader.record` sets it.
    basecall_models: dict[str, str] | None

def scan_sam(line: bytes, tags: TagFilter) -> Record:
    """Return the Record for a SAM line, and raise if the line is malformed."""

def scan_bam(data: bytes, contigs: list[str], tags: TagFilter) -> Record:
    """Return the Record for a BAM record, and raise if the record is malformed.

    `data` lacks the record's 4-byte size. `contigs` has the header's contig names, in order.
    """

def tag_spans(record: Record) -> list[tuple[bytes, int, int]]:
    """Return each tag's name and SAM type, such as b"tsi", and its range in `record.data`."""

def unpack_bases(packed: bytes, count: int) -> bytes:
    """Return the first `count` bases of a BAM SEQ field, which packs two bases per byte."""

def split_bam_records(data: bytes, start: int) -> tuple[list[bytes], int]:
    """Return the complete BAM records from offset `start` on, and the offset after the last."""

def next_possible_bam_record(data: bytes, start: int, contigs: int) -> int:
    """Return the first offset from `start` on where a BAM record could begin, or -1.

    Only the size and the fixed fields, 36 bytes in all, are checked. `contigs` is the number of
    contigs in the header.
    """
