"""Every finding (error, warning, skip or note) that squigpipe can report about its input.

Each has a stable name, a severity, its wording and a hint. Only the hint may name a command-line
option, because the other texts are also shown to users of the Python API.
"""

from enum import Enum

from squigpipe.base.hints import Hint


class Severity(Enum):
    """What a finding does to the run."""

    FATAL = "fatal"  # the file cannot be trusted, so the run always stops
    ERROR = "error"  # one record is malformed; the run stops, unless told to skip such records
    WARNING = "warning"  # a known quirk of another tool, or an assumption; the record is converted
    SKIP = "skip"  # the record is valid, but has nothing to convert
    NOTE = "note"  # mentioned in the summary line, but not listed by ss-validate


class Code:
    """One kind of finding. Each is a constant of this module, so a mistyped one fails mypy."""

    def __init__(
        self,
        name: str,
        severity: Severity,
        cause: str,
        *,
        hint: Hint | str = "",
        detail: str = "",
        may_mean_truncation: bool = False,
        unit: str = "record",
        names_reads: bool = False,
        shows_example: bool = False,
        skipping_helps: bool = True,
    ) -> None:
        self.name = name
        self.severity = severity
        self.cause = cause  # the general description, shown in the summary line and the manual
        self.hint = hint  # what the user can do about the finding
        # The message template for a single case. If it is empty, `cause` is the message.
        self.detail = detail
        # True if a line that was cut short can give this finding.
        self.may_mean_truncation = may_mean_truncation
        self.unit = unit  # the noun that the summary line counts, such as "record" or "line"
        self.names_reads = names_reads  # True if the summary line lists the first few read ids
        self.shows_example = shows_example  # True if the summary line quotes the first message
        # False if later records would fail too, so that --skip-invalid is not worth suggesting.
        self.skipping_helps = skipping_helps
        BY_NAME[name] = self

    def __reduce__(self) -> str:
        """Pickle a code by its constant's name, so that unpickling returns that same object."""
        return self.name.upper().replace("-", "_")


BY_NAME: dict[str, Code] = {}

_LINE_HINT = "was the line cut or edited? Write it again with the program that made it"
_MOVES_HINT = "take the tags from the basecaller's BAM again, with bam-add-mv --force --from"
_SS_HINT = (
    "were ss or the coordinates edited? Crop with ss-realign --region, which keeps them in step"
)
_TS_HINT = (
    "Dorado's FASTQ has no ts tags, so basecall to BAM; "
    "if you have that BAM, bam-add-mv --from restores the tags"
)
_COPY_AGAIN_HINT = "copy or make the file again"
_LIMITS_HINT = "see LIMITS in squigpipe(7)"
_UNSORTED_TABLE_HINT = "use the table as it was written, before sorting"

# Findings about a whole file
TRUNCATED = Code(
    "truncated",
    Severity.FATAL,
    "the input ends early",
    hint=_COPY_AGAIN_HINT,
    detail="the input is truncated: {}",
)
CORRUPT = Code(
    "corrupt",
    Severity.FATAL,
    "compressed or binary data is damaged",
    hint=_COPY_AGAIN_HINT,
    detail="the input is damaged: {}",
)
ENCODING = Code(
    "encoding",
    Severity.FATAL,
    "text that its own encoding cannot decode",
    hint="save it as UTF-8",
    detail="not valid {}",
)
WRONG_FORMAT = Code(
    "wrong-format",
    Severity.FATAL,
    "a format that this command does not read",
    detail="{}",
)
HEADER_CONFLICT = Code(
    "header-conflict",
    Severity.FATAL,
    "inputs with different headers, for one SAM or BAM output",
    hint="join them with samtools merge first",
    detail="{}",
)
MISSING_COLUMN = Code(
    "missing-column",
    Severity.FATAL,
    "a table lacks a column that is needed",
    detail="{}",
)
AMBIGUOUS_COLUMNS = Code(
    "ambiguous-columns",
    Severity.FATAL,
    "a table's header does not fit its rows",
    hint="give each column one name of its own",
    detail="{}",
)
ROWS_SCATTERED = Code(
    "rows-scattered",
    Severity.FATAL,
    "one alignment's rows are apart or out of order",
    hint=_UNSORTED_TABLE_HINT,
    detail="rows are out of order: these belong with earlier rows of the read",
)
HTSLIB = Code("htslib", Severity.FATAL, "htslib could not read or convert the records", detail="{}")
BAD_SIDE_FILE = Code(
    "bad-side-file",
    Severity.FATAL,
    "a reference, BED, model, modification, summary or signal file is unusable",
    detail="{}",
)
RECORD_LIMIT = Code(
    "record-limit",
    Severity.FATAL,
    "a line, record or move table is too long",
    hint=_LIMITS_HINT,
    detail="a line or record is longer than the limit of {} bytes",
)

