"""Every finding, by its stable code: how grave it is, its wording, and its cure."""

from enum import Enum
from typing import NamedTuple


class Level(Enum):
    FATAL = "fatal"  # the file cannot be trusted, so --skip-invalid does not apply
    ERROR = "error"  # one record is malformed
    WARNING = "warning"  # a dialect or an assumption; the record is converted
    SKIP = "skip"  # a sound record with nothing to convert
    NOTE = "note"  # worth a word in the closing line, but no finding for ss-validate


class Code(NamedTuple):
    level: Level
    cause: str
    cure: str = ""
    detail: str = ""  # a template for one case of it; the cause serves when there is none
    by_cut: bool = False  # a line that was cut short can look like this


_F, _E, _W, _S, _N = Level
_RESTORE = "restore it from the tool that wrote it"
_RECOPY = "copy or make the file again"
_LIMITS = "see LIMITS in squigpipe(7)"
_UNSORT = "use the table as it was written, before sorting"

# fmt: off
CODES = {
    # Whole files
    "truncated": Code(_F, "the input ends early", _RECOPY, "the input is truncated: {}"),
    "corrupt": Code(_F, "compressed or binary data is damaged", _RECOPY,
                    "the input is damaged: {}"),
    "encoding": Code(_F, "text that its own encoding cannot decode", "save it as UTF-8",
                     "not valid {}"),
    "wrong-format": Code(_F, "a format that this command does not read", "", "{}"),
    "header-conflict": Code(_F, "inputs with different headers, for one SAM or BAM output",
                            "join them with samtools merge first", "{}"),
    "missing-column": Code(_F, "a table lacks a column that is needed", "", "{}"),
    "ambiguous-columns": Code(_F, "a table's header does not fit its rows",
                              "give each column one name of its own", "{}"),
    "rows-scattered": Code(_F, "one alignment's rows are apart or out of order", _UNSORT,
                           "rows are out of order: these belong with earlier rows of the read"),
    "htslib": Code(_F, "htslib could not read or convert the records", "", "{}"),
    "bad-side-file": Code(_F, "a reference, BED, model, summary or signal file is unusable", "",
                          "{}"),
    "record-limit": Code(_F, "a line, record or move table is too long", _LIMITS,
                         "a line or record is longer than the limit of {} bytes"),
    # Any record
    "field-count": Code(_E, "a line has too few or too many fields", _RESTORE,
                        "expected {} tab-separated fields, found {}", True),
    "bad-field": Code(_E, "a field has a value that its format forbids", _RESTORE,
                      "{}: expected {}, found '{}'", True),
    "bad-number": Code(_E, "not a whole number, or over 15 digits", _RESTORE,
                       "{}: expected a whole number of at most 15 digits, found '{}'", True),
    "rounded-number": Code(_E, "a number in scientific notation has lost digits",
                           "save the table with numbers in full",
                           "{}: '{}' looks rounded"),
    "bad-tag": Code(_E, "a tag is not NAME:TYPE:VALUE", _RESTORE,
                    "expected a tag such as ts:i:10, found '{}'", True),
    "repeated-tag": Code(_E, "a tag appears twice with different values", "remove one of them",
                         "{} appears twice"),
    "control-character": Code(_E, "a name or tag holds a control character", _RESTORE,
                              "'{}' holds a control character"),
    "span-limit": Code(_E, "an alignment covers too many positions", _LIMITS,
                       "{} positions is over the limit of {}"),
    "run-limit": Code(_E, "one operation is too long", _LIMITS,
                      "an operation of {} is over the limit of {}"),
    "coordinate-limit": Code(_E, "a coordinate is too large", _LIMITS,
                             "coordinate {} is over the limit of {}"),
    # SAM and BAM
    "bad-bam-record": Code(_E, "a BAM record is malformed", _RECOPY, "malformed BAM record: {}"),
    "cigar-length": Code(_E, "CIGAR and SEQ differ in length", _RESTORE,
                         "the CIGAR covers {} bases but SEQ has {}"),
    "qual-length": Code(_E, "QUAL and SEQ differ in length", _RESTORE,
                        "QUAL has {} values but SEQ has {} bases", True),
    "unknown-contig": Code(_E, "a contig is missing from the header or reference", "",
                           "contig {} is not in {}"),
    # Move tables
    "mv-grammar": Code(_E, "mv is not a list of integers of its subtype", _RESTORE,
                       "mv: expected an integer of the tag's subtype, found '{}'", True),
    "mv-stride": Code(_E, "the stride is missing or out of range", _RESTORE,
                      "mv: expected a positive stride first, found {}", True),
    "mv-negative": Code(_E, "a move is negative", _RESTORE,
                        "mv: block {} has a negative move ({}), which has no meaning in signal"),
    "mv-open-overflow": Code(_E, "mv ends inside an overflow", _RESTORE,
                             "mv ends in {}, an overflow with nothing after it", True),
    "mv-count": Code(_E, "moves and bases differ in number",
                     "was it trimmed after basecalling? Trim with dorado, which updates mv",
                     "mv has {} moves but the read has {} bases", True),
    "ns-too-small": Code(_E, "the moves run past ns", "was the record edited after basecalling?",
                         "the last block of mv ends at sample {} but ns is {}", True),
    "negative-tag": Code(_E, "ts, ns or sp is negative", _RESTORE,
                         "{}: expected 0 or more, found {}"),
    "no-ts": Code(_W, "no ts tag, taken as 0", "restore ts if the signal was trimmed", "", True),
    "no-ns": Code(_W, "no ns tag, ended at the last block", "restore ns for the true end", "",
                  True),
    "ns-too-large": Code(_W, "ns is a stride or more past the moves, ended at the last block",
                         "Dorado 0.4 to 0.5.0 did this; basecall again for the true end",
                         "ns is {} samples past the last block, which is taken as the end", True),
    "pi-without-sp": Code(_W, "pi without sp, coordinates left relative to the subread",
                          "basecall with a Dorado that writes sp", "", True),
    "old-dorado-sp": Code(_N, "split by Dorado before 2.1.0, whose sp omits the parent's trim",
                          "--split-offset N corrects it; N is usually 10"),
    # ss
    "no-ss-tag": Code(_E, "a PAF line has no ss tag, or a record only one of ss and si",
                      "an ordinary minimap2 PAF has no signal; ss-realign makes one from a BAM",
                      "no {} tag", True),
    "ss-grammar": Code(_E, "ss is not numbers each followed by a comma, D or I", _RESTORE,
                       "ss: at character {} expected a number and then , D or I, found '{}'"),
    "ss-signal-sum": Code(_E, "the samples in ss do not fill the signal range", _RESTORE,
                          "ss covers {} samples but the signal range {}-{} has {}", True),
    "ss-position-sum": Code(_E, "the positions in ss do not fill the target range", _RESTORE,
                            "ss covers {} positions but the target range {}-{} has {}", True),
    "signal-bounds": Code(_E, "the alignment ends past the signal's length", _RESTORE,
                          "the alignment ends at sample {} but the signal has {}"),
    "target-bounds": Code(_E, "the alignment ends past the target's length", _RESTORE,
                          "the alignment ends at position {} but the target has {}"),
    "match-count": Code(_E, "PAF column 10 is not the number of matches", _RESTORE,
                        "column 10 is {} but ss has {} matches"),
    "block-length": Code(_E, "PAF column 11 is neither the span nor column 7", _RESTORE,
                         "column 11 is {} but should be {}"),
    "no-final-comma": Code(_W, "ss lacks its final comma", "paf2tsv | tsv2paf rewrites it"),
    "zero-count": Code(_W, "a count of 0 in ss; '0,' is read as 1D",
                       "paf2tsv | tsv2paf rewrites it"),
    "loose-gaps": Code(_W, "gaps in ss are unmerged, I before D, or at an end",
                       "paf2tsv | tsv2paf rewrites it"),
    "false-insertion": Code(_W, "ss starts with the false insertion of f5c 1.4 and older, dropped",
                            "paf2tsv | tsv2paf rewrites it"),
    "span-as-length": Code(_W, "column 7 is the span, as squigualiser writes it",
                           "ss-realign writes the contig's length"),
    "deletions-as-matches": Code(_W, "column 10 counts deletions, as squigualiser writes it",
                                 "paf2tsv | tsv2paf rewrites it"),
    "si-outside-cigar": Code(_W, "si lies outside the record's place on the reference",
                             "was the read aligned again after ss was added?",
                             "si covers {}-{} but the CIGAR covers {}-{}"),
    # Tables
    "row-order": Code(_E, "a read's rows repeat an index or change direction",
                      f"{_UNSORT}; a second alignment of a read needs a ## line before it",
                      "rows are out of order: index {} follows {}"),
    "row-overlap": Code(_E, "a row starts before the one above it ends", _UNSORT,
                        "rows are out of order or overlap: index {} starts at sample {}, "
                        "before {}"),
    "row-interval": Code(_E, "a row ends before it starts, or has only one of the two", _RESTORE,
                         "expected a start and a later end, or '.' for both; found {} and {}",
                         True),
    "bad-context": Code(_E, "a ## line is malformed or contradicts its rows",
                        "see CONTEXT LINES in squigpipe(7)", "context line: {}"),
    "event-overlap": Code(_W, "events overlap by a sample, given to the earlier position",
                          "none needed; nanopolish rounds its indices"),
    "unknown-read-index": Code(_E, "a read_index is not in the summary file",
                               "give the summary of the same eventalign run",
                               "read_index {} is not in the summary file"),
    "read-index-as-name": Code(_N, "named by read_index", "--summary gives the read names"),
    "assumed-rna": Code(_N, "no event_index to tell by, taken as RNA", "--dna overrides"),
    "assumed-dna": Code(_N, "no event_index to tell by, taken as DNA", "--rna overrides"),
    "title-line": Code(_N, "title above the data, ignored"),
    "commented-row": Code(_N, "row commented out with #, ignored"),
    # Joining
    "length-mismatch": Code(_E, "--from, --reads or --ref has another length for the sequence",
                            "do both come from the same basecalls or reference? -k allows "
                            "k-mers over 9",
                            "{} has {} positions but the sequence has {} bases"),
    "duplicate-source": Code(_E, "--from has two different entries for one read",
                             "keep one of them", "--from has two different entries for it"),
    "wrong-space": Code(_E, "read space where reference space is needed, or the reverse",
                        "mv2paf writes read space and ss-realign reference space",
                        "expected an alignment in {} space"),
    "tag-conflict": Code(_E, "a tag is already there with another value", "--force replaces it",
                         "{} is {} here but {} in --from"),
    "mv-inexact": Code(_E, "a move table cannot express the alignment exactly",
                       "bam-add-mv --snap writes the nearest one",
                       "a move table cannot express this alignment: {}"),
    "snap-no-room": Code(_E, "the signal has fewer blocks than the read has bases",
                         "use a smaller --stride",
                         "{} bases do not fit at stride {} in {} samples"),
    "counted-as-kmers": Code(_N, "fewer positions in --from than bases, taken as k-mers",
                             "-k states their length"),
    "no-match": Code(_S, "no match in --from", "do the read names agree?"),
    "already-tagged": Code(_N, "already tagged, left unchanged", "--force replaces the tags"),
    "unused-source": Code(_N, "in --from, but taken by no record"),
    # Columns and signal
    "no-sample-rate": Code(_E, "dwell_ms needs a sample rate that the record does not give",
                           "give --sample-rate"),
    "no-sequence": Code(_E, "a column needs letters that the record does not give", "", "{}"),
    "no-scaling": Code(_E, "--scale model needs sc and sh, and a usable sc",
                       "f5c writes them; --scale medmad needs none"),
    "flat-signal": Code(_E, "--scale medmad on a signal whose deviation is 0", "use --scale pa"),
    "past-signal": Code(_E, "the alignment runs past the read's raw signal",
                        "are these the signal files that were basecalled?",
                        "the alignment ends at sample {} but the raw signal has {}"),
    "signal-missing": Code(_S, "not in the signal files",
                           "give --signal every file of the run"),
    "unplaced-subread": Code(_S, "pi without sp, so its place in the signal is unknown",
                             "basecall with a Dorado that writes sp"),
    "unfittable": Code(_S, "too few distinct levels to fit to the model"),
    "poor-fit": Code(_N, "levels barely follow the model",
                     "check the model's chemistry and --kmer-offset"),
    "refitted": Code(_N, "sc and sh are for a model in other units, fitted anew"),
    # Nothing to convert
    "no-moves": Code(_S, "no mv tag",
                     "basecall with --emit-moves (Dorado) or --moves_out (Guppy), or run "
                     "bam-add-mv if an aligner dropped it", "", True),
    "no-ss": Code(_S, "no ss and si tags", "ss-realign -O bam or bam-add-ss adds them", "", True),
    "duplex": Code(_S, "duplex, which has no moves", "use the simplex parents"),
    "secondary": Code(_S, "secondary"),
    "supplementary": Code(_S, "supplementary"),
    "unmapped": Code(_S, "unmapped", "align the reads first"),
    "split-read": Code(_S, "split read", "--split keep keeps them"),
    "too-short": Code(_S, "shorter than -k"),
    "no-signal": Code(_S, "no position has signal"),
    "nothing-to-check": Code(_W, "no record has mv or ss",
                             "basecall with --emit-moves, or run bam-add-mv"),
}
# fmt: on
