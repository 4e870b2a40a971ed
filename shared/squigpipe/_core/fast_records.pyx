"""The fast path that decodes a batch of ordinary records into alignments.

With short reads, Python would spend longer on a record than all the compiled loops over its bytes.
These functions return None for a record that needs special handling, a warning or an error. The
caller then decodes it on the slow path, in Python, which runs every check and reports what is
wrong.
"""
from libc.stdint cimport int8_t, int64_t

from .alignment_fields cimport AlignmentFields
from .buffers cimport MAX_COORDINATE, MAX_RUN, MAX_SPAN, Text, begin, checked_begin
from .mv_codec cimport add_moves_to_runs
from .runs cimport Runs
from .scan_sam cimport Record

from squigpipe._core import kernel_errors

from .mv_codec import parse_move_text
from .scan_paf import scan_paf
from .scan_sam import scan_bam, scan_sam
from .ss_codec import parse_ss

cdef enum:
    NOT_PRIMARY = 0x900  # the SAM flags for secondary and supplementary alignments


cdef AlignmentFields new_alignment(cls, str name, Runs runs, int64_t start, bint rna):
    """Return a new read-space alignment whose signal begins at sample `start`.

    The caller must still set the signal length and the target's length and range.
    """
    cdef AlignmentFields new = AlignmentFields.__new__(cls)
    new.read_id = new.target = name
    new.strand = "+"
    new.tags = ()
    new.record = None
    new.in_read_space = True
    new.signal_start, new.signal_end = start, start + runs.samples
    new.rna = rna
    new.matches = runs.matches
    new.operations = runs.operations()
    new.mapq = 255
    return new


cdef object decode_moves(cls, Record record, tuple slow_path_tags, molecules):
    """Return the alignment in a record's move table, or None if Python must decode it."""
    cdef dict tags = record.tags
    cdef int64_t trim, length, stride, blocks, last_block, bases
    cdef Py_ssize_t start, stop
    cdef Text at, end
    cdef bytes moves
    if record.flag & NOT_PRIMARY or record.has_uracil:
        return None
    for name in slow_path_tags:
        if name in tags:
            return None
    mv_span = tags.get("mv")
    rna = molecules[tags.get("RG")]
    trim = tags.get("ts", -1)
    length = tags.get("ns", -1)
    if mv_span is None or rna is None or not 0 <= trim <= length <= MAX_COORDINATE:
        return None
    start, stop, subtype = mv_span
    if subtype != c"c" or start == stop:
        return None
    if record.binary:
        at = checked_begin(record.data, start, stop) + start
        end = at + (stop - start)
        stride = <int8_t>at[0]
        at += 1
    else:
        stride, moves = parse_move_text(record.data, start, stop, subtype)
        at = begin(moves)
        end = at + len(moves)
    if not 0 < stride <= MAX_RUN:
        return None
    cdef Runs runs = Runs.__new__(Runs)
    blocks = add_moves_to_runs(runs, at, end, stride, &last_block)
    bases = runs.lead_positions + runs.matches + runs.deleted + runs.tail_positions + 1
    if (
        last_block < 0
        or bases > MAX_SPAN
        or bases != record.read_length
        or not 0 <= length - trim - blocks * stride < stride
    ):
        return None
    runs.add_position(length - trim - last_block * stride)
    if runs.lead_positions:
        return None
    cdef AlignmentFields new = new_alignment(cls, record.name, runs, trim + runs.lead_samples, rna)
    new.signal_length = length
    new.target_length = new.target_end = bases
    return new


def decode_moves_batch(
    cls, list items not None, list contigs, wanted_tags, tuple slow_path_tags not None, molecules
):
    cdef list alignments = []
    cdef bytes item
    for item in items:
        record = alignment = None
        try:
            if contigs is not None:
                record = scan_bam(item, contigs, wanted_tags)
            # A SAM line that starts or ends with a quote or a space is left to Python.
            elif item and item[0] not in b'" ' and item[len(item) - 1] not in b'" ':
                record = scan_sam(item, wanted_tags)
            if record is not None:
                alignment = decode_moves(cls, record, slow_path_tags, molecules)
        except (kernel_errors.RecordError, OverflowError):
            pass
        alignments.append(alignment)
    return alignments


cdef object decode_paf(cls, bytes line):
    """Return the alignment in a PAF line, or None if Python must decode the line."""
    cdef int64_t samples, start, end, length, first, last, matches, block, mapq, commas
    cdef Runs runs
    columns, tags, ss_start, ss_stop, padded = scan_paf(line)
    if padded or tags or ss_start < 0:
        return None
    name, samples, start, end, strand, target, length, first, last, matches, block, mapq = columns
    if name != target or strand != "+" or length > MAX_SPAN or length != block or mapq != 255:
        return None
    runs, flags, commas, _ = parse_ss(line, ss_start, ss_stop)
    if (
        flags
        or runs.samples != end - start
        or runs.matches + runs.deleted != max(last - first, first - last)
        or runs.lead_samples | runs.lead_positions | runs.tail_samples | runs.tail_positions
        or matches <= 0
        or matches != commas
        or end > samples
        or max(first, last) > length
    ):
        return None
    cdef AlignmentFields new = new_alignment(cls, name, runs, start, first > last)
    new.signal_length = samples
    new.target_length = length
    new.target_start, new.target_end = min(first, last), max(first, last)
    return new


def decode_paf_batch(cls, list lines not None):
    cdef list alignments = []
    for line in lines:
        try:
            alignments.append(decode_paf(cls, line))
        except kernel_errors.RecordError:
            alignments.append(None)
    return alignments


def decode_tsv_read(cls, str name, rows):
    cdef Runs runs = <Runs?>rows.runs
    cdef int64_t first = rows.first_index
    cdef int64_t last = rows.last_index
    if rows.record_error is not None or runs is None or first == last or min(first, last) != 0:
        return None
    # The rows start or end at index 0, so the other end gives the length of the read.
    cdef int64_t length = first + last + 1
    if length > MAX_SPAN or runs.matches + runs.deleted != length:
        return None
    cdef AlignmentFields new = new_alignment(cls, name, runs, runs.lead_samples, first > last)
    new.signal_length = new.signal_end
    new.target_length = new.target_end = length
    return new
