"""Formats alignments as lines of PAF."""
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from .alignment_fields cimport AlignmentFields
from .buffers cimport begin, encode
from .digits cimport MAX_NUMBER_BYTES, prepare_digits, put_number, new_bytearray
from .ss_codec cimport put_ss, max_ss_length

prepare_digits()


cdef inline uint8_t* put_text_column(uint8_t* out, bytes text) except NULL:
    """Write the text and a tab, and return a pointer past them."""
    memcpy(out, begin(text), len(text))
    out[len(text)] = c"\t"
    return out + len(text) + 1


cdef inline uint8_t* put_number_column(uint8_t* out, int64_t number) except NULL:
    """Write the number and a tab, and return a pointer past them."""
    if number < 0:
        raise ValueError("a coordinate is negative")
    out = put_number(out, number)
    out[0] = c"\t"
    return out + 1


cdef uint8_t* put_line(
    uint8_t* out, AlignmentFields alignment, bytes name, bytes strand, bytes target, int64_t first,
    int64_t last, int64_t block, bytes tags,
) except NULL:
    """Write one PAF line, and return a pointer past it.

    The buffer needs room for the text columns, the tags, the ss string and ten numbers.
    """
    out = put_text_column(out, name)
    out = put_number_column(out, alignment.signal_length)
    out = put_number_column(out, alignment.signal_start)
    out = put_number_column(out, alignment.signal_end)
    out = put_text_column(out, strand)
    out = put_text_column(out, target)
    out = put_number_column(out, alignment.target_length)
    out = put_number_column(out, first)
    out = put_number_column(out, last)
    out = put_number_column(out, alignment.matches)
    out = put_number_column(out, block)
    out = put_number_column(out, alignment.mapq)
    if tags:
        out = put_text_column(out, tags)
    memcpy(out, b"ss:Z:", 5)
    out = put_ss(out + 5, alignment.operations)
    out[0] = c"\n"
    return out + 1


def format_paf(
    AlignmentFields alignment not None, int64_t first, int64_t last, int64_t block, tuple tags
):
    cdef bytes name = encode(alignment.read_id)
    cdef bytes strand = encode(alignment.strand)
    cdef bytes target = encode(alignment.target)
    cdef bytes tag_text = encode("\t".join(tags)) if tags else b""
    cdef bytearray text = new_bytearray(
        len(name) + len(strand) + len(target) + len(tag_text) + 10 * MAX_NUMBER_BYTES
        + max_ss_length(alignment.operations)
    )
    cdef uint8_t* start = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* out = put_line(
        start, alignment, name=name, strand=strand, target=target, first=first, last=last,
        block=block, tags=tag_text,
    )
    PyByteArray_Resize(text, out - start)
    return text


def format_fast_path_paf(list alignments not None):
    cdef AlignmentFields alignment
    cdef int64_t first, last
    cdef Py_ssize_t max_size = 0
    cdef bytes name
    for alignment in alignments:
        if alignment is None or not alignment.in_read_space:
            raise ValueError("the fast path takes only alignments in read space")
        # The read name is written twice, and each character takes up to 4 bytes in UTF-8.
        max_size += 8 * len(alignment.read_id)
        max_size += 11 * MAX_NUMBER_BYTES + max_ss_length(alignment.operations)
    cdef bytearray text = new_bytearray(max_size)
    cdef uint8_t* start = <uint8_t*>PyByteArray_AS_STRING(text)
    cdef uint8_t* out = start
    for alignment in alignments:
        name = encode(alignment.read_id)
        first, last = alignment.target_start, alignment.target_end
        if alignment.rna:
            first, last = last, first
        out = put_line(
            out, alignment, name=name, strand=b"+", target=name, first=first, last=last,
            block=alignment.target_length, tags=b"",
        )
    PyByteArray_Resize(text, out - start)
    return text
