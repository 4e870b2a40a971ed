"""An alignment's fields as a line of PAF."""
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.unicode cimport PyUnicode_AsEncodedString
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from .alignment_fields cimport AlignmentFields
from .buffers cimport begin
from .digits cimport NUMBER_ROOM, prepare_digits, put_number, scratch
from .ss_codec cimport put_ss, ss_room

prepare_digits()


cdef inline bytes encode(str text):
    return PyUnicode_AsEncodedString(text, "utf-8", "surrogateescape")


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
    cdef uint8_t* out = text_column(start, name)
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
        out = text_column(out, others)
    memcpy(out, b"ss:Z:", 5)
    out = put_ss(out + 5, alignment.operations)
    out[0] = c"\n"
    PyByteArray_Resize(text, out + 1 - start)
    return text
