"""Telling formats apart by their content."""

import re
from collections.abc import Collection, Iterable
from enum import Enum
from typing import NamedTuple

from squigpipe.base.errors import RecordError, fault
from squigpipe.formats import spreadsheet

_MAX_STRAY_LINES = 30
_MAX_PREAMBLE = 64 << 20
_HEAD = 4096  # bytes of a line that are enough to tell its kind

TSV_COLUMNS = ("read_id", "kmer_idx", "start_raw_idx", "end_raw_idx")
LEVEL_COLUMNS = ("read_id", "contig", "strand", *TSV_COLUMNS[1:], "dwell", "mean", "sd")

_SIGNAL_ADVICE = "it is raw signal: give it to ss-signal --signal, with the alignments as input"
_SAM_ADVICE = "use mv2paf, mv2tsv or ss-realign for its mv tags, or sam2paf for its ss tags"
_SEQUENCE_ADVICE = "it has no move table: basecall to BAM with --emit-moves, then use mv2tsv"


class Format(Enum):
    """Each with its name in messages, and what to do with it when it reaches the wrong command."""

    EMPTY = "empty", ""
    SAM = "SAM", _SAM_ADVICE
    BAM = "BAM", _SAM_ADVICE
    CRAM = "CRAM", _SAM_ADVICE
    PAF = "PAF", "use paf2tsv, or give it to bam-add-mv or bam-add-ss as --from"
    TSV = "TSV", "use tsv2paf"
    EVENTALIGN = "eventalign TSV", "use tsv2paf"
    PLAIN_PAF = "minimap2 PAF, with no ss tag", "align to BAM (minimap2 -a) and use ss-realign"
    METHYLATION = (
        "call-methylation TSV",
        "it has no signal coordinates: run f5c eventalign --signal-index, then tsv2paf",
    )
    FASTQ = "FASTQ", f"{_SEQUENCE_ADVICE}; samtools import -T '*' keeps tags that FASTQ holds"
    FASTA = "FASTA", "give it as --ref or --reads, with the alignments as input"
    POD5 = "POD5", _SIGNAL_ADVICE
    SLOW5 = "SLOW5", _SIGNAL_ADVICE
    BLOW5 = "BLOW5", _SIGNAL_ADVICE
    FAST5 = "FAST5", "convert it with pod5 convert, and give that to ss-signal --signal"
    PARQUET = "Parquet", "read it with pyarrow or pandas"
    ZSTD = "zstd-compressed", "pipe it through zstdcat"
    BZIP2 = "bzip2-compressed", "pipe it through bzcat"
    XZ = "xz-compressed", "pipe it through xzcat"
    ZIP = "a ZIP archive or spreadsheet", "unpack it, or save it as text"
    BINARY = "binary data of no known format", "see squigpipe(7) for the formats"
    UNKNOWN = "text of no known format", "see squigpipe(7) for the formats"


SAM_FAMILY = (Format.SAM, Format.BAM, Format.CRAM)
TABLES = (Format.TSV, Format.EVENTALIGN)
ANY_FORMAT = (*SAM_FAMILY, Format.PAF, *TABLES)

_MAGIC = {
    b"BAM\1": Format.BAM,
    b"CRAM\2": Format.CRAM,
    b"CRAM\3": Format.CRAM,
    b"CRAM\4": Format.CRAM,
    b"\x8bPOD": Format.POD5,
    b"BLOW5\1": Format.BLOW5,
    b"\x89HDF": Format.FAST5,
    b"PAR1\x15": Format.PARQUET,
    b"\x28\xb5\x2f\xfd": Format.ZSTD,
    b"BZh91AY&": Format.BZIP2,
    b"\xfd7zXZ": Format.XZ,
    b"PK\3\4": Format.ZIP,
}
MAGIC_SIZE = max(map(len, _MAGIC))


class Sniffed(NamedTuple):
    format: Format
    preamble: list[bytes]  # every line before the first record
    titles: frozenset[bytes] = frozenset()  # those of them that only people can read


def binary_format(head: bytes) -> Format | None:
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


def wrong_format(found: Format, accepted: Collection[Format]) -> RecordError:
    *others, last = (kind.value[0] for kind in accepted)
    expected = f"{', '.join(others)} or {last}" if others else last
    return fault("wrong-format", f"expected {expected}, found {found.value[0]}; {found.value[1]}")


def is_sam_header(line: bytes) -> bool:
    return re.match(rb'"?@(?:HD|SQ|RG|PG|CO)(?:[\t ,;"]|$)', line) is not None


def table_header(line: bytes) -> tuple[Format, bytes] | None:
    """The format and delimiter, if the line is a table's header."""
    for delimiter in spreadsheet.DELIMITERS:
        names = {
            spreadsheet.column_name(field) for field in spreadsheet.split(line[:_HEAD], delimiter)
        }
        if "log_lik_ratio" in names:
            return Format.METHYLATION, delimiter
        if names >= {"contig", "position"} and names & {"read_index", "read_name", "read_id"}:
            return Format.EVENTALIGN, delimiter
        known = len(names.intersection(TSV_COLUMNS))
        # A comment may well mention the columns in prose.
        prose = delimiter == spreadsheet.SPACE or spreadsheet.is_comment(line)
        if known >= 2 and "len_raw_signal" not in names and (known == 4 or not prose):
            return Format.TSV, delimiter
    return None