# Findings about a record of any format
FIELD_COUNT = Code(
    "field-count",
    Severity.ERROR,
    "a line has too few or too many fields",
    hint=_LINE_HINT,
    detail="expected {} tab-separated fields, found {}",
    may_mean_truncation=True,
)
BAD_FIELD = Code(
    "bad-field",
    Severity.ERROR,
    "a field has a value that its format forbids",
    hint="correct the field, or check that no column was added, dropped or moved",
    detail="{}: expected {}, found '{}'",
    may_mean_truncation=True,
)
BAD_NUMBER = Code(
    "bad-number",
    Severity.ERROR,
    "not a whole number, or over 15 digits",
    hint="check that no column was moved, and that no spreadsheet has rewritten the numbers",
    detail="{}: expected a whole number of at most 15 digits, found '{}'",
    may_mean_truncation=True,
)
ROUNDED_NUMBER = Code(
    "rounded-number",
    Severity.ERROR,
    "a number in scientific notation has lost digits",
    hint="save the table with numbers in full",
    detail="{}: '{}' looks rounded",
)
DIGIT_GROUPS = Code(
    "digit-groups",
    Severity.ERROR,
    "a number has a thousands separator",
    hint="save the table without thousands separators",
    detail="{}: '{}' looks like a number with the thousands separator '{}'",
    skipping_helps=False,
)
BAD_TAG = Code(
    "bad-tag",
    Severity.ERROR,
    "a tag is not NAME:TYPE:VALUE",
    hint="remove the field, or keep a FASTQ comment out of the tags (minimap2 -y copies it there)",
    detail="expected a tag such as ts:i:10, found '{}'",
    may_mean_truncation=True,
)
REPEATED_TAG = Code(
    "repeated-tag",
    Severity.ERROR,
    "a tag appears twice with different values",
    hint="remove one of them",
    detail="{} appears twice",
)
CONTROL_CHARACTER = Code(
    "control-character",
    Severity.ERROR,
    "a name or tag holds a control character",
    hint="remove it; colour codes come from grep --color=always and the like",
    detail="'{}' holds a control character",
)
SPAN_LIMIT = Code(
    "span-limit",
    Severity.ERROR,
    "an alignment covers too many positions",
    hint=_LIMITS_HINT,
    detail="{} positions is over the limit of {}",
)
RUN_LIMIT = Code(
    "run-limit",
    Severity.ERROR,
    "one operation is too long",
    hint=_LIMITS_HINT,
    detail="an operation of {} is over the limit of {}",
)
COORDINATE_LIMIT = Code(
    "coordinate-limit",
    Severity.ERROR,
    "a coordinate is too large",
    hint=_LIMITS_HINT,
    detail="coordinate {} is over the limit of {}",
)

# Findings about SAM, BAM and FASTQ records
BAD_BAM_RECORD = Code(
    "bad-bam-record",
    Severity.ERROR,
    "a BAM record is malformed",
    hint=_COPY_AGAIN_HINT,
    detail="malformed BAM record: {}",
)
CIGAR_LENGTH = Code(
    "cigar-length",
    Severity.ERROR,
    "CIGAR and SEQ differ in length",
    hint="was SEQ trimmed after alignment? Trim first, and then align",
    detail="the CIGAR covers {} bases but SEQ has {}",
)
QUAL_LENGTH = Code(
    "qual-length",
    Severity.ERROR,
    "QUAL and SEQ differ in length",
    hint="was one trimmed without the other? Make QUAL * if it is not needed",
    detail="QUAL has {} values but SEQ has {} bases",
    may_mean_truncation=True,
)
UNKNOWN_CONTIG = Code(
    "unknown-contig",
    Severity.ERROR,
    "a contig is missing from the header or reference",
    detail="contig {} is not in {}",
    skipping_helps=False,
)
REFERENCE_MISMATCH = Code(
    "reference-mismatch",
    Severity.ERROR,
    "the reference is not the one that was aligned to",
    hint=Hint("give --ref the FASTA that was aligned to", needs="--ref"),
    detail="{}",
    skipping_helps=False,
)
CONTIG_NOT_IN_REFERENCE = Code(
    "contig-not-in-reference",
    Severity.NOTE,
    "on a contig that the reference lacks",
    hint=Hint("is --ref the FASTA that was aligned to?", needs="--ref"),
)
LOW_MAPQ = Code(
    "low-mapq",
    Severity.SKIP,
    "mapping quality below the minimum",
    hint=Hint("lower --min-mapq", needs="--min-mapq"),
)
NO_MAPQ = Code(
    "no-mapq",
    Severity.NOTE,
    "no mapping quality to compare, kept",
    hint=Hint("give --min-mapq to the command that reads the BAM", needs="--min-mapq"),
)
BAD_FASTQ = Code(
    "bad-fastq",
    Severity.FATAL,
    "a FASTQ record is not four lines",
    hint="write FASTQ without wrapping its lines",
    detail="{}",
)

