"""The fields of a SignalAlignment, as a compiled class.

A frozen dataclass would take several times as long to build.
"""
cimport cython
from libc.stdint cimport int64_t

FIELDS = (
    "read_id", "signal_length", "signal_start", "signal_end", "strand", "target", "target_length",
    "target_start", "target_end", "rna", "matches", "operations", "tags", "mapq", "space", "record",
)


cdef inline str exact_str(object value):
    """Return the value as an exact `str`, even if it is a subclass such as `numpy.str_`."""
    return value if type(value) is str else str.__str__(value)


def tag_value(tuple tags not None, str prefix not None):
    cdef str tag
    for item in tags:
        tag = exact_str(item)
        if tag.startswith(prefix):
            return tag[5:]
    return None


def rebuild(cls, tuple values):
    """Return an unpickled alignment, given its field values in the order of FIELDS."""
    return cls._build(**dict(zip(FIELDS, values)))


@cython.no_gc
cdef class AlignmentFields:
    _fields = FIELDS

    def __init__(self, **fields):
        if self.operations is not None:
            raise AttributeError("an alignment cannot be changed")
        self.copy_from(self._build(**fields))

    @classmethod
    def _build(
        cls, *, read_id, int64_t signal_length, int64_t signal_start, int64_t signal_end, strand,
        target, int64_t target_length, int64_t target_start, int64_t target_end, bint rna,
        int64_t matches, bytes operations not None, space, tags=(), int64_t mapq=255, record=None,
    ):
        cdef AlignmentFields new = AlignmentFields.__new__(cls)
        new.read_id = exact_str(read_id)
        new.strand = exact_str(strand)
        new.target = exact_str(target)
        new.signal_length = signal_length
        new.signal_start, new.signal_end = signal_start, signal_end
        new.target_length = target_length
        new.target_start, new.target_end = target_start, target_end
        new.rna = rna
        new.matches = matches
        new.mapq = mapq
        new.tags = tuple(tags)
        new.record = record
        new.operations = operations
        new.set_space(space)
        return new

    cdef int set_space(self, object space) except -1:
        if space != "read" and space != "reference":
            raise ValueError("space is 'read' or 'reference'")
        self.in_read_space = space == "read"
        return 0

    @property
    def space(self):
        return "read" if self.in_read_space else "reference"

    cdef int copy_from(self, AlignmentFields old) except -1:
        self.read_id = old.read_id
        self.strand = old.strand
        self.target = old.target
        self.signal_length = old.signal_length
        self.signal_start, self.signal_end = old.signal_start, old.signal_end
        self.target_length = old.target_length
        self.target_start, self.target_end = old.target_start, old.target_end
        self.rna = old.rna
        self.matches = old.matches
        self.mapq = old.mapq
        self.tags = old.tags
        self.record = old.record
        self.operations = old.operations
        self.in_read_space = old.in_read_space
        return 0

    def _replace(self, **changes):
        cdef AlignmentFields new = AlignmentFields.__new__(type(self))
        new.copy_from(self)
        cdef str name
        for name, value in changes.items():
            new.set_field(name, value)
        # Changing the target from the read to a contig moves the alignment to reference space.
        if "space" not in changes and self.target == self.read_id and new.target != self.target:
            new.in_read_space = new.in_read_space and new.target == new.read_id
        return new

    cdef int set_field(self, str name, object value) except -1:
        if name == "record":
            self.record = value
        elif name == "tags":
            self.tags = tuple(value)
        elif name == "target_start":
            self.target_start = value
        elif name == "target_end":
            self.target_end = value
        elif name == "target_length":
            self.target_length = value
        elif name == "signal_start":
            self.signal_start = value
        elif name == "signal_end":
            self.signal_end = value
        elif name == "signal_length":
            self.signal_length = value
        elif name == "matches":
            self.matches = value
        elif name == "operations":
            self.operations = bytes(value)
        elif name == "read_id":
            self.read_id = exact_str(value)
        elif name == "target":
            self.target = exact_str(value)
        elif name == "strand":
            self.strand = exact_str(value)
        elif name == "space":
            self.set_space(value)
        elif name == "rna":
            self.rna = value
        elif name == "mapq":
            self.mapq = value
        else:
            raise ValueError(f"an alignment has no field {name}")
        return 0

    def _asdict(self):
        return {name: getattr(self, name) for name in FIELDS}

    cdef tuple field_values(self):
        """Return the field values in the order of FIELDS, for comparing, hashing and pickling.

        `record` is left out, since it only says where the alignment came from.
        """
        return (
            self.read_id, self.signal_length, self.signal_start, self.signal_end, self.strand,
            self.target, self.target_length, self.target_start, self.target_end, self.rna,
            self.matches, self.operations, self.tags, self.mapq, self.space,
        )

    def __eq__(self, other):
        if not isinstance(other, AlignmentFields):
            return NotImplemented
        return self.field_values() == (<AlignmentFields>other).field_values()

    def __hash__(self):
        return hash(self.field_values())

    def __reduce__(self):
        return rebuild, (type(self), self.field_values())
