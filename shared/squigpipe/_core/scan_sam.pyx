"""Finds the fields of a SAM line or BAM record, without decoding the long fields."""
cimport cython
from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memchr, memcmp, memcpy

from .buffers cimport (
    MAX_RECORD,
    Text,
    begin,
    binary_integer,
    new_bytes,
    checked_begin,
    copy,
    decode,
    excerpt,
    find,
    load32,
    read_digits,
    read_signed,
)

from squigpipe._core import kernel_errors

cdef enum:
    BAM_FIXED_SIZE = 32  # bytes in the fixed-size fields at the start of a BAM record
    # Sets of CIGAR operators, as bit masks. Bit n is BAM's operator n, in the order MIDNSHP=X.
    CONSUMES_SEQ = 0b110010011  # M, I, S, = and X
    CONSUMES_REFERENCE = 0b110001101  # M, D, N, = and X
    SOFT_CLIP = 4
    HARD_CLIP = 5


@cython.final
cdef class TagFilter:
    def __cinit__(self, dict types not None):
        cdef bytes name_bytes
        self.names = {}
        for name, kind in types.items():
            name_bytes = name.encode()
            if len(name_bytes) != 2 or kind not in ("i", "f", "Z", "z", "B"):
                raise ValueError("expected a two-letter name and a known type")
            self.types[name_bytes[0] | name_bytes[1] << 8] = ord(kind)
            self.names[name_bytes[0] | name_bytes[1] << 8] = name


@cython.final
@cython.no_gc
cdef class Record:
    pass


cdef inline int keep_tag(Record record, TagFilter tags, Text key, object value) except -1:
    """Store a tag's value in the record, and raise if the tag already has a different value."""
    name = tags.names[key[0] | key[1] << 8]
    if record.tags.setdefault(name, value) != value:
        raise kernel_errors.repeated_tag(name)
    return 0


cdef int measure_cigar(Record record) except -1:
    """Set the record's read length, reference length and leading hard clip from its CIGAR.

    Raise if the CIGAR has an unknown operator, or disagrees with the length of SEQ.
    """
    cdef Text cigar = begin(record.cigar)
    cdef int64_t seq_bases = 0
    cdef int64_t hard_clipped = 0
    cdef int64_t length
    cdef uint32_t kind
    cdef Py_ssize_t i
    for i in range(0, len(record.cigar), 4):
        kind = load32(cigar + i) & 15
        length = load32(cigar + i) >> 4
        if kind > 8:
            raise kernel_errors.bad_cigar_operator(kind)
        seq_bases += length * (CONSUMES_SEQ >> kind & 1)
        record.reference_length += length * (CONSUMES_REFERENCE >> kind & 1)
        if kind == HARD_CLIP:
            hard_clipped += length
            record.leading_hard_clip += length if seq_bases == 0 else 0
    if record.cigar and record.seq_length and seq_bases != record.seq_length:
        raise kernel_errors.cigar_length(seq_bases, record.seq_length)
    record.read_length = seq_bases + hard_clipped if record.cigar else record.seq_length
    return 0


cdef bint cigar_is_in_tag(Record record) except -1:
    """True if the real CIGAR is in the CG tag, as it is when there are over 65,535 operations.

    The CIGAR field then starts with a soft clip of the whole read.
    """
    if "CG" not in record.tags or len(record.cigar) < 4:
        return False
    return load32(begin(record.cigar)) == (record.seq_length << 4 | SOFT_CLIP)