# Findings about move tables
MV_GRAMMAR = Code(
    "mv-grammar",
    Severity.ERROR,
    "mv is not a list of integers of its subtype",
    hint=_MOVES_HINT,
    detail="mv: expected an integer of the tag's subtype, found '{}'",
    may_mean_truncation=True,
)
MV_STRIDE = Code(
    "mv-stride",
    Severity.ERROR,
    "the stride is missing or out of range",
    hint=_MOVES_HINT,
    detail="mv: expected a positive stride first, found {}",
    may_mean_truncation=True,
)
MV_NEGATIVE = Code(
    "mv-negative",
    Severity.ERROR,
    "a move is negative",
    hint=_MOVES_HINT,
    detail="mv: block {} has a negative move ({}), which has no meaning in signal",
)
MV_OPEN_OVERFLOW = Code(
    "mv-open-overflow",
    Severity.ERROR,
    "mv ends inside an overflow",
    hint=_MOVES_HINT,
    detail="mv ends in {}, an overflow with nothing after it",
    may_mean_truncation=True,
)
MV_COUNT = Code(
    "mv-count",
    Severity.ERROR,
    "moves and bases differ in number",
    hint="was it trimmed after basecalling? Trim with dorado, which updates mv",
    detail="mv has {} moves but the read has {} bases",
    may_mean_truncation=True,
)
NS_TOO_SMALL = Code(
    "ns-too-small",
    Severity.ERROR,
    "the moves run past ns",
    hint="was the record edited after basecalling?",
    detail="the last block of mv ends at sample {} but ns is {}",
    may_mean_truncation=True,
)
NEGATIVE_TAG = Code(
    "negative-tag",
    Severity.ERROR,
    "ts, ns or sp is negative",
    hint=_MOVES_HINT,
    detail="{}: expected 0 or more, found {}",
)
NO_TS = Code(
    "no-ts",
    Severity.WARNING,
    "no ts tag, taken as 0",
    hint=_TS_HINT,
    may_mean_truncation=True,
)
NO_NS = Code(
    "no-ns",
    Severity.WARNING,
    "no ns tag, ended at the last block",
    hint="bam-add-mv restores it",
    may_mean_truncation=True,
)
NS_TOO_LARGE = Code(
    "ns-too-large",
    Severity.WARNING,
    "ns is a stride or more past the moves, ended at the last block",
    hint="Dorado 0.4 to 0.5.0 did this; basecall again for the true end",
    detail="ns is {} samples past the last block, which is taken as the end",
    may_mean_truncation=True,
)
PI_WITHOUT_SP = Code(
    "pi-without-sp",
    Severity.WARNING,
    "pi without sp, coordinates left relative to the subread",
    hint="basecall with a Dorado that writes sp",
    may_mean_truncation=True,
)
OLD_DORADO_SP = Code(
    "old-dorado-sp",
    Severity.NOTE,
    "split by Dorado before 2.1.0, whose sp omits the parent's trim",
    hint=Hint(
        "--split-offset N corrects it; N is usually 10",
        needs="--split-offset",
        otherwise="ss-realign --split-offset N corrects it; N is usually 10",
    ),
)
DORADO_SPLIT_TWICE = Code(
    "dorado-split-twice",
    Severity.NOTE,
    "split by Dorado 1.4.0 or older, whose sp is wrong for a read that it split twice",
    hint="ss-validate finds the subreads that overlap",
)
DORADO_RNA_TRIM = Code(
    "dorado-rna-trim",
    Severity.NOTE,
    "RNA from a Dorado that cuts the moves at the wrong end when it trims adapters or "
    "barcodes, which shifts every base",
    hint="basecall with --no-trim or with Dorado 1.4.0 or later, and give dorado trim --rna",
)
SUBREADS_OVERLAP = Code(
    "subreads-overlap",
    Severity.WARNING,
    "two subreads claim the same samples of their parent",
    hint="Dorado up to 1.4.0 misplaces a read that it split twice; leave both out",
    detail="{} and {} claim the same samples of their parent {}, {}-{}",
)
MOVES_MISPLACED = Code(
    "moves-misplaced",
    Severity.WARNING,
    "no ts tag, and the moves end well before the signal does",
    hint=_TS_HINT,
    detail="without ts the moves cover {} of {} samples, and may be misplaced",
    shows_example=True,
)
MOVES_FAR_SHORT = Code(
    "moves-far-short",
    Severity.ERROR,
    "no ts tag, and the moves are far shorter than the signal",
    hint=_TS_HINT,
    skipping_helps=False,
    detail="without ts the moves cover only {} of {} samples, so they cannot be placed",
)

# Findings about whether a read is RNA or DNA
NO_MOLECULE = Code(
    "no-molecule",
    Severity.NOTE,
    "nothing says DNA or RNA, taken as DNA",
    hint=Hint(
        "--rna or --dna settles it",
        needs="--rna --dna",
        otherwise="mv2paf --rna or --dna settles it, as for most commands",
    ),
)
MOLECULE_MISMATCH = Code(
    "molecule-mismatch",
    Severity.ERROR,
    "two inputs disagree on RNA or DNA",
    hint=Hint(
        "are they from the same run? If an earlier command had to guess, run it again with "
        "--rna or --dna",
        needs="--rna --dna",
        otherwise="are they from the same run? If an earlier command had to guess, tell it the "
        "molecule",
    ),
    detail="the read is {} according to {}, but {} according to {}",
    skipping_helps=False,
)
MOLECULE_OVERRULED = Code(
    "molecule-overruled",
    Severity.NOTE,
    "the molecule that was given (RNA or DNA) contradicts the signal file",
    hint=Hint("leave out --rna or --dna to follow the file", needs="--rna --dna"),
)

