"""Finds where a read differs from the reference: its mismatches, indels and introns."""
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from .buffers cimport MAX_COORDINATE, Text, begin, new_bytes, copy
from .digits cimport MAX_NUMBER_BYTES, prepare_digits, put_number, new_bytearray

prepare_digits()

cdef enum:
    SAME = 0
    MISMATCH = 1
    DELETED = 2
    AFTER_INSERTION = 4

MISMATCHES = MISMATCH
DELETIONS = DELETED
INSERTIONS = AFTER_INSERTION

# Maps A, C, G and T or U to 1-4. Any other byte, such as N or "=", is 0 and is never a mismatch.
cdef uint8_t[256] BASES
BASES[:] = [b"ACGT".find(x) + 1 for x in bytes(range(256)).upper().replace(b"U", b"T")]
cdef const char* OPERATORS = b"MIDNSHP=X???????"


def differences(bytes sequence, bytes cigar, bytes reference):
    cdef Text read = begin(sequence)
    cdef Text steps = begin(cigar)
    cdef Text expected = begin(reference)
    cdef int64_t read_size = len(sequence)
    cdef int64_t reference_size = len(reference)
    cdef int64_t read_at = 0
    cdef int64_t reference_at = 0
    cdef int64_t compared = 0
    cdef int64_t mismatches = 0
    cdef int64_t i, length, number
    cdef uint32_t step
    cdef uint8_t read_base, reference_base, operator, is_mismatch
    cdef bytes marks = new_bytes(reference_size)
    cdef uint8_t* out = <uint8_t*>begin(marks)
    memset(out, SAME, reference_size)
    for number in range(len(cigar) // 4):
        memcpy(&step, steps + 4 * number, 4)
        length = step >> 4
        operator = OPERATORS[step & 15]
        if (operator in b"MIS=X" and length > read_size - read_at) or (
            operator in b"MDN=X" and length > reference_size - reference_at
        ):
            raise ValueError("the CIGAR is longer than the read or the reference")
        if operator in b"M=X":
            for i in range(length):
                read_base = BASES[read[read_at + i]]
                reference_base = BASES[expected[reference_at + i]]
                compared += (read_base != 0 or read[read_at + i] == c"=") and reference_base != 0
                is_mismatch = read_base != 0 and reference_base != 0 and read_base != reference_base
                out[reference_at + i] |= MISMATCH * is_mismatch
                mismatches += is_mismatch
        elif operator == b"D":
            for i in range(length):
                out[reference_at + i] |= DELETED
        elif operator == b"I" and length and 0 < reference_at < reference_size:
            out[reference_at] |= AFTER_INSERTION
        if operator in b"MIS=X":
            read_at += length
        if operator in b"MDN=X":
            reference_at += length
    return marks, compared, mismatches


def exons(bytes cigar, int64_t position, int64_t longest_gap):
    cdef Text steps = begin(cigar)
    cdef int64_t start = position
    cdef int64_t end = position
    cdef int64_t number
    cdef uint32_t step
    cdef uint8_t operator
    cdef list ranges = []
    if not -1 <= position <= MAX_COORDINATE or len(cigar) > 1LL << 33:
        raise ValueError("the position or the CIGAR is out of range")
    for number in range(len(cigar) // 4):
        memcpy(&step, steps + 4 * number, 4)
        operator = OPERATORS[step & 15]
        if operator in b"M=X":
            if position - end > longest_gap:
                ranges.append((start, end))
                start = position
            end = position + (step >> 4)
        if operator in b"MDN=X":
            position += step >> 4
    ranges.append((start, end))
    return ranges


def marked_positions_as_deltas(bytes marks, int64_t first, uint8_t bits=MISMATCH | DELETED):
    cdef Text mark = begin(marks)
    cdef int64_t i
    cdef int64_t previous = -first
    # Positions d apart are written as the number d and a comma, which take at most 2 * d bytes. The
    # first number counts from position 0, so it needs extra room.
    cdef bytearray text = new_bytearray(2 * len(marks) + 2 * MAX_NUMBER_BYTES)
    cdef uint8_t* start = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* out = start
    if not 0 <= first <= MAX_COORDINATE:
        raise ValueError("the first position is out of range")
    for i in range(len(marks)):
        if mark[i] & bits:
            out = put_number(out, i - previous)
            out[0] = c","
            out += 1
            previous = i
    return copy(start, out).decode()
