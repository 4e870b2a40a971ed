"""Alignments for a batch of records, wherever a record leaves nothing to decide or to report.

With short reads, Python would spend longer on a record than all the loops over its bytes. Any
other record gives None here, and takes the usual way, through every check by name.
"""
from libc.stdint cimport int8_t, int64_t

from .alignment_fields cimport AlignmentFields
from .buffers cimport MAX_COORDINATE, MAX_RUN, MAX_SPAN, Text, begin, window
from .mv_codec cimport walk
from .runs cimport Runs
from .scan_sam cimport Record

from squigpipe._core import kernel_errors

from .mv_codec import parse_move_text
from .scan_paf import scan_paf
from .scan_sam import scan_bam, scan_sam
from .ss_codec import parse_ss

cdef enum:
    NOT_PRIMARY = 0x900


cdef AlignmentFields on_read(cls, str name, Runs runs, int64_t start, bint rna):
    cdef AlignmentFields new = AlignmentFields.__new__(cls)
    new.read_id = new.target = name
    new.strand, new.tags, new.record, new.in_read_space = "+", (), None, True
    new.signal_start, new.signal_end = start, start + runs.samples
    new.rna, new.matches, new.operations, new.mapq = rna, runs.matches, runs.operations(), 255
    return new


cdef object of_moves(cls, Record record, tuple unplain_tags, molecules):
    cdef dict tags = record.tags
    cdef int64_t trim, length, stride, blocks, last_block, bases
    cdef Py_ssize_t start, stop
    cdef Text at, end
    cdef bytes moves
    if record.flag & NOT_PRIMARY or record.has_uracil:
        return None
    for name in unplain_tags:
        if name in tags:
            return None
    span, rna = tags.get("mv"), molecules[tags.get("RG")]
    trim, length = tags.get("ts", -1), tags.get("ns", -1)
    if span is None or rna is None or not 0 <= trim <= length <= MAX_COORDINATE:
        return None
    start, stop, subtype = span
    if subtype != c"c" or start == stop:
        return None
    if record.binary:
        at = window(record.data, start, stop) + start
        stride, at, end = <int8_t>at[0], at + 1, at + (stop - start)
    else:
        stride, moves = parse_move_text(record.data, start, stop, subtype)
        at = begin(moves)
        end = at + len(moves)
    if not 0 < stride <= MAX_RUN:
        return None
    cdef Runs runs = Runs.__new__(Runs)
    blocks = walk(runs, at, end, stride, &last_block)
    bases = runs.lead_positions + runs.matches + runs.deleted + runs.tail_positions + 1
    if (
        last_block < 0
        or not MAX_SPAN >= bases == record.read_length
        or not 0 <= length - trim - blocks * stride < stride
    ):
        return None
    runs.add_position(length - trim - last_block * stride)
    if runs.lead_positions:
        return None
    cdef AlignmentFields new = on_read(cls, record.name, runs, trim + runs.lead_samples, rna)
    new.signal_length, new.target_length, new.target_end = length, bases, bases
    return new


def decode_moves_batch(
    cls, list items not None, list contigs, wanted_tags, tuple unplain_tags not None, molecules
):
    cdef list found = []
    cdef bytes item
    for item in items:
        record = alignment = None
        try:
            if contigs is not None:
                record = scan_bam(item, contigs, wanted_tags)
            elif item and item[0] not in b'" ' and item[len(item) - 1] not in b'" ':
                record = scan_sam(item, wanted_tags)
            if record is not None:
                alignment = of_moves(cls, record, unplain_tags, molecules)
        except (kernel_errors.RecordError, OverflowError):
            pass
        found.append(alignment)
    return found


cdef object of_paf(cls, bytes line):
    cdef int64_t samples, start, end, length, first, last, matches, block, mapq, commas
    cdef Runs runs
    columns, tags, ss_start, ss_stop, padded = scan_paf(line)
    if padded or tags or ss_start < 0:
        return None
    name, samples, start, end, strand, target, length, first, last, matches, block, mapq = columns
    if name != target or strand != "+" or not MAX_SPAN >= length == block or mapq != 255:
        return None
    runs, flags, commas, _ = parse_ss(line, ss_start, ss_stop)
    if (
        flags
        or runs.samples != end - start
        or runs.matches + runs.deleted != max(last - first, first - last)
        or runs.lead_samples | runs.lead_positions | runs.tail_samples | runs.tail_positions
        or not 0 < matches == commas
        or end > samples
        or max(first, last) > length
    ):
        return None
    cdef AlignmentFields new = on_read(cls, name, runs, start, first > last)
    new.signal_length, new.target_length = samples, length
    new.target_start, new.target_end = min(first, last), max(first, last)
    return new


def decode_paf_batch(cls, list lines not None):
    cdef list found = []
    for line in lines:
        try:
            found.append(of_paf(cls, line))
        except kernel_errors.RecordError:
            found.append(None)
    return found


def decode_rows_batch(cls, str name, rows):
    cdef Runs runs = <Runs?>rows.runs
    cdef int64_t first = rows.first_index, last = rows.last_index
    if rows.record_error is not None or runs is None or first == last or min(first, last):
        return None
    if not MAX_SPAN >= runs.matches + runs.deleted == first + last + 1:
        return None
    cdef AlignmentFields new = on_read(cls, name, runs, runs.lead_samples, first > last)
    new.signal_length = new.signal_end
    new.target_length = new.target_end = first + last + 1
    return new