# Findings about the ss and si tags, and about PAF columns
NO_SS_TAG = Code(
    "no-ss-tag",
    Severity.ERROR,
    "a PAF line has no ss tag, or a record only one of ss and si",
    hint="an ordinary minimap2 PAF has no signal; ss-realign makes one from a BAM",
    detail="no {} tag",
    may_mean_truncation=True,
)
SS_GRAMMAR = Code(
    "ss-grammar",
    Severity.ERROR,
    "ss is not numbers each followed by a comma, D or I",
    hint="a spreadsheet cuts long cells and splits at commas; use the file as it was written",
    detail="ss: at character {} expected a number and then , D or I, found '{}'",
)
SS_SIGNAL_SUM = Code(
    "ss-signal-sum",
    Severity.ERROR,
    "the samples in ss do not fill the signal range",
    hint=_SS_HINT,
    detail="ss covers {} samples but the signal range {}-{} has {}",
    may_mean_truncation=True,
)
SS_POSITION_SUM = Code(
    "ss-position-sum",
    Severity.ERROR,
    "the positions in ss do not fill the target range",
    hint=_SS_HINT,
    detail="ss covers {} positions but the target range {}-{} has {}",
    may_mean_truncation=True,
)
SIGNAL_BOUNDS = Code(
    "signal-bounds",
    Severity.ERROR,
    "the alignment ends past the signal's length",
    hint="PAF column 2 or len_raw_signal must count the whole signal, of the parent if split",
    detail="the alignment ends at sample {} but the signal has {}",
)
TARGET_BOUNDS = Code(
    "target-bounds",
    Severity.ERROR,
    "the alignment ends past the target's length",
    hint="PAF column 7, len_kmer or the header must give the whole length of the read or contig",
    detail="the alignment ends at position {} but the target has {}",
)
MATCH_COUNT = Code(
    "match-count",
    Severity.ERROR,
    "PAF column 10 is not the number of matches",
    hint="set it to the number of commas in ss",
    detail="column 10 is {} but ss has {} matches",
)
BLOCK_LENGTH = Code(
    "block-length",
    Severity.ERROR,
    "PAF column 11 is neither the span nor column 7",
    hint="set it to the distance between columns 8 and 9",
    detail="column 11 is {} but should be {}",
)
NO_FINAL_COMMA = Code(
    "no-final-comma",
    Severity.WARNING,
    "ss lacks its final comma",
    hint="paf2tsv | tsv2paf rewrites it",
)
ZERO_COUNT = Code(
    "zero-count",
    Severity.WARNING,
    "a count of 0 in ss; '0,' is read as 1D",
    hint="paf2tsv | tsv2paf rewrites it",
)
LOOSE_GAPS = Code(
    "loose-gaps",
    Severity.WARNING,
    "gaps in ss are unmerged, I before D, or at an end",
    hint="paf2tsv | tsv2paf rewrites it",
)
FALSE_INSERTION = Code(
    "false-insertion",
    Severity.WARNING,
    "ss starts with the false insertion of f5c 1.4 and older, dropped",
    hint="paf2tsv | tsv2paf rewrites it",
)
SPAN_AS_LENGTH = Code(
    "span-as-length",
    Severity.WARNING,
    "column 7 is the span, as squigualiser writes it",
    hint="ss-realign writes the contig's length",
)
DELETIONS_AS_MATCHES = Code(
    "deletions-as-matches",
    Severity.WARNING,
    "column 10 counts deletions, as squigualiser writes it",
    hint="paf2tsv | tsv2paf rewrites it",
)
SI_OUTSIDE_CIGAR = Code(
    "si-outside-cigar",
    Severity.WARNING,
    "si lies outside the reference range that the CIGAR covers",
    hint="was the read aligned again after ss was added?",
    detail="si covers {}-{} but the CIGAR covers {}-{}",
)

# Findings about the tags that uncalled4 writes
NO_UNCALLED4 = Code(
    "no-uncalled4",
    Severity.SKIP,
    "no ur and ul tags",
    hint="uncalled4 align writes them",
)
BAD_UNCALLED4 = Code(
    "bad-uncalled4",
    Severity.ERROR,
    "uncalled4's ur and ul tags do not fit each other",
    hint="run uncalled4 align again",
    detail="ur and ul: {}",
    may_mean_truncation=True,
)
UNCALLED4_GAPS = Code(
    "uncalled4-gaps",
    Severity.ERROR,
    "uncalled4's ss has its long gaps counted from the wrong end",
    hint=Hint("--use uncalled4 reads its ur and ul tags instead", needs="--use"),
)
UNCALLED4_SHIFT = Code(
    "uncalled4-shift",
    Severity.NOTE,
    "uncalled4's sh was multiplied by sc squared, to match f5c's definition",
    hint="none needed",
)
READ_FROM_UNCALLED4 = Code(
    "read-from-uncalled4",
    Severity.NOTE,
    "read from uncalled4's tags, as the record has no other signal alignment",
    hint=Hint(
        "--use uncalled4 asks for them",
        needs="--use",
        otherwise="sam2paf --use uncalled4 asks for them",
    ),
)

