"""Every format that we recognise, and which class reads it.

A new format needs an entry here and a module with its reader. If it has neither magic bytes nor
a header line, `detect.py` must also learn what its records look like.
"""

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.signatures import RAW_SIGNAL
from squigpipe.formats.column_registry import TSV_COLUMNS


class Format(NamedTuple):
    """One kind of file."""

    name: str  # in messages
    hint: Hint | str  # what to do with it when it reaches the wrong command
    # Commands accept formats by family. A format without one holds no alignments that we read.
    family: Literal["sam", "paf", "table"] | None = None
    reader: str = ""  # as "module:Class" under `formats`; imported when the format turns up
    magic: tuple[bytes, ...] = ()  # any of these starts the file
    # Is a line with these column names its header? The flag says that the line may be prose.
    is_header: Callable[[set[str], bool], bool] | None = None
    can_shard: bool = False


ALL: list[Format] = []


def _listed(entry: Format) -> Format:
    ALL.append(entry)
    return entry


def _is_methylation_header(names: set[str], _: bool) -> bool:
    return "log_lik_ratio" in names


def _is_eventalign_header(names: set[str], _: bool) -> bool:
    has_read = bool(names & {"read_index", "read_name", "read_id"})
    return has_read and names >= {"contig", "position"} and "log_lik_ratio" not in names


def _is_tsv_header(names: set[str], may_be_prose: bool) -> bool:
    is_other = "len_raw_signal" in names or _is_eventalign_header(names, may_be_prose)
    return len(names.intersection(TSV_COLUMNS)) >= (4 if may_be_prose else 2) and not is_other


_SAM_HINT = "use mv2paf, mv2tsv or ss-realign for its mv tags, or sam2paf for its ss tags"
_SIGNAL_HINT = "it is raw signal: give it to ss-signal --signal, with the alignments as input"
_FASTA_HINT = Hint(
    "give the alignments as input; a reference goes to --ref; basecalls to --reads",
    needs="--ref --reads",
    otherwise=Hint(
        "give the alignments as input; a reference goes to --ref",
        needs="--ref",
        otherwise="give the alignments as input",
    ),
)
_UNKNOWN_HINT = "see squigpipe(7) for the formats"
_SAM_READER = "sam.reader:SamReader"

# fmt: off
SAM = _listed(Format("SAM", _SAM_HINT, "sam", _SAM_READER, can_shard=True))
BAM = _listed(Format("BAM", _SAM_HINT, "sam", _SAM_READER, (b"BAM\1",), can_shard=True))
CRAM = _listed(Format("CRAM", _SAM_HINT, "sam", _SAM_READER, (b"CRAM\2", b"CRAM\3", b"CRAM\4")))
MOVE_FASTQ = _listed(Format("FASTQ with mv", _SAM_HINT, "sam", "fastq:FastqReader"))
PAF = _listed(Format(
    "PAF", hint="use paf2tsv, or give it to bam-add-mv or bam-add-ss as --from",
    family="paf", reader="paf:PafReader", can_shard=True,
))
TSV = _listed(Format(
    "TSV", "use tsv2paf", "table", "tables.tsv:TsvReader", is_header=_is_tsv_header
))
EVENTALIGN = _listed(Format(
    "eventalign TSV", "use tsv2paf", "table", "tables.eventalign:EventalignReader",
    is_header=_is_eventalign_header,
))
COLLAPSED = _listed(Format(
    "NanopolishComp's table", "use tsv2paf", "table", "tables.collapsed:CollapsedReader",
    is_header=lambda names, _: names >= {"ref_pos", "ref_kmer", "num_events"},
))

PLAIN_PAF = _listed(Format(
    "minimap2 PAF, with no ss tag", hint="align to BAM (minimap2 -a) and use ss-realign"
))
METHYLATION = _listed(Format(
    "call-methylation TSV", is_header=_is_methylation_header,
    hint="it has no signal coordinates: run f5c eventalign --signal-index, then tsv2paf",
))
FASTQ = _listed(Format(
    "plain FASTQ", hint="it has no move table: basecall to BAM with --emit-moves, then use mv2tsv",
))
FASTA = _listed(Format("FASTA", _FASTA_HINT))
POD5 = _listed(Format("POD5", _SIGNAL_HINT, magic=(RAW_SIGNAL["POD5"],)))
SLOW5 = _listed(Format("SLOW5", _SIGNAL_HINT, magic=(RAW_SIGNAL["SLOW5"],)))
BLOW5 = _listed(Format("BLOW5", _SIGNAL_HINT, magic=(RAW_SIGNAL["BLOW5"],)))
SIGNAL_INDEX = _listed(Format(
    "an index of signal files", _SIGNAL_HINT, magic=(b"\x89SSI\r\n\x1a\n",)
))
FAST5 = _listed(Format(
    "FAST5", hint="convert it with pod5 convert, and give that to ss-signal --signal",
    magic=(RAW_SIGNAL["FAST5"],),
))
PARQUET = _listed(Format("Parquet", "read it with pyarrow or pandas", magic=(b"PAR1\x15",)))
ZSTD = _listed(Format("zstd-compressed", "pipe it through zstdcat", magic=(b"\x28\xb5\x2f\xfd",)))
BZIP2 = _listed(Format("bzip2-compressed", "pipe it through bzcat", magic=(b"BZh91AY&",)))
XZ = _listed(Format("xz-compressed", "pipe it through xzcat", magic=(b"\xfd7zXZ",)))
ZIP = _listed(Format(
    "a ZIP archive or spreadsheet", "unpack it, or save it as text", magic=(b"PK\3\4",)
))
EMPTY = _listed(Format("empty", ""))
BINARY = _listed(Format("binary data of no known format", _UNKNOWN_HINT))
UNKNOWN = _listed(Format("text of no known format", _UNKNOWN_HINT))
# fmt: on

SAM_FAMILY = tuple(entry for entry in ALL if entry.family == "sam")
TABLES = tuple(entry for entry in ALL if entry.family == "table")
ANY_FORMAT = tuple(entry for entry in ALL if entry.family)


def wrong_format(found: Format, accepted: Collection[Format]) -> RecordError:
    """The error for a file that reached a command which does not read it."""
    *others, last = (entry.name for entry in accepted)
    expected = f"{', '.join(others)} or {last}" if others else last
    return record_error(
        codes.WRONG_FORMAT, f"expected {expected}, found {found.name}", hint=found.hint
    )