cdef bytes parse_cigar(Text at, Text end):
    """Parse the text of a CIGAR, and return its operations packed as in BAM."""
    cdef Text operators = <Text>b"MIDNSHP=X"
    cdef Text after, kind
    cdef bytes packed = new_bytes(4 * ((end - at) // 2))
    cdef uint32_t* out = <uint32_t*>begin(packed)
    cdef Py_ssize_t count = 0
    cdef int64_t length
    while at < end:
        after = read_digits(at, end, &length)
        kind = NULL
        if after != NULL and after < end:
            kind = <Text>memchr(operators, after[0], 9)
        if kind == NULL or length >= 1 << 28:
            raise kernel_errors.bad_cigar_text(excerpt(at, end))
        out[count] = <uint32_t>(length << 4 | (kind - operators))
        count += 1
        at = after + 1
    return packed[:4 * count]


cdef bytes parse_cigar_tag(Text at, Text end):
    """Return the comma-separated numbers of a SAM CG tag as a packed CIGAR."""
    cdef bytes packed = new_bytes(4 * ((end - at) // 2))
    cdef uint32_t* out = <uint32_t*>begin(packed)
    cdef Py_ssize_t count = 0
    cdef int64_t operation
    cdef Text after
    while at < end:
        after = read_digits(at + 1, end, &operation) if at[0] == c"," else NULL
        if after == NULL or operation >> 32:
            raise kernel_errors.bad_cigar_tag(excerpt(at, end))
        out[count] = <uint32_t>operation
        count += 1
        at = after
    return packed[:4 * count]


cdef int scan_text_tag(
    Record record, TagFilter tags, Text origin, Text at, Text stop
) except -1:
    """Check the form of one SAM tag, and store it in the record if the filter wants it."""
    if stop - at < 5 or at[2] != c":" or at[4] != c":":
        raise kernel_errors.bad_tag(excerpt(at, stop))
    cdef uint8_t wanted = tags.types[at[0] | at[1] << 8]
    cdef uint8_t kind = at[3]
    cdef int64_t number
    if wanted == c"i" and kind == c"i":
        if read_signed(at + 5, stop, &number) != stop:
            raise kernel_errors.bad_number(tags.names[at[0] | at[1] << 8], excerpt(at + 5, stop))
        keep_tag(record, tags, at, number)
    elif wanted == c"B" and kind == c"B":
        if stop - at < 6:
            raise kernel_errors.bad_tag(excerpt(at, stop))
        keep_tag(record, tags, at, (at + 6 - origin, stop - origin, at[5]))
    elif wanted == c"z" and kind == c"Z":
        keep_tag(record, tags, at, (at + 5 - origin, stop - origin))
    elif wanted == kind and kind in b"Zf":
        keep_tag(record, tags, at, decode(at + 5, stop))
    return 0


cdef inline bint is_star(Text start, Text stop) noexcept:
    return stop - start == 1 and start[0] == c"*"


def scan_sam(bytes line, TagFilter tags not None):
    cdef Text origin = begin(line)
    cdef Text end = origin + len(line)
    cdef Text at = origin
    cdef Text stop
    cdef Text[11] starts
    cdef Text[11] stops
    cdef int64_t number
    cdef int i
    cdef Record record = Record.__new__(Record)
    for i in range(11):
        starts[i], stops[i] = at, find(at, end, c"\t")
        if stops[i] == end and i < 10:
            raise kernel_errors.too_few_fields(11, i + 1)
        if stops[i] == at:
            raise kernel_errors.empty_sam_field(i + 1)
        at = stops[i] + 1
    record.data = line
    record.name = decode(origin, stops[0])
    record.tags = {}
    if read_digits(starts[1], stops[1], &number) != stops[1] or number > 0xFFFF:
        raise kernel_errors.bad_flag(excerpt(starts[1], stops[1]))
    record.flag = number
    if not is_star(starts[2], stops[2]):
        record.contig = decode(starts[2], stops[2])
    if read_digits(starts[3], stops[3], &number) != stops[3]:
        raise kernel_errors.bad_position(excerpt(starts[3], stops[3]))
    record.position = number - 1
    record.mapq = -1
    if read_digits(starts[4], stops[4], &number) == stops[4] and number <= 255:
        record.mapq = number
    record.cigar = b"" if is_star(starts[5], stops[5]) else parse_cigar(starts[5], stops[5])
    record.seq_start = starts[9] - origin
    record.qual_start = -1
    if not is_star(starts[9], stops[9]):
        record.seq_length = stops[9] - starts[9]
        record.has_uracil = (
            find(starts[9], stops[9], c"U") < stops[9] or find(starts[9], stops[9], c"u") < stops[9]
        )
    if not is_star(starts[10], stops[10]):
        if stops[10] - starts[10] != record.seq_length:
            raise kernel_errors.qual_length(stops[10] - starts[10], record.seq_length)
        record.qual_start = starts[10] - origin
    record.tags_start = min(at, end) - origin
    while at < end:
        stop = find(at, end, c"\t")
        if stop > at:
            scan_text_tag(record, tags, origin, at, stop)
        at = stop + 1
    if cigar_is_in_tag(record):
        span = record.tags["CG"]
        record.cigar = parse_cigar_tag(origin + <Py_ssize_t>span[0], origin + <Py_ssize_t>span[1])
    measure_cigar(record)
    return record


cdef inline int value_width(uint8_t kind) noexcept:
    """Return the bytes in a BAM value of type A, c, C, s, S, i, I or f; 0 for any other type."""
    return 1 if kind in b"AcC" else 2 if kind in b"sS" else 4 if kind in b"iIf" else 0


cdef Text skip_binary_tag(Text at, Text end) noexcept:
    """Return a pointer past the BAM tag at `at`, or NULL if it is malformed or overruns `end`."""
    cdef int64_t size
    if end - at < 4:
        return NULL
    if at[2] in b"ZH":
        at = find(at + 3, end, 0)
        return at + 1 if at < end else NULL
    if at[2] == c"B":
        if end - at < 8 or not value_width(at[3]):
            return NULL
        size = 8 + <int64_t>value_width(at[3]) * load32(at + 4)
    else:
        size = 3 + (8 if at[2] == c"d" else value_width(at[2]))
    return at + size if 3 < size <= end - at else NULL


cdef int scan_binary_tag(
    Record record, TagFilter tags, Text origin, Text at, Text stop
) except -1:
    """Store one BAM tag in the record if it has the type that the filter wants."""
    cdef uint8_t wanted = tags.types[at[0] | at[1] << 8]
    cdef uint8_t kind = at[2]
    cdef Text value = at + 3
    cdef float real
    if wanted == c"i" and kind in b"cCsSiI":
        keep_tag(record, tags, at, binary_integer(value, kind))
    elif wanted == c"f" and kind == c"f":
        memcpy(&real, value, 4)
        if not isnan(real):
            keep_tag(record, tags, at, real)
    elif wanted == c"B" and kind == c"B":
        keep_tag(record, tags, at, (at + 8 - origin, stop - origin, at[3]))
    elif wanted == c"z" and kind == c"Z":
        keep_tag(record, tags, at, (value - origin, stop - 1 - origin))
    elif wanted == c"Z" and kind == c"Z":
        keep_tag(record, tags, at, decode(value, stop - 1))
    return 0


cdef inline int64_t tags_offset(Text core) noexcept:
    """Return the offset of the tags in a BAM record, computed from its fixed fields."""
    cdef int64_t bases = load32(core + 16)
    cdef int name_length = core[8]
    cdef int cigar_operations = core[12] | core[13] << 8
    return BAM_FIXED_SIZE + name_length + 4 * cigar_operations + (bases + 1) // 2 + bases


def scan_bam(bytes data, list contigs not None, TagFilter tags not None):
    cdef Text origin = begin(data)
    cdef Text end = origin + len(data)
    cdef Text at, stop
    if len(data) < BAM_FIXED_SIZE or tags_offset(origin) > len(data):
        raise kernel_errors.bam_fields_overrun()
    at = origin + BAM_FIXED_SIZE + origin[8]
    if origin[8] < 2 or at[-1] != 0:
        raise kernel_errors.bam_without_name()
    cdef Record record = Record.__new__(Record)
    cdef int32_t contig = <int32_t>load32(origin)
    if not -1 <= contig < len(contigs):
        raise kernel_errors.bam_contig_unknown(contig)
    record.data = data
    record.binary = True
    record.tags = {}
    record.name = decode(origin + BAM_FIXED_SIZE, find(origin + BAM_FIXED_SIZE, at, 0))
    record.contig = contigs[contig] if contig >= 0 else None
    record.position = <int32_t>load32(origin + 4)
    record.mapq = origin[9]
    record.flag = origin[14] | origin[15] << 8
    stop = at + 4 * (origin[12] | origin[13] << 8)
    record.cigar = copy(at, stop)
    record.seq_start = stop - origin
    record.seq_length = load32(origin + 16)
    record.tags_start = tags_offset(origin)
    record.qual_start = record.tags_start - record.seq_length
    if record.seq_length == 0 or origin[record.qual_start] == 0xFF:
        record.qual_start = -1
    at = origin + record.tags_start
    while at < end:
        stop = skip_binary_tag(at, end)
        if stop == NULL:
            raise kernel_errors.bam_tag_malformed()
        if tags.types[at[0] | at[1] << 8]:
            scan_binary_tag(record, tags, origin, at, stop)
        at = stop
    if cigar_is_in_tag(record) and record.tags["CG"][2] in b"iI":
        record.cigar = data[record.tags["CG"][0]:record.tags["CG"][1]]
    measure_cigar(record)
    return record


def tag_spans(Record record not None):
    cdef Text origin = begin(record.data)
    cdef Text end = origin + len(record.data)
    cdef Text at = origin + record.tags_start
    cdef Text stop
    cdef list spans = []
    cdef uint8_t kind
    while at < end:
        stop = skip_binary_tag(at, end) if record.binary else find(at, end, c"\t")
        if stop > at:
            kind = at[2] if record.binary else at[3]
            kind = c"i" if kind in b"cCsSI" else kind
            spans.append((copy(at, at + 2) + bytes((kind,)), at - origin, stop - origin))
        at = stop if record.binary else stop + 1
    return spans


def unpack_bases(bytes packed, Py_ssize_t count):
    cdef Text at = begin(packed)
    cdef Text base_codes = <Text>b"=ACMGRSVTWYHKDBN"
    if not 0 <= count <= 2 * len(packed):
        raise ValueError("more bases than are packed")
    cdef bytes text = new_bytes(count)
    cdef uint8_t* out = <uint8_t*>begin(text)
    cdef Py_ssize_t i
    for i in range(count // 2):
        out[2 * i], out[2 * i + 1] = base_codes[at[i] >> 4], base_codes[at[i] & 15]
    if count % 2:
        out[count - 1] = base_codes[at[count // 2] >> 4]
    return text


def split_bam_records(bytes data, Py_ssize_t start):
    cdef Text origin = checked_begin(data, start, len(data))
    cdef Text at = origin + start
    cdef Text end = origin + len(data)
    cdef list records = []
    # Stop at an incomplete or undersized record, or at the magic bytes of another BAM file.
    while (
        end - at >= 4
        and BAM_FIXED_SIZE <= load32(at) <= end - at - 4
        and memcmp(at, b"BAM\1", 4) != 0
    ):
        records.append(copy(at + 4, at + 4 + load32(at)))
        at += 4 + load32(at)
    return records, at - origin


def next_possible_bam_record(bytes data, Py_ssize_t start, int64_t contigs):
    cdef Text origin = checked_begin(data, start, len(data))
    cdef Text core
    cdef Py_ssize_t offset
    for offset in range(start, len(data) - 4 - BAM_FIXED_SIZE + 1):
        core = origin + offset + 4
        if (
            tags_offset(core) <= load32(core - 4) <= MAX_RECORD  # block_size
            and core[8] >= 2  # l_read_name
            and -1 <= <int32_t>load32(core) < contigs  # refID
            and -1 <= <int32_t>load32(core + 20) < contigs  # next_refID
            and <int32_t>load32(core + 4) >= -1  # pos
            and <int32_t>load32(core + 24) >= -1  # next_pos
        ):
            return offset
    return -1