# Findings about TSV and eventalign tables, and about lines of auxiliary inputs
ROW_ORDER = Code(
    "row-order",
    Severity.ERROR,
    "a read's rows repeat an index or change direction",
    hint="use the table as it was written, before sorting; a second alignment of a read needs "
    "a ## line before it",
    detail="rows are out of order: index {} follows {}",
)
ROW_OVERLAP = Code(
    "row-overlap",
    Severity.ERROR,
    "a row starts before the one above it ends",
    hint=_UNSORTED_TABLE_HINT,
    detail="rows are out of order or overlap: index {} starts at sample {}, before {}",
)
ROW_INTERVAL = Code(
    "row-interval",
    Severity.ERROR,
    "a row ends before it starts, or has only a start or only an end",
    hint="start_raw_idx comes before end_raw_idx, and a row without signal has . in both",
    detail="expected a start and a later end, or '.' for both; found {} and {}",
    may_mean_truncation=True,
)
BAD_CONTEXT = Code(
    "bad-context",
    Severity.ERROR,
    "a ## line is malformed or contradicts its rows",
    hint="see CONTEXT LINES in squigpipe(7)",
    detail="context line: {}",
)
EVENT_OVERLAP = Code(
    "event-overlap",
    Severity.WARNING,
    "events overlap by a sample, given to the earlier position",
    hint="none needed; nanopolish rounds its indices",
)
UNKNOWN_READ_INDEX = Code(
    "unknown-read-index",
    Severity.ERROR,
    "a read_index is not in the summary file",
    hint="give the summary of the same eventalign run",
    detail="read_index {} is not in the summary file",
    skipping_helps=False,
)
SUMMARY_MISMATCH = Code(
    "summary-mismatch",
    Severity.ERROR,
    "the summary's counts are not those of the table",
    hint=Hint("give --names-from the summary of the same eventalign run", needs="--names-from"),
    detail="read_index {} has {} positions in the table but {} in the summary",
    skipping_helps=False,
)
FEWER_THAN_SUMMARY = Code(
    "fewer-than-summary",
    Severity.NOTE,
    "fewer positions than the summary counts",
    hint=Hint(
        "unless rows were filtered, --names-from is from another run and the names are wrong",
        needs="--names-from",
    ),
)
POSITIONS_SHIFTED = Code(
    "positions-shifted",
    Severity.NOTE,
    "positions disagree with the table's own k-mers, corrected",
    detail="positions disagree with the table's own k-mers, moved by {}",
    shows_example=True,
)
LOST_CONTEXT = Code(
    "lost-context",
    Severity.WARNING,
    "rows look like reference positions that lost their contig and strand, taken as read space",
    hint="write the table with paf2tsv --columns contig,strand, or without its --plain",
)
PARTIAL_ROWS = Code(
    "partial-rows",
    Severity.NOTE,
    "rows lack the start of their read and name no contig, taken as read space",
    hint="reference positions need their ## lines, or paf2tsv --columns contig,strand",
)
TOTAL_ROW = Code(
    "total-row",
    Severity.NOTE,
    "a row of totals, left out",
    unit="line",
)
READ_INDEX_AS_NAME = Code(
    "read-index-as-name",
    Severity.NOTE,
    "named by read_index",
    hint=Hint(
        "--names-from gives the read names",
        needs="--names-from",
        otherwise="tsv2paf --names-from gives the read names",
    ),
)
ASSUMED_RNA = Code(
    "assumed-rna",
    Severity.NOTE,
    "the table does not show the molecule, taken as RNA",
    hint=Hint("--dna overrides", needs="--dna", otherwise="tsv2paf --dna overrides"),
)
ASSUMED_DNA = Code(
    "assumed-dna",
    Severity.NOTE,
    "the table does not show the molecule, taken as DNA",
    hint=Hint("--rna overrides", needs="--rna", otherwise="tsv2paf --rna overrides"),
)
NO_STRAND = Code(
    "no-strand",
    Severity.WARNING,
    "a contig column without a strand column, taken as +",
    hint=Hint(
        "add the strand column, or give --rna or --dna",
        needs="--rna --dna",
        otherwise="add the strand column",
    ),
)
MOLECULE_CONFLICT = Code(
    "molecule-conflict",
    Severity.ERROR,
    "the molecule that was given contradicts the alignment",
    hint=Hint("leave out --rna or --dna, which are for move tables", needs="--rna --dna"),
    detail="the alignment is {}, but {} was given",
    skipping_helps=False,
)
TITLE_LINE = Code("title-line", Severity.NOTE, "title above the data, ignored", unit="line")
COMMENTED_ROW = Code(
    "commented-row",
    Severity.NOTE,
    "row commented out with #, ignored",
    unit="line",
)
AUXILIARY_TITLE = Code(
    "auxiliary-title",
    Severity.NOTE,
    "taken for a title in an auxiliary input, and ignored",
    detail="{}: line {} was taken for a title and ignored: '{}'",
    unit="line",
    shows_example=True,
)
AUXILIARY_COMMENTED_ROW = Code(
    "auxiliary-commented-row",
    Severity.NOTE,
    "row of an auxiliary input commented out with #, ignored",
    detail="{}: line {} is commented out and was ignored: '{}'",
    unit="line",
    shows_example=True,
)
EMPTY_INTERVAL = Code(
    "empty-interval",
    Severity.WARNING,
    "a BED interval has no length, and selects nothing",
    hint="BED counts from 0, so one base ends at its start plus 1",
    detail="{}: line {} selects nothing, as it ends at its start: '{}'",
    unit="line",
    shows_example=True,
)
OTHER_BASE_IN_MODEL = Code(
    "other-base-in-model",
    Severity.NOTE,
    "a model's k-mer has a modified or unknown base, ignored",
    detail="{}: line {} was ignored, as its k-mer has a modified or unknown base: '{}'",
    unit="line",
    shows_example=True,
)

# Findings from matching records with a second input
LENGTH_MISMATCH = Code(
    "length-mismatch",
    Severity.ERROR,
    "two inputs have different lengths for one sequence",
    hint="do both come from the same basecalls or reference?",
    detail="{} has {} positions but the sequence has {} bases",
)
LETTERS_MISMATCH = Code(
    "letters-mismatch",
    Severity.ERROR,
    "two inputs have different sequences for one read",
    hint="do both come from the same basecalls? No tool may trim or reorient reads between them",
    detail="{}",
)
FEWER_THAN_BASECALLS = Code(
    "fewer-than-basecalls",
    Severity.NOTE,
    "fewer positions than the basecall has bases, taken as k-mers",
)
NOT_IN_READS = Code(
    "not-in-reads",
    Severity.NOTE,
    "not among the basecalls, so the record's own sequence was used",
    hint=Hint("is --reads from the same run?", needs="--reads"),
)
DUPLICATE_SOURCE = Code(
    "duplicate-source",
    Severity.ERROR,
    "the second input has two different entries for one read",
    hint=Hint("keep one of them in --from", needs="--from"),
    detail="the second input has two different entries for this read",
)
WRONG_SPACE = Code(
    "wrong-space",
    Severity.ERROR,
    "read space where reference space is needed, or the reverse",
    hint="mv2paf writes read space and ss-realign reference space",
    detail="expected an alignment in {} space",
    skipping_helps=False,
)
TAG_CONFLICT = Code(
    "tag-conflict",
    Severity.ERROR,
    "a tag is already there with another value",
    hint=Hint("--force replaces it", needs="--force"),
    detail="{} is {} here but {} in the second input",
)
MV_INEXACT = Code(
    "mv-inexact",
    Severity.ERROR,
    "a move table cannot express the alignment exactly",
    hint="bam-add-mv --snap writes the nearest move table",
    detail="a move table cannot express this alignment: {}",
    skipping_helps=False,
)
SNAP_NO_ROOM = Code(
    "snap-no-room",
    Severity.ERROR,
    "the signal has fewer blocks than the read has bases",
    hint=Hint("use a smaller --stride", needs="--stride"),
    detail="{} bases do not fit at stride {} in {} samples",
)
COUNTED_AS_KMERS = Code(
    "counted-as-kmers",
    Severity.NOTE,
    "fewer positions in the second input than bases, taken as k-mers",
    hint="ss-realign and bam-add-mv check their length if given -k",
)
RNA_BY_RECORD = Code(
    "rna-by-record",
    Severity.NOTE,
    "DNA in the second input but RNA by its own tags, taken as RNA",
)
NO_MATCH = Code(
    "no-match",
    Severity.SKIP,
    "no match in the second input",
    hint=Hint(
        "do read names agree with those of --from, and for ss contigs and strands?", needs="--from"
    ),
)
ALREADY_TAGGED = Code(
    "already-tagged",
    Severity.NOTE,
    "already tagged, left unchanged",
    hint=Hint("--force replaces the tags", needs="--force"),
)
UNUSED_SOURCE = Code(
    "unused-source",
    Severity.NOTE,
    "in the second input, but matched by no record",
    unit="line",
)

