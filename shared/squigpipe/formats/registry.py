"""Every format that we recognise, and which class reads it.

A new format needs an entry here and a module with its reader. If it has neither magic bytes nor
a header line, `detect.py` must also learn what its records look like.
"""

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.signatures import RAW_SIGNAL_MAGIC
from squigpipe.formats.column_registry import TSV_COLUMNS


class Format(NamedTuple):
    """A file format: how to recognise it, and which class reads it."""

    name: str  # the format's name in messages
    hint: Hint | str  # advice for a user who gave such a file to a command that cannot read it
    # The group of formats, such as "sam" for SAM, BAM and CRAM, that a command accepts as a whole.
    # None marks a format that holds no signal alignment.
    family: Literal["sam", "paf", "table"] | None = None
    reader: str = ""  # "module:Class" under `formats`, imported only when it is needed
    magic: tuple[bytes, ...] = ()  # a file of this format starts with one of these byte strings
    # Tests whether a set of column names is this format's header. The second argument is True if
    # the line could also be a sentence that only mentions the columns.
    is_header: Callable[[set[str], bool], bool] | None = None
    can_shard: bool = False


ALL_FORMATS: list[Format] = []


def _add_to_all_formats(entry: Format) -> Format:
    ALL_FORMATS.append(entry)
    return entry


def _is_call_methylation_header(names: set[str], _: bool) -> bool:
    return "log_lik_ratio" in names


def _is_eventalign_header(names: set[str], _: bool) -> bool:
    has_read = bool(names & {"read_index", "read_name", "read_id"})
    return has_read and names >= {"contig", "position"} and "log_lik_ratio" not in names


def _is_tsv_header(names: set[str], may_be_prose: bool) -> bool:
    is_other_table = "len_raw_signal" in names or _is_eventalign_header(names, may_be_prose)
    min_known_columns = 4 if may_be_prose else 2
    return len(names.intersection(TSV_COLUMNS)) >= min_known_columns and not is_other_table


_SAM_HINT = "use mv2paf, mv2tsv or ss-realign for its mv tags, or sam2paf for its ss tags"
_RAW_SIGNAL_HINT = "it is raw signal: give it to ss-signal --signal, with the alignments as input"
_FASTA_HINT = Hint(
    "give the alignments as input; a reference goes to --ref; basecalls to --reads",
    needs="--ref --reads",
    otherwise=Hint(
        "give the alignments as input; a reference goes to --ref",
        needs="--ref",
        otherwise="give the alignments as input",
    ),
)
FAST5_HINT = (
    "convert FAST5 with pod5 convert fast5; if a file holds a single read, join the files first "
    "with single_to_multi_fast5, of ont-fast5-api"
)
_UNKNOWN_HINT = "see squigpipe(7) for the formats"
_SAM_READER_IMPORT_PATH = "sam.reader:SamReader"

# The formats that hold alignments which we read.
SAM = _add_to_all_formats(
    Format("SAM", _SAM_HINT, family="sam", reader=_SAM_READER_IMPORT_PATH, can_shard=True)
)
BAM = _add_to_all_formats(
    Format(
        "BAM",
        _SAM_HINT,
        family="sam",
        reader=_SAM_READER_IMPORT_PATH,
        magic=(b"BAM\1",),
        can_shard=True,
    )
)
CRAM = _add_to_all_formats(
    Format(
        "CRAM",
        _SAM_HINT,
        family="sam",
        reader=_SAM_READER_IMPORT_PATH,
        magic=(b"CRAM\2", b"CRAM\3", b"CRAM\4"),
    )
)
MOVE_FASTQ = _add_to_all_formats(
    Format("FASTQ with mv", _SAM_HINT, family="sam", reader="fastq:FastqReader", can_shard=True)
)
PAF = _add_to_all_formats(
    Format(
        "PAF",
        hint="use paf2tsv, or give it to bam-add-mv or bam-add-ss as --from",
        family="paf",
        reader="paf:PafReader",
        can_shard=True,
    )
)
TSV = _add_to_all_formats(
    Format(
        "TSV",
        hint="use tsv2paf",
        family="table",
        reader="tables.tsv:TsvReader",
        is_header=_is_tsv_header,
    )
)
EVENTALIGN = _add_to_all_formats(
    Format(
        "eventalign TSV",
        hint="use tsv2paf",
        family="table",
        reader="tables.eventalign:EventalignReader",
        is_header=_is_eventalign_header,
    )
)
NANOPOLISHCOMP_TSV = _add_to_all_formats(
    Format(
        "NanopolishComp's table",
        hint="use tsv2paf",
        family="table",
        reader="tables.collapsed:CollapsedReader",
        is_header=lambda names, _: names >= {"ref_pos", "ref_kmer", "num_events"},
    )
)

