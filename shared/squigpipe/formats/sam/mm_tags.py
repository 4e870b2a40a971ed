"""Base modifications in the tags `MM`, `ML` and `MN`, by the SAM specification.

`MM` counts the bases of SEQ as they were sequenced: from its far end on the minus strand, with
soft clips and without hard ones.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.scan_sam import Record, TagFilter, tag_spans
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.names import to_text
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.values.modification import SAM_CODES
from squigpipe.values.orientation import complement
from squigpipe.values.signal import Floats, Integers

_KEYS = (b"MMZ", b"MLB", b"MmZ", b"MlB", b"MNi")  # older programs wrote Mm and Ml
_TYPES = {key[:2]: key[2:] for key in _KEYS}
_WANTED = TagFilter({"MM": "z", "ML": "B", "Mm": "z", "Ml": "B", "MN": "i", "CG": "B"})
_ENTRY = re.compile(r"([ACGTUN])([-+])([a-zA-Z]+|[0-9]+)([.?]?)((?:,[0-9]{1,9})*)")
_CERTAIN = 255


class BaseCalls(NamedTuple):
    """Calls of one modification, at positions of the reference that have one base."""

    base: str  # on the read's strand
    code: str
    positions: Integers
    chances: Floats


class _Entry(NamedTuple):
    """One list of `MM`, and its part of `ML`."""

    base: str
    strand: str
    modifications: list[str]
    mode: str
    skips: Integers
    values: NDArray[np.int64]  # by call and modification

    def text(self) -> str:
        head = f"{self.base}{self.strand}{''.join(self.modifications)}{self.mode}"
        return ",".join([head, *map(str, self.skips.tolist())]) + ";"

    def is_about(self, base: str) -> bool:
        return self.strand == "+" and self.base.replace("U", "T") in (base, "N")

    def indices(self, read: NDArray[np.uint8]) -> Integers:
        """Of its calls, in the read."""
        is_counted = (read == ord(self.base.replace("U", "T"))) | (self.base == "N")
        counted, ranks = np.flatnonzero(is_counted), np.cumsum(self.skips + 1) - 1
        if len(ranks) and ranks[-1] >= len(counted):
            raise Skipped(codes.STALE_CALLS)
        return counted[ranks]


def with_calls(record: Record, added: list[BaseCalls], force: bool, reader: SamReader) -> bytes:
    """The record with these calls beside those that it has. `force` replaces the same ones."""
    stored = fields.StoredLetters.of(record)
    if not stored or b"=" in (letters := stored.text().replace(b"U", b"T")):
        raise Skipped(codes.NO_LETTERS_TO_TAG)
    read = np.frombuffer(complement(letters)[::-1] if stored.minus else letters, np.uint8)
    entries = _entries_of(reader.record(record.data, _WANTED))
    for calls in added:
        entries = _without(entries, calls, force)
    new, lacking, lowered = [], 0, 0
    for calls in added:
        aligned = fields.aligned_indices(record, calls.positions)
        indices = len(read) - 1 - aligned if stored.minus else aligned
        kept = np.flatnonzero(aligned >= 0)[:: -1 if stored.minus else 1]
        kept = kept[read[indices[kept]] == ord(calls.base)]
        values = np.minimum(256 * calls.chances[kept], _CERTAIN).astype(np.int64)
        fitting = np.minimum(values, _room_left(entries, calls, read)[indices[kept]])
        ranks = np.flatnonzero(read == ord(calls.base)).searchsorted(indices[kept])
        skips = np.diff(ranks, prepend=-1) - 1
        new.append(_Entry(calls.base, "+", [calls.code], "?", skips, fitting[:, None]))
        lacking, lowered = lacking + len(aligned) - len(kept), lowered + (fitting < values).sum()
    reader.report.tally.count(codes.BASE_NOT_IN_READ, lacking)
    reader.report.tally.count(codes.CALL_LOWERED, int(lowered))
    tags: dict[str, fields.TagValue] = {
        "MM": "".join(entry.text() for entry in entries + new),
        "ML": b"".join(entry.values.astype(np.uint8).tobytes() for entry in entries + new),
        "MN": len(read),
    }
    return fields.with_tags(record, tags.items(), _KEYS)


def _room_left(entries: list[_Entry], calls: BaseCalls, read: NDArray[np.uint8]) -> Integers:
    """For each base, the highest value that keeps its modifications' chances to a sum of 1.

    A capital letter stands for any modification of its base, so it is no rival of the others.
    """
    room = np.full(len(read), _CERTAIN)
    for entry in entries:
        is_rival = entry.is_about(calls.base) and not calls.code.isupper()
        rivals = [is_rival and not code.isupper() for code in entry.modifications]
        room[entry.indices(read)] -= entry.values[:, rivals].sum(axis=1)
    return room.clip(0)


def _without(entries: list[_Entry], calls: BaseCalls, force: bool) -> list[_Entry]:
    """The entries, but for earlier calls of this modification."""

    def number(code: str) -> str:
        return SAM_CODES[code][1] if code in SAM_CODES else code

    kept = []
    for entry in entries:
        others = [
            column
            for column, code in enumerate(entry.modifications)
            if not (entry.is_about(calls.base) and number(code) == number(calls.code))
        ]
        if len(others) < len(entry.modifications) and not force:
            raise fault(codes.ALREADY_CALLED, f"{entry.base}+{''.join(entry.modifications)}")
        if others:
            names = [entry.modifications[column] for column in others]
            kept.append(entry._replace(modifications=names, values=entry.values[:, others]))
    return kept


def _check_types(record: Record) -> None:
    """Refuse a tag of another type, which would pass for absent and then be written twice."""
    for key, _, _ in tag_spans(record):
        expected = _TYPES.get(key[:2])
        if expected and key[2:] != expected:
            raise fault(codes.BAD_FIELD, key[:2], f"the type {to_text(expected)}", key[2:])


def _entries_of(record: Record) -> list[_Entry]:
    """The record's own calls. Raises Skipped if no others can be added to them."""
    _check_types(record)
    tags = record.tags
    lists, values = (x.capitalize() if x.capitalize() in tags else x for x in ("MM", "ML"))
    if {"MM", "Mm"} <= tags.keys() or {"ML", "Ml"} <= tags.keys():
        raise fault(codes.BAD_FIELD, "MM", "either it and ML, or the older Mm and Ml", "both")
    text = to_text(record.data[slice(*tags[lists])]) if lists in tags else ""
    chances = fields.integer_array(record, values) if values in tags else np.empty(0, np.int64)
    # Without MN, calls are taken to be for the whole read, as the basecaller's are.
    if text and (values not in tags or tags.get("MN", record.read_length) != record.seq_length):
        raise Skipped(codes.STALE_CALLS)
    entries, used = [], 0
    for listed in filter(None, text.split(";")):
        if not (found := _ENTRY.fullmatch(listed)):
            raise fault(codes.BAD_FIELD, lists, "lists such as C+m?,5,0;", listed[:24])
        base, strand, names, mode, numbers = found.groups()
        modifications = [names] if names.isdigit() else list(names)
        skips, first = np.array(numbers.split(",")[1:], np.int64), used
        used += len(skips) * len(modifications)
        if used <= len(chances):
            own = chances[first:used].reshape(len(skips), len(modifications))
            entries.append(_Entry(base, strand, modifications, mode, skips, own))
    if used != len(chances) or (chances & ~_CERTAIN).any():
        expected = f"{used} numbers from 0 to 255, one for each call in {lists}"
        raise fault(codes.BAD_FIELD, values, expected, f"{len(chances)} numbers")
    return entries