# Findings about table columns, raw signal, pore models and refinement
NO_SAMPLE_RATE = Code(
    "no-sample-rate",
    Severity.ERROR,
    "dwell_ms needs a sample rate that the record does not give",
    hint=Hint("give --sample-rate", needs="--sample-rate"),
    skipping_helps=False,
)
NO_SEQUENCE = Code(
    "no-sequence",
    Severity.ERROR,
    "a column needs a sequence that the record does not give",
    detail="{}",
    skipping_helps=False,
)
IN_READ_SPACE = Code(
    "in-read-space",
    Severity.NOTE,
    "in read space, which has no contig, strand or reference sequence",
    hint=Hint(
        "--space reference or ss-realign places reads on the reference",
        needs="--space",
        otherwise="ss-realign places reads on the reference",
    ),
)
NOT_ALIGNED = Code(
    "not-aligned",
    Severity.NOTE,
    "not aligned, so in read space, where the reference has no use",
    hint="align the reads first, as dorado aligner does",
)
PLACE_NOT_WRITTEN = Code(
    "place-not-written",
    Severity.NOTE,
    "in reference space, but the table has no contig and strand",
    hint=Hint("add --columns contig,strand", needs="--columns"),
)
NO_POLYA = Code(
    "no-polya",
    Severity.NOTE,
    "no pa tag for the polya column",
    hint="basecall with --estimate-poly-a, and read the BAM itself",
)
OTHER_SAMPLE_RATE = Code(
    "other-sample-rate",
    Severity.NOTE,
    "the record's own sample rate was used, which differs from the one given",
    hint=Hint("leave out --sample-rate", needs="--sample-rate"),
)
REFERENCE_LENGTH = Code(
    "reference-length",
    Severity.WARNING,
    "the contig has another length in the reference",
    hint=Hint("give --ref the reference that was aligned to", needs="--ref"),
)
NO_SCALING = Code(
    "no-scaling",
    Severity.ERROR,
    "scaling to the model needs sc and sh, and sc above 0",
    hint=Hint(
        "ss-refine and f5c write them; --scale medmad needs none",
        needs="--scale",
        otherwise="ss-refine and f5c write them",
    ),
    skipping_helps=False,
)
FLAT_SIGNAL = Code(
    "flat-signal",
    Severity.ERROR,
    "the signal is flat, so it cannot be scaled by its deviation",
    hint=Hint("use --scale pa", needs="--scale", otherwise="leave the read out"),
)
PAST_SIGNAL = Code(
    "past-signal",
    Severity.ERROR,
    "the alignment runs past the read's raw signal",
    hint="are these the signal files that were basecalled?",
    detail="the alignment ends at sample {} but the raw signal has {}",
)
SIGNAL_SHORTER = Code(
    "signal-shorter",
    Severity.NOTE,
    "the raw signal is shorter than the alignment says",
    hint="are these the signal files that were basecalled?",
)
DAMAGED_SIGNAL = Code(
    "damaged-signal",
    Severity.ERROR,
    "a read's samples cannot be decoded",
    hint="copy the signal file again",
    detail="{}: cannot read the signal ({})",
    shows_example=True,
)
SIGNAL_MISSING = Code(
    "signal-missing",
    Severity.SKIP,
    "not in the signal files",
    hint=Hint(
        "give --signal every file of the run; a split read needs its pi tag; reads that are named "
        "by read_index need their names from tsv2paf --names-from",
        needs="--signal",
        otherwise="reads that are named by read_index need their names from tsv2paf --names-from",
    ),
    names_reads=True,
)
UNPLACED_SUBREAD = Code(
    "unplaced-subread",
    Severity.SKIP,
    "pi without sp, so its start in the parent's signal is unknown",
    hint="basecall with a Dorado that writes sp",
)
UNFITTABLE = Code("unfittable", Severity.SKIP, "too few distinct levels to fit to the model")
SHORT_FIT = Code(
    "short-fit",
    Severity.NOTE,
    "scaling fitted to under 100 positions, so it is rough",
    hint="convert whole reads, and crop afterwards",
)
POOR_FIT = Code(
    "poor-fit",
    Severity.NOTE,
    "a poor fit: levels barely follow the model",
    hint=Hint(
        "check the model's chemistry, --ref and --kmer-offset",
        needs="--ref --kmer-offset",
        otherwise=Hint("check the model's chemistry and --ref", needs="--ref"),
    ),
)
NOT_FOR_M6ANET = Code(
    "not-for-m6anet",
    Severity.NOTE,
    "RNA with a model that is learned, or not of 5-mers in pA, which misleads m6anet and xpore",
    hint=Hint(
        "for xpore, give --model f5c's own table of 5-mers; m6anet needs f5c's eventalign itself",
        needs="--model",
        otherwise="m6anet needs f5c's eventalign itself",
    ),
)
REFITTED = Code("refitted", Severity.NOTE, "sc and sh are for another model, fitted anew")
NOT_FITTED = Code(
    "not-fitted",
    Severity.SKIP,
    "the signal does not follow the model, so it cannot be refined",
    hint=Hint(
        "is the model for this chemistry, is --ref what was aligned to, is the molecule "
        "right (--rna or --dna), and did the records keep their ts tags?",
        needs="--ref --rna --dna",
    ),
    names_reads=True,
)
FIT_UNCHECKED = Code(
    "fit-unchecked",
    Severity.NOTE,
    "refined, but too short to tell a good fit from chance",
    hint=Hint("refine whole reads, and crop with --region", needs="--region"),
)
GUIDE_MADE = Code(
    "guide-made",
    Severity.NOTE,
    "aligned from the basecall alone, without a move table",
    hint="move tables are faster, and a little better",
)
NEEDS_MODEL = Code(
    "needs-model",
    Severity.SKIP,
    "no move table, and no pore model to align it without one",
    hint=Hint("give --model a published model for this chemistry", needs="--model"),
    may_mean_truncation=True,
)
NOTHING_TO_REFINE = Code(
    "nothing-to-refine",
    Severity.SKIP,
    "neither a move table nor a sequence",
    hint="give the basecalls, or records that have SEQ",
)
HIDDEN_READ = Code(
    "hidden-read",
    Severity.NOTE,
    "overlaps a region but has no signal in it, left out because the alignments were filtered "
    "after cropping",
    hint="filter whole reads, or the file",
    unit="read",
)
TOO_SHORT_TO_LEARN = Code("too-short-to-learn", Severity.SKIP, "too short to learn from")
OFFSET_OVERRULED = Code(
    "offset-overruled",
    Severity.NOTE,
    "refined at another k-mer offset than the one given",
    hint=Hint("leave out --kmer-offset to follow the ko tag", needs="--kmer-offset"),
)
TREATED_DIFFERENTLY = Code(
    "treated-differently",
    Severity.FATAL,
    "reads were refined or scaled differently",
    hint="run ss-refine on every input with one --model, which ss-model can learn",
    detail="levels cannot be compared: read {} is {}, but read {} is {}",
)
SCALED_TO_OTHER_MODEL = Code(
    "scaled-to-other-model",
    Severity.FATAL,
    "the reads are scaled to another model",
    hint="run ss-refine with this model, or give --model the reads' own model, in the same units",
    detail="the reads are {}, but this model is {}, in {}",
)
ALREADY_UNDER_BASE = Code(
    "already-under-base",
    Severity.FATAL,
    "the ko tag shows that the positions are bases already, not k-mers",
    hint=Hint("leave out --kmer-positions", needs="--kmer-positions"),
)
FLAT_MODEL = Code(
    "flat-model",
    Severity.FATAL,
    "the model has the same level for every k-mer",
    hint="check its column of levels",
)
OTHER_CHEMISTRY = Code(
    "other-chemistry",
    Severity.FATAL,
    "the model is for another chemistry than the reads",
    hint=Hint(
        "give --model the right one, or leave it out to learn one from the reads", needs="--model"
    ),
)
CANNOT_LEARN = Code(
    "cannot-learn",
    Severity.FATAL,
    "no model can be learned: the signal does not follow the sequence",
    hint=Hint(
        "is --ref what was aligned to, is the molecule right (--rna or --dna), and did the "
        "records keep their ts tags? With very few reads, give --model",
        needs="--ref --rna --dna --model",
    ),
)