# The formats that hold only basecalls, which refinement can align to their signal.

FASTQ = _add_to_all_formats(
    Format(
        "FASTQ without mv",
        hint="it has no move table: ss-refine --signal --model aligns it without one, or basecall "
        "to BAM with --emit-moves",
        reader="fastq:FastqReader",
        can_shard=True,
    )
)
FASTA = _add_to_all_formats(
    Format("FASTA", _FASTA_HINT, reader="fastq:FastaReader", can_shard=True)
)

# The formats that we recognise only to tell the user what to do with them.

MINIMAP2_PAF = _add_to_all_formats(
    Format("minimap2 PAF, with no ss tag", hint="align to BAM (minimap2 -a) and use ss-realign")
)
METHYLATION = _add_to_all_formats(
    Format(
        "call-methylation TSV",
        is_header=_is_call_methylation_header,
        hint="it has no signal coordinates: run f5c eventalign --signal-index, then tsv2paf",
    )
)
POD5 = _add_to_all_formats(Format("POD5", _RAW_SIGNAL_HINT, magic=(RAW_SIGNAL_MAGIC["POD5"],)))
SLOW5 = _add_to_all_formats(Format("SLOW5", _RAW_SIGNAL_HINT, magic=(RAW_SIGNAL_MAGIC["SLOW5"],)))
BLOW5 = _add_to_all_formats(Format("BLOW5", _RAW_SIGNAL_HINT, magic=(RAW_SIGNAL_MAGIC["BLOW5"],)))
SIGNAL_FILE_INDEX = _add_to_all_formats(
    Format("an index of signal files", _RAW_SIGNAL_HINT, magic=(b"\x89SSI\r\n\x1a\n",))
)
FAST5 = _add_to_all_formats(
    Format(
        "FAST5",
        hint=f"{FAST5_HINT}; give the result to ss-refine --signal",
        magic=(RAW_SIGNAL_MAGIC["FAST5"],),
    )
)
PARQUET = _add_to_all_formats(
    Format("Parquet", "read it with pyarrow or pandas", magic=(b"PAR1\x15",))
)
ZSTD = _add_to_all_formats(
    Format("zstd-compressed", "pipe it through zstdcat", magic=(b"\x28\xb5\x2f\xfd",))
)
BZIP2 = _add_to_all_formats(
    Format("bzip2-compressed", "pipe it through bzcat", magic=(b"BZh91AY&",))
)
XZ = _add_to_all_formats(Format("xz-compressed", "pipe it through xzcat", magic=(b"\xfd7zXZ",)))
ZIP = _add_to_all_formats(
    Format("a ZIP archive or spreadsheet", "unpack it, or save it as text", magic=(b"PK\3\4",))
)
EMPTY = _add_to_all_formats(Format("empty", ""))
BINARY = _add_to_all_formats(Format("binary data of no known format", _UNKNOWN_HINT))
UNKNOWN = _add_to_all_formats(Format("text of no known format", _UNKNOWN_HINT))

SAM_FAMILY = tuple(entry for entry in ALL_FORMATS if entry.family == "sam")
TABLE_FORMATS = tuple(entry for entry in ALL_FORMATS if entry.family == "table")
ALIGNMENT_FORMATS = tuple(entry for entry in ALL_FORMATS if entry.family)
REFINABLE_FORMATS = (*ALIGNMENT_FORMATS, FASTQ, FASTA)


def wrong_format_error(found: Format, accepted: Collection[Format]) -> RecordError:
    """Return the error for a file whose format the command does not accept."""
    *others, last = (entry.name for entry in accepted)
    expected = f"{', '.join(others)} or {last}" if others else last
    return record_error(
        codes.WRONG_FORMAT, f"expected {expected}, found {found.name}", hint=found.hint
    )
