"""The errors that the compiled code raises for a bad record.

The compiled code passes only numbers and excerpts of the input. Each function here adds the error
code and the wording, and returns the error to be raised.
"""

from functools import partial

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.limits import MAX_RECORD, MAX_RUN, MAX_SPAN

# Errors in any format.
bad_number = partial(record_error, codes.BAD_NUMBER)
bad_tag = partial(record_error, codes.BAD_TAG)
control_character = partial(record_error, codes.CONTROL_CHARACTER)
record_limit = partial(record_error, codes.RECORD_LIMIT, MAX_RECORD)
repeated_tag = partial(record_error, codes.REPEATED_TAG)
repeated_ss = partial(repeated_tag, "ss")


def too_many_positions(positions: int) -> RecordError:
    """Return the error for an alignment of more than MAX_SPAN positions."""
    return record_error(codes.SPAN_LIMIT, positions, MAX_SPAN)


def operation_too_long(count: int | bytes) -> RecordError:
    """Return the error for an operation whose count is over MAX_RUN."""
    return record_error(codes.RUN_LIMIT, count, MAX_RUN)


def too_few_fields(expected: int, actual: int) -> RecordError:
    """Return the error for a line with fewer tab-separated fields than its format needs."""
    return record_error(codes.FIELD_COUNT, f"at least {expected}", actual)


# Errors in SAM lines and BAM records.
bad_cigar_tag = partial(record_error, codes.BAD_FIELD, "CG", "packed CIGAR operations")
bad_cigar_text = partial(
    record_error, codes.BAD_FIELD, "CIGAR", "lengths under 2^28 before MIDNSHP=X"
)
bad_flag = partial(record_error, codes.BAD_FIELD, "FLAG", "0 to 65535")
bad_position = partial(record_error, codes.BAD_NUMBER, "POS")
bam_fields_overrun = partial(
    record_error, codes.BAD_BAM_RECORD, "its fields are longer than the record"
)
bam_tag_malformed = partial(
    record_error, codes.BAD_BAM_RECORD, "a tag is cut short or has an unknown type"
)
bam_without_name = partial(record_error, codes.BAD_BAM_RECORD, "it has no name")
cigar_length = partial(record_error, codes.CIGAR_LENGTH)
qual_length = partial(record_error, codes.QUAL_LENGTH)


def bad_cigar_operator(number: int) -> RecordError:
    """Return the error for a BAM CIGAR operator code that is none of MIDNSHP=X."""
    return record_error(codes.BAD_FIELD, "CIGAR", "operators of MIDNSHP=X", f"operator {number}")


def bam_contig_unknown(number: int) -> RecordError:
    """Return the error for a BAM record whose contig number is not in the header."""
    return record_error(codes.BAD_BAM_RECORD, f"the header has no contig number {number}")


def empty_sam_field(number: int) -> RecordError:
    """Return the error for an empty mandatory SAM field, numbered from 1."""
    return record_error(codes.BAD_FIELD, f"field {number}", "a value or *", "")


# Errors in move tables.
mv_grammar = partial(record_error, codes.MV_GRAMMAR)
mv_negative = partial(record_error, codes.MV_NEGATIVE)
mv_open_overflow = partial(record_error, codes.MV_OPEN_OVERFLOW)
snap_no_room = partial(record_error, codes.SNAP_NO_ROOM)


def dwell_off_stride(dwell: int, stride: int) -> RecordError:
    """Return the error for a dwell that is not a multiple of the move table's stride."""
    return record_error(
        codes.MV_INEXACT, f"a dwell of {dwell} samples is off the stride of {stride}"
    )


def insertion_in_move_table(samples: int) -> RecordError:
    """Return the error for an insertion, which a move table cannot express."""
    return record_error(codes.MV_INEXACT, f"{samples} samples belong to no base")


# Errors in PAF lines and ss strings.
bad_paf_strand = partial(record_error, codes.BAD_FIELD, "column 5", "+ or -")
ss_grammar = partial(record_error, codes.SS_GRAMMAR)


def bad_paf_number(column: int, actual: bytes) -> RecordError:
    """Return the error for a numeric PAF column that does not hold a whole number."""
    return record_error(codes.BAD_NUMBER, f"column {column}", actual)


def empty_paf_name(column: int) -> RecordError:
    """Return the error for an empty read name or target name in PAF."""
    return record_error(codes.BAD_FIELD, f"column {column}", "a name", "")


# Errors in the rows of TSV and eventalign tables.
row_order = partial(record_error, codes.ROW_ORDER)
row_overlap = partial(record_error, codes.ROW_OVERLAP)


def bad_coordinate(position: int, end: int) -> RecordError:
    """Return the error for a row whose position or end sample is out of range."""
    return record_error(codes.BAD_NUMBER, "a coordinate", f"{position} or {end}")


def bad_row_sample_range(start: int, end: int) -> RecordError:
    """Return the error for a row with a bad range of samples; -1 is a missing value."""
    shown = ["." if sample == -1 else sample for sample in (start, end)]
    return record_error(codes.ROW_INTERVAL, *shown)