# Findings about the tables that ss-pileup --test writes
SITES_UNTESTED = Code(
    "sites-untested",
    Severity.FATAL,
    "a table of sites lacks the columns of a test",
    hint="make it with ss-pileup --test --control",
)
SITES_CUT_SHORT = Code(
    "sites-cut-short",
    Severity.FATAL,
    "a table of sites is cut short: it lacks its last row",
    hint="did the job that wrote it fail? Give all its rows, neither filtered nor sorted",
)
SITES_BAD_ROW = Code(
    "sites-bad-row",
    Severity.FATAL,
    "a row of a table of sites is malformed",
    hint="give the table as ss-pileup wrote it",
    detail="{}",
)
NOT_SORTED = Code(
    "not-sorted",
    Severity.FATAL,
    "a file that claims to be sorted by position is not",
    hint="run samtools sort on it; joined files need samtools merge, not cat",
    detail="the header says SO:coordinate, but {} comes after {}",
)
SITES_OVERLAP = Code(
    "sites-overlap",
    Severity.FATAL,
    "tables of sites overlap",
    hint="give each table once, and each job of ss-pileup a --region of its own",
    detail="the tables overlap: {} is in both {} and {}",
)
SITES_MADE_DIFFERENTLY = Code(
    "sites-made-differently",
    Severity.FATAL,
    "tables of sites were made differently",
    hint="run every job of ss-pileup with the same options, on reads refined with one model",
    detail="this table was made differently from the first: {}",
)

