"""Edits and counts an alignment's operations: its matches, deletions and insertions."""
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from .buffers cimport MAX_COORDINATE, MAX_RUN, begin
from .runs cimport DELETION, KIND_SHIFT, MATCH, Runs, add_dwell, as_uint32s

from squigpipe._core import kernel_errors

# Sets of CIGAR operators, as bit masks. Bit n stands for BAM's operator n, in the order MIDNSHP=X.
cdef enum:
    ALIGNED = 0b110000001  # M, = and X
    READ_ONLY = 0b000110010  # I, S and H
    REFERENCE_ONLY = 0b000001100  # D and N


# How far the input operations have been read.
cdef struct OperationCursor:
    const uint32_t* at
    const uint32_t* end
    int64_t silent  # positions without signal still to be taken before the operation at `at`


cdef int transfer_positions(
    OperationCursor* source, Runs runs, int64_t positions, bint keep
) except -1:
    """Read the next `positions` positions from `source`, and append their operations to `runs`.

    If `keep` is false, the positions are dropped and their samples become an insertion. Positions
    past the end of `source` have no signal.
    """
    cdef int64_t taken, samples
    cdef uint32_t operation
    while positions > 0:
        if source.silent or source.at == source.end:
            taken = min(positions, source.silent) if source.silent else positions
            source.silent -= min(taken, source.silent)
            positions -= taken
            runs.add_gap(taken if keep else 0, 0)
            continue
        operation = source.at[0]
        source.at += 1
        if operation >> KIND_SHIFT == DELETION:
            source.silent = operation & MAX_RUN
        elif operation >> KIND_SHIFT != MATCH:
            runs.add_gap(0, operation & MAX_RUN)
        elif not keep:
            runs.add_gap(0, operation)
            positions -= 1
        else:
            add_dwell(runs, operation)
            positions -= 1
            if operation == 0:
                continue
            # The matches that follow need no checks, and are copied as they are.
            taken = samples = 0
            while (
                taken < positions
                and source.at + taken < source.end
                and 0 < source.at[taken] <= MAX_RUN
            ):
                samples += source.at[taken]
                taken += 1
            runs.reserve(taken)
            memcpy(runs.items + runs.size, source.at, 4 * taken)
            runs.size += taken
            runs.matches += taken
            runs.samples += samples
            source.at += taken
            positions -= taken
    return 0


cdef int open_cursor(OperationCursor* source, bytes operations, int64_t lead) except -1:
    """Point the cursor at the first operation, with `lead` positions without signal before it."""
    cdef Py_ssize_t count
    if not 0 <= lead <= MAX_COORDINATE:
        raise ValueError("lead out of range")
    source.at = as_uint32s(operations, &count)
    source.end = source.at + count
    source.silent = lead
    return 0


def project(bytes operations, int64_t lead_positions, bytes cigar, bint backwards):
    cdef OperationCursor source
    cdef Py_ssize_t count, i
    cdef const uint32_t* cigar_words = as_uint32s(cigar, &count)
    cdef Runs runs = Runs.__new__(Runs)
    cdef uint32_t cigar_word, operator_bit
    open_cursor(&source, operations, lead_positions)
    for i in range(count):
        cigar_word = cigar_words[count - 1 - i if backwards else i]
        operator_bit = 1U << (cigar_word & 15)
        if operator_bit & (ALIGNED | READ_ONLY):
            transfer_positions(&source, runs, cigar_word >> 4, operator_bit & ALIGNED)
        elif operator_bit & REFERENCE_ONLY:
            runs.add_gap(cigar_word >> 4, 0)
    return runs


def keep_position_ranges(bytes operations, list ranges):
    cdef OperationCursor source
    cdef Runs runs = Runs.__new__(Runs)
    cdef int64_t start, stop
    cdef int64_t previous_stop = 0
    open_cursor(&source, operations, 0)
    for start, stop in ranges:
        if not previous_stop <= start <= stop <= MAX_COORDINATE:
            raise ValueError("ranges must rise")
        transfer_positions(&source, runs, start - previous_stop, False)
        runs.add_gap(start - previous_stop, 0)
        transfer_positions(&source, runs, stop - start, True)
        previous_stop = stop
    return runs


def runs_from_intervals(bytes positions, bytes starts, bytes ends, int step):
    cdef const int64_t* position = <const int64_t*>begin(positions)
    cdef const int64_t* start = <const int64_t*>begin(starts)
    cdef const int64_t* end = <const int64_t*>begin(ends)
    cdef Runs runs = Runs.__new__(Runs)
    cdef int64_t sample = 0
    cdef int64_t distance
    cdef Py_ssize_t i
    if not len(positions) == len(starts) == len(ends) or abs(step) != 1:
        raise ValueError("positions, starts and ends differ in length")
    for i in range(len(positions) // 8):
        if not 0 <= position[i] <= MAX_COORDINATE or end[i] > MAX_COORDINATE:
            raise kernel_errors.bad_coordinate(position[i], end[i])
        distance = (position[i] - position[i - 1]) * step if i else 1
        if distance <= 0:
            raise kernel_errors.row_order(position[i], position[i - 1])
        runs.add_gap(distance - 1, 0)
        if start[i] == -1 and end[i] == -1:
            runs.add_gap(1, 0)
            continue
        if start[i] < sample:
            raise kernel_errors.row_overlap(position[i], start[i], sample)
        if end[i] < start[i]:
            raise kernel_errors.bad_row_sample_range(start[i], end[i])
        runs.add_gap(0, start[i] - sample)
        add_dwell(runs, end[i] - start[i])
        sample = end[i]
    return runs


def count_dwells(bytes operations, bytearray histogram not None):
    cdef Py_ssize_t count, i
    cdef const uint32_t* packed = as_uint32s(operations, &count)
    cdef uint64_t* bins = <uint64_t*><char*>histogram
    cdef int64_t last_bin = len(histogram) // 8 - 1
    cdef int64_t inserted = 0
    cdef uint32_t longest = 0
    if last_bin < 0:
        raise ValueError("the histogram has no bins")
    for i in range(count):
        if packed[i] >> KIND_SHIFT == MATCH:
            bins[min(packed[i], last_bin)] += 1
            longest = max(longest, packed[i])
        elif packed[i] >> KIND_SHIFT != DELETION:
            inserted += packed[i] & MAX_RUN
    return inserted, longest


def add_to_histogram(bytearray counts not None, bytearray histogram not None):
    cdef Py_ssize_t i
    if len(counts) > len(histogram):
        raise ValueError("the histogram has too few bins")
    for i in range(len(counts) // 8):
        (<uint64_t*><char*>histogram)[i] += (<uint64_t*><char*>counts)[i]
