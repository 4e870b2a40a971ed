"""Giving records the tags that a second input holds for them."""

from typing import NamedTuple

from squigpipe._core.moves import common_divisor
from squigpipe._core.records import Record
from squigpipe.alignment import SignalAlignment
from squigpipe.errors import fault
from squigpipe.formats import moves, records, ss
from squigpipe.formats.records import TagValue
from squigpipe.formats.sam_header import names_rna_model
from squigpipe.join import AlignmentIndex, Basecall, BasecallIndex, check_length

_MOVE_KEYS = (b"mvB", b"tsi", b"nsi", b"spi", b"piZ")
_SS_KEYS = (b"siZ", b"ssZ", b"scf", b"shf")
_SPLIT_KEYS = (b"spi", b"piZ")
# With this many bases, all dwells being multiples of twice the stride is no accident.
_BASES_TO_SHOW_STRIDE = 32


class EncodeOptions(NamedTuple):
    stride: int | None = None
    snap: bool = False
    kmer: int | None = None


class MoveTagger:
    def __init__(
        self, index: AlignmentIndex | BasecallIndex, options: EncodeOptions, force: bool
    ) -> None:
        self._index, self._options, self._force = index, options, force
        self.snapped = self.largest_shift = 0
        self.inferred_strides: set[int] = set()

    def tagged(self, record: Record) -> bytes:
        if isinstance(self._index, BasecallIndex):
            call = self._index.of_read(record.name)
            if record.read_length and call.bases != record.read_length:
                raise fault("length-mismatch", "the move table", call.bases, record.read_length)
        else:
            call = self._encode(self._index, record)
        tags = call.tags
        present = [name for name in ("mv", *moves.PLACING_TAGS) if name in record.tags]
        if not self._force:
            for name in present:
                if record.tags[name] != tags.get(name) and not _is_neutral(record, name, tags):
                    raise fault("tag-conflict", name, record.tags[name], tags.get(name, "absent"))
                tags.pop(name, None)
        if call.rna and not moves.says_rna(record):
            tags.update(_rna_tags(record, call.group))
        return records.with_tags(
            record, tags.items(), _MOVE_KEYS if self._force and present else ()
        )

    def _encode(self, index: AlignmentIndex, record: Record) -> Basecall:
        alignment = index.of_read(record.name)
        bases = record.read_length or alignment.target_length + (self._options.kmer or 1) - 1
        check_length(alignment, bases, self._options.kmer)
        stride = self._options.stride or self._infer_stride(alignment, index.divisor)
        if self._options.snap:
            tags, shift = moves.snapped_tags(alignment, bases, stride)
            self.snapped += 1
            self.largest_shift = max(self.largest_shift, shift)
        else:
            tags = moves.exact_tags(alignment, bases, stride)
        return Basecall(tags, bases, alignment.rna, None)

    def _infer_stride(self, alignment: SignalAlignment, file_divisor: int) -> int:
        divisor = common_divisor(alignment.operations)
        if alignment.matches < _BASES_TO_SHOW_STRIDE and file_divisor > 1:
            divisor = file_divisor
        stride = moves.likeliest_stride(divisor, alignment)
        self.inferred_strides.add(stride)
        return stride


def _is_neutral(record: Record, name: str, tags: dict[str, TagValue]) -> bool:
    """Is it a tag that the source leaves out, with a value that changes nothing?"""
    return name not in tags and record.tags[name] == {"pi": record.name, "sp": 0, "ts": 0}.get(name)


def _rna_tags(record: Record, group: str | None) -> dict[str, TagValue]:
    tags: dict[str, TagValue] = {}
    if group and "RG" not in record.tags:
        tags["RG"] = group
        if names_rna_model(group):
            return tags
    if moves.MOLECULE_TAG in record.tags:
        raise fault("bad-field", "mt", "no tag of this name, which marks RNA", record.tags["mt"])
    return {**tags, moves.MOLECULE_TAG: moves.RNA}


def with_ss(record: Record, alignment: SignalAlignment) -> bytes:
    """The record with this alignment in place of any it had, and its signal's owner named."""
    tags = ss.encode_tags(alignment)
    removed: tuple[bytes, ...] = ()
    if ss.has_ss(record) or "sc" in tags or "sh" in tags:
        removed = _SS_KEYS
    placing = moves.placing_tags(alignment)
    if "pi" in placing and record.tags.get("pi") != placing["pi"]:
        tags.update(placing)
        removed += _SPLIT_KEYS
    elif "sp" in placing and "sp" not in record.tags:
        tags["sp"] = placing["sp"]
    return records.with_tags(record, tags.items(), removed)