def _record_format(fields: list[bytes], line: bytes) -> Format | None:
    def numbers(*columns: int) -> bool:
        return all(spreadsheet.is_number(fields[column]) for column in columns)

    if len(fields) >= 12 and fields[4] in (b"+", b"-") and numbers(1, 2, 3):
        plain = b"ss:Z:" not in line and re.search(rb"\b(?:tp:A|cm:i|rl:i):", line)
        return Format.PLAIN_PAF if plain else Format.PAF
    if len(fields) >= 12 and fields[4] == b"*" == fields[5]:
        return Format.PLAIN_PAF
    if len(fields) >= 6 and numbers(1, 3, 4) and re.match(rb"\*$|\d+[MIDNSHP=X]", fields[5]):
        return Format.SAM
    if len(fields) >= 7 and numbers(1) and re.fullmatch(rb"[A-Za-z]{3,}", fields[2]):
        missing = fields[2].lower() in spreadsheet.MISSING
        if not missing and (fields[4] in (b"t", b"c") or numbers(5) or b"nan" in fields[5]):
            return Format.EVENTALIGN
    samples = [
        spreadsheet.is_number(field) or field.lower() in spreadsheet.MISSING
        for field in fields[2:4]
    ]
    if samples == [True, True] and numbers(1) and b"ss:Z:" not in line:
        return Format.TSV
    return None


def record_shape(line: bytes) -> tuple[Format, bytes, int] | None:
    """The format, the delimiter and the number of index columns, if the line is a record."""
    for delimiter in spreadsheet.delimiters_of(line[:_HEAD]):
        fields = spreadsheet.split(line[:_HEAD], delimiter)
        if _is_default_header(fields):
            return None
        shifted = _record_format(fields[1:], line) if fields and fields[0].isdigit() else None
        found = _record_format(fields, line)
        if found and not (found is Format.TSV and shifted not in (None, Format.TSV)):
            return found, delimiter, 0
        if shifted:
            return shifted, delimiter, 1
    return None


def _is_default_header(fields: list[bytes]) -> bool:
    """What pandas and R write above a table that had no header."""
    names = fields[1:] if fields and not fields[0] else fields
    return len(names) >= 4 and names in (
        [b"%d" % i for i in range(len(names))],
        [b"V%d" % (i + 1) for i in range(len(names))],
    )


def _is_title(line: bytes, delimiter: bytes) -> bool:
    """Anything that might be a damaged record is left for the reader to refuse."""
    fields = spreadsheet.trimmed(spreadsheet.split(line[:_HEAD], delimiter))
    if _is_default_header(fields):
        return True
    if len(fields) >= 12 and not any(map(spreadsheet.is_number, fields)):
        return True  # names for PAF's or SAM's columns
    if delimiter == spreadsheet.SPACE:
        return sum(map(spreadsheet.is_number, fields)) < 2
    return len(fields) == 1 and len(line) < 200 and b":Z:" not in line and b":B:" not in line


def sniff_text(lines: Iterable[bytes]) -> Sniffed:
    preamble: list[bytes] = []
    stray: list[bytes] = []
    has_sam_header = has_hash_rows = False
    size = 0
    titles: frozenset[bytes] = frozenset()
    for line in lines:
        if b"\0" in line[:_HEAD] and not has_sam_header:
            return Sniffed(Format.BINARY, [])
        if line.startswith(b"#slow5_version"):
            return Sniffed(Format.SLOW5, [])
        if is_sam_header(line):
            if not has_sam_header:
                titles, has_sam_header = frozenset(stray), True
        elif spreadsheet.is_blank(line):
            pass
        elif has_sam_header and (not spreadsheet.is_comment(line) or record_shape(line)):
            break
        elif header := table_header(line):
            return Sniffed(header[0], preamble, frozenset(stray))
        elif (shape := record_shape(line)) and not (
            spreadsheet.is_comment(line) and (shape[0] in TABLES or shape[1] != spreadsheet.TAB)
        ):
            titles = frozenset(title for title in stray if _is_title(title, shape[1]))
            return Sniffed(shape[0], preamble, titles)
        elif spreadsheet.is_comment(line):
            has_hash_rows |= shape is not None and shape[0] is Format.TSV
        elif line.startswith(b">") and not stray:
            return Sniffed(Format.FASTA, [])
        elif line.startswith(b"+") and stray and stray[0].startswith(b"@"):
            return Sniffed(Format.FASTQ, [])
        else:
            stray.append(line)
        preamble.append(line)
        size += len(line) + 64
        if len(stray) > _MAX_STRAY_LINES or (size > _MAX_PREAMBLE and not has_sam_header):
            return Sniffed(Format.UNKNOWN, [])
    if has_sam_header:
        return Sniffed(Format.SAM, preamble, titles)
    if stray:
        return Sniffed(Format.UNKNOWN, [])
    return Sniffed(Format.TSV if has_hash_rows else Format.EMPTY, preamble)