# Findings from calling modifications
_REFINE_HINT = "run ss-refine first, with --ref and the same --model"
NOT_REFINED = Code(
    "not-refined",
    Severity.FATAL,
    "the read has not been refined on the reference",
    hint=_REFINE_HINT,
)
NO_REFINED_TAGS = Code(
    "no-refined-tags",
    Severity.SKIP,
    "no ss and si tags, as from ss-refine",
    hint=_REFINE_HINT,
)
TRAINED_FOR_OTHER_MODEL = Code(
    "trained-for-other-model",
    Severity.FATAL,
    "the modification is for another pore model",
    hint="run ss-refine as it was run for training, or run ss-train again on reads like these",
    detail="the modification was trained on reads {}, but {}",
)
TABLE_FOR_OTHER_MODEL = Code(
    "table-for-other-model",
    Severity.FATAL,
    "the table of methylated (M) k-mers differs from the pore model in k-mer length or levels",
    hint=Hint(
        "take the table for this pore; it can also serve as --model, here and in ss-refine",
        needs="--model",
        otherwise="take the table for this pore",
    ),
)
NOT_IN_TABLE = Code(
    "not-in-table",
    Severity.NOTE,
    "not called, as the table of methylated (M) k-mers lacks a k-mer",
    hint=Hint("is --motif the one that the table is for?", needs="--motif"),
    unit="motif",
)
NO_QUALITIES = Code(
    "no-qualities",
    Severity.ERROR,
    "it has no base qualities, and the caller uses the basecalls",
    hint="give the records of ss-refine -O bam, with SEQ and QUAL, or train without basecalls",
    skipping_helps=False,
)
NO_DELETIONS_KNOWN = Code(
    "no-deletions-known",
    Severity.NOTE,
    "without SEQ, so a deleted base counts as a different one",
    hint="the records of ss-refine -O bam tell the two apart",
)
NO_DIFFERENCES_KNOWN = Code(
    "no-differences-known",
    Severity.NOTE,
    "without SEQ or a kd tag, so nothing shows where it differs from the reference",
    hint="give the records of ss-refine -O bam",
)
CALLED_TWICE = Code(
    "called-twice",
    Severity.NOTE,
    "made by two modifications with one code, of which the later one counts",
    unit="call",
)
ALREADY_CALLED = Code(
    "already-called",
    Severity.ERROR,
    "MM has calls of this modification at the same bases already",
    hint=Hint("--force replaces those", needs="--force"),
    detail="MM has calls of {} at the same bases already",
    skipping_helps=False,
)
STALE_CALLS = Code(
    "stale-calls",
    Severity.SKIP,
    "its MM has no ML, or is for another SEQ, so no calls can be added",
    hint="align with soft clips, or drop the old tags with samtools view -x MM,ML,MN",
)
NO_LETTERS_TO_TAG = Code(
    "no-letters-to-tag",
    Severity.SKIP,
    "SEQ is missing or has =, and MM needs its bases",
)
OFF_THE_MODEL = Code(
    "off-the-model",
    Severity.SKIP,
    "its levels do not follow the pore model on this reference",
    hint=Hint("give --ref the FASTA that ss-refine had", needs="--ref"),
    names_reads=True,
)
REFINED_ON_OTHER_LETTERS = Code(
    "refined-on-other-letters",
    Severity.WARNING,
    "refined on a different reference sequence, according to its kd tag",
    hint=Hint("give --ref the FASTA that ss-refine had", needs="--ref"),
)
BASE_NOT_IN_READ = Code(
    "base-not-in-read",
    Severity.NOTE,
    "left out of MM, as the read has another base there or none",
    unit="call",
)
CALL_LOWERED = Code(
    "call-lowered",
    Severity.NOTE,
    "lowered in ML, so that the probabilities of one base's modifications add up to at most 1",
    unit="call",
)

# Reasons why a valid record has nothing to convert
NO_MOVES = Code(
    "no-moves",
    Severity.SKIP,
    "no mv tag",
    hint="ss-refine --signal --model aligns reads without one, unless given --use mv; or run "
    "bam-add-mv if an aligner dropped it, or basecall with --emit-moves (Dorado) or --moves_out "
    "(Guppy)",
    may_mean_truncation=True,
)
NO_SS = Code(
    "no-ss",
    Severity.SKIP,
    "no ss and si tags",
    hint="ss-realign -O bam or bam-add-ss adds them",
    may_mean_truncation=True,
)
DUPLEX = Code("duplex", Severity.SKIP, "duplex, which has no moves", hint="use the simplex parents")
SECONDARY = Code("secondary", Severity.SKIP, "secondary")
SUPPLEMENTARY = Code(
    "supplementary",
    Severity.SKIP,
    "supplementary",
    hint=Hint("--supplementary takes them", needs="--supplementary"),
)
REPEATED_READ = Code("repeated-read", Severity.SKIP, "a read that is already drawn there")
UNMAPPED = Code("unmapped", Severity.SKIP, "unmapped", hint="align the reads first")
SPLIT_READ = Code(
    "split-read", Severity.SKIP, "split read", hint=Hint("--split keep keeps them", needs="--split")
)
TOO_SHORT = Code("too-short", Severity.SKIP, "shorter than one k-mer")
NO_SIGNAL = Code("no-signal", Severity.SKIP, "no position has signal")
NOTHING_TO_CHECK = Code(
    "nothing-to-check",
    Severity.WARNING,
    "no record has mv or ss",
    hint="ss-refine --signal --model aligns such reads; or run bam-add-mv, or basecall with "
    "--emit-moves",
)
