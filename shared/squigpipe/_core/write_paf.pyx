"""An alignment's fields as a line of PAF."""
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from .alignment_fields cimport AlignmentFields
from .buffers cimport begin, encode
from .digits cimport NUMBER_ROOM, prepare_digits, put_number, scratch
from .ss_codec cimport put_ss, ss_room

prepare_digits()


cdef inline uint8_t* text_column(uint8_t* out, bytes text) except NULL:
    memcpy(out, begin(text), len(text))
    out[len(text)] = c"\t"
    return out + len(text) + 1


cdef inline uint8_t* number_column(uint8_t* out, int64_t number) except NULL:
    if number < 0:
        raise ValueError("a coordinate is negative")
    out = put_number(out, number)
    out[0] = c"\t"
    return out + 1


cdef uint8_t* put_line(
    uint8_t* out, AlignmentFields alignment, bytes name, bytes strand, bytes target, int64_t first,
    int64_t last, int64_t block, bytes tags,
) except NULL:
    """Needs room for the texts, `ss_room` and ten numbers."""
    out = text_column(out, name)
    out = number_column(out, alignment.signal_length)
    out = number_column(out, alignment.signal_start)
    out = number_column(out, alignment.signal_end)
    out = text_column(out, strand)
    out = text_column(out, target)
    out = number_column(out, alignment.target_length)
    out = number_column(out, first)
    out = number_column(out, last)
    out = number_column(out, alignment.matches)
    out = number_column(out, block)
    out = number_column(out, alignment.mapq)
    if tags:
        out = text_column(out, tags)
    memcpy(out, b"ss:Z:", 5)
    out = put_ss(out + 5, alignment.operations)
    out[0] = c"\n"
    return out + 1


def format_paf(
    AlignmentFields alignment not None, int64_t first, int64_t last, int64_t block, tuple tags
):
    cdef bytes name = encode(alignment.read_id), strand = encode(alignment.strand)
    cdef bytes target = encode(alignment.target), others = encode("\t".join(tags)) if tags else b""
    cdef bytearray text = scratch(
        len(name) + len(strand) + len(target) + len(others) + 10 * NUMBER_ROOM
        + ss_room(alignment.operations)
    )
    cdef uint8_t* start = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* out = put_line(start, alignment, name, strand, target, first, last, block, others)
    PyByteArray_Resize(text, out - start)
    return text


def format_fast_paf(list alignments not None):
    cdef AlignmentFields each
    cdef int64_t first, last
    cdef Py_ssize_t room = 0
    cdef bytes name
    for each in alignments:
        if each is None or not each.in_read_space:
            raise ValueError("the alignment is not plain")
        # The name comes twice, and a character takes up to four bytes.
        room += 8 * len(each.read_id) + 11 * NUMBER_ROOM + ss_room(each.operations)
    cdef bytearray text = scratch(room)
    cdef uint8_t* start = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* out = start
    for each in alignments:
        first, last, name = each.target_start, each.target_end, encode(each.read_id)
        if each.rna:
            first, last = last, first
        out = put_line(out, each, name, b"+", name, first, last, each.target_length, b"")
    PyByteArray_Resize(text, out - start)
    return text
