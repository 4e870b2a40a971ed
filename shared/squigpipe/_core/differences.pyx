"""Where a record's letters differ from the reference's."""
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from .buffers cimport MAX_COORDINATE, Text, begin, blank, copy
from .digits cimport NUMBER_ROOM, prepare_digits, put_number, scratch

prepare_digits()

cdef enum:
    SAME = 0
    MISMATCH = 1
    DELETED = 2
    AFTER_INSERTION = 4

INSERTIONS = AFTER_INSERTION

# Other letters, such as N or the = of SEQ, differ from nothing.
cdef uint8_t[256] BASES
BASES[:] = [b"ACGT".find(x) + 1 for x in bytes(range(256)).upper().replace(b"U", b"T")]
cdef const char* OPERATORS = b"MIDNSHP=X???????"


def differences(bytes sequence, bytes cigar, bytes reference):
    cdef Text read = begin(sequence), steps = begin(cigar), expected = begin(reference)
    cdef int64_t read_size = len(sequence), size = len(reference), at = 0, place = 0, i, length
    cdef int64_t compared = 0, mismatches = 0, number
    cdef uint32_t step
    cdef uint8_t ours, theirs, operator, is_mismatch
    cdef bytes marks = blank(size)
    cdef uint8_t* out = <uint8_t*>begin(marks)
    memset(out, SAME, size)
    for number in range(len(cigar) // 4):
        memcpy(&step, steps + 4 * number, 4)
        length, operator = step >> 4, OPERATORS[step & 15]
        if (operator in b"MIS=X" and length > read_size - at) or (
            operator in b"MDN=X" and length > size - place
        ):
            raise ValueError("the CIGAR is longer than the letters")
        if operator in b"M=X":
            for i in range(length):
                ours, theirs = BASES[read[at + i]], BASES[expected[place + i]]
                compared += (ours != 0 or read[at + i] == c"=") and theirs != 0
                is_mismatch = ours != 0 and theirs != 0 and ours != theirs
                out[place + i] |= MISMATCH * is_mismatch
                mismatches += is_mismatch
        elif operator == b"D":
            for i in range(length):
                out[place + i] |= DELETED
        elif operator == b"I" and length and 0 < place < size:
            out[place] |= AFTER_INSERTION
        at += length * (operator in b"MIS=X")
        place += length * (operator in b"MDN=X")
    return marks, compared, mismatches


def marked_positions(bytes marks, int64_t first, uint8_t bits=MISMATCH | DELETED):
    cdef Text mark = begin(marks)
    cdef int64_t i, before = -first
    # After the first, no distance takes more room with its comma than twice itself.
    cdef bytearray text = scratch(2 * len(marks) + 2 * NUMBER_ROOM)
    cdef uint8_t* start = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* out = start
    if not 0 <= first <= MAX_COORDINATE:
        raise ValueError("the first position is out of range")
    for i in range(len(marks)):
        if mark[i] & bits:
            out = put_number(out, i - before)
            out[0] = c","
            out, before = out + 1, i
    return copy(start, out).decode()
