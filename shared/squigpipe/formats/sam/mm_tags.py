"""Base modifications in the tags `MM`, `ML` and `MN`, by the SAM specification.

`MM` counts the bases of SEQ as they were sequenced: from its far end on the minus strand, with
soft clips and without hard ones.

modkit drops a whole record in two cases that the specification allows, so we write neither:
the probabilities of all codes at one base add up to over 1.01, or a base is listed under one code
and left implicit under another.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe._core.scan_sam import Record, TagFilter, tag_spans
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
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
_MODKIT_MAX_SUM = 1.01


class BaseCalls(NamedTuple):
    """Calls of one modification, at positions of the reference that have one base."""

    base: str  # on the read's strand
    code: str
    positions: Integers
    probabilities: Floats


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

    def counted(self, read: NDArray[np.uint8]) -> Integers:
        """Return the indices of the bases that its skips count."""
        return np.flatnonzero((read == ord(self.base.replace("U", "T"))) | (self.base == "N"))

    def indices(self, read: NDArray[np.uint8]) -> Integers:
        """Return the index of each of its calls in the read."""
        counted = self.counted(read)
        ranks = np.cumsum(self.skips + 1) - 1
        if len(ranks) and ranks[-1] >= len(counted):
            raise Skipped(codes.STALE_CALLS)
        return counted[ranks]


def with_calls(record: Record, added: list[BaseCalls], force: bool, reader: SamReader) -> bytes:
    """The record with these calls beside those that it has. `force` replaces the same ones."""
    stored = fields.StoredSequence.of(record)
    if not stored or b"=" in (sequence := stored.text().replace(b"U", b"T")):
        raise Skipped(codes.NO_LETTERS_TO_TAG)
    read = np.frombuffer(complement(sequence)[::-1] if stored.minus else sequence, np.uint8)
    entries = _entries_of(reader.record(record.data, _WANTED))
    for calls in added:
        entries = _without(entries, calls, force)
    new = [_new_entry(record, calls, read, stored.minus) for calls in added]
    listed = _with_implicit_bases_listed(entries + new, read)
    fitted = _with_sums_capped(listed, len(entries), read)
    lowered = [int((x.values < y.values).sum()) for x, y in zip(fitted, listed, strict=True)]
    lacking = sum(len(calls.positions) for calls in added) - sum(len(x.skips) for x in new)
    reader.report.tally.count(codes.BASE_NOT_IN_READ, lacking)
    reader.report.tally.count(codes.CALL_LOWERED, sum(lowered))
    if any(lowered[: len(entries)]):
        reader.report.warn("some earlier calls in ML added up to over 1, and were lowered too")
    tags: dict[str, fields.TagValue] = {
        "MM": "".join(entry.text() for entry in fitted),
        "ML": b"".join(entry.values.astype(np.uint8).tobytes() for entry in fitted),
        "MN": len(read),
    }
    return fields.with_tags(record, tags.items(), _KEYS)


def _new_entry(record: Record, calls: BaseCalls, read: NDArray[np.uint8], minus: bool) -> _Entry:
    """Make a list of the calls at which the read has the reference's base."""
    aligned = fields.aligned_indices(record, calls.positions)
    indices = len(read) - 1 - aligned if minus else aligned
    kept = np.flatnonzero(aligned >= 0)[:: -1 if minus else 1]
    kept = kept[read[indices[kept]] == ord(calls.base)]
    values = np.minimum(256 * calls.probabilities[kept], _CERTAIN).astype(np.int64)
    ranks = np.flatnonzero(read == ord(calls.base)).searchsorted(indices[kept])
    return _Entry(calls.base, "+", [calls.code], "?", _skips(ranks), values[:, None])


def _skips(ranks: Integers) -> Integers:
    return np.diff(ranks, prepend=-1) - 1


def _with_implicit_bases_listed(entries: list[_Entry], read: NDArray[np.uint8]) -> list[_Entry]:
    """Where one list has a base that another leaves implicit, add it there with the value 0.

    An implicit base is unmodified, so the meaning stays the same.
    """
    is_listed = {strand: np.zeros(len(read), bool) for strand in "+-"}
    own_indices = [entry.indices(read) for entry in entries]
    for entry, indices in zip(entries, own_indices, strict=True):
        is_listed[entry.strand][indices] = True
    result = []
    for entry, indices in zip(entries, own_indices, strict=True):
        # modkit infers nothing from a list for N, so such a list conflicts with none.
        if entry.mode == "?" or entry.base == "N":
            result.append(entry)
            continue
        counted = entry.counted(read)
        ranks = np.flatnonzero(is_listed[entry.strand][counted])
        values = np.zeros((len(ranks), len(entry.modifications)), np.int64)
        values[counted[ranks].searchsorted(indices)] = entry.values
        result.append(entry._replace(skips=_skips(ranks), values=values))
    return result


def _with_sums_capped(
    entries: list[_Entry], first_new: int, read: NDArray[np.uint8]
) -> list[_Entry]:
    """Lower values, from the last list back, until each base's probabilities fit.

    A new call gets at most what the earlier ones leave of 1. An earlier call is lowered only if
    modkit would still drop the record. A capital code counts like any other, as it does in modkit.
    """
    totals = {strand: np.zeros(len(read), np.int64) for strand in "+-"}
    counts = {strand: np.zeros(len(read), np.int64) for strand in "+-"}
    own_indices = [entry.indices(read) for entry in entries]
    for entry, indices in zip(entries, own_indices, strict=True):
        totals[entry.strand][indices] += entry.values.sum(axis=1)
        counts[entry.strand][indices] += len(entry.modifications)
    result = []
    for number, entry in reversed(list(enumerate(entries))):
        indices = own_indices[number]
        total = totals[entry.strand]
        # modkit reads a value as (value + 0.5) / 256, so each code takes up half a step more.
        max_total = (256 * _MODKIT_MAX_SUM - counts[entry.strand][indices] / 2).astype(np.int64)
        if number >= first_new:
            max_total = np.minimum(max_total, _CERTAIN)
        values = entry.values.copy()
        for column in values.T[::-1]:
            excess = np.minimum(np.maximum(total[indices] - max_total, 0), column)
            column[:] -= excess
            total[indices] -= excess
        result.append(entry._replace(values=values))
    return result[::-1]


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
            raise record_error(codes.ALREADY_CALLED, f"{entry.base}+{''.join(entry.modifications)}")
        if others:
            names = [entry.modifications[column] for column in others]
            kept.append(entry._replace(modifications=names, values=entry.values[:, others]))
    return kept


def _check_types(record: Record) -> None:
    """Refuse a tag of another type, which would pass for absent and then be written twice."""
    for key, _, _ in tag_spans(record):
        expected = _TYPES.get(key[:2])
        if expected and key[2:] != expected:
            raise record_error(codes.BAD_FIELD, key[:2], f"the type {to_text(expected)}", key[2:])


def _entries_of(record: Record) -> list[_Entry]:
    """The record's own calls. Raises Skipped if no others can be added to them."""
    _check_types(record)
    tags = record.tags
    lists, values = (x.capitalize() if x.capitalize() in tags else x for x in ("MM", "ML"))
    if {"MM", "Mm"} <= tags.keys() or {"ML", "Ml"} <= tags.keys():
        raise record_error(
            codes.BAD_FIELD, "MM", "either it and ML, or the older Mm and Ml", "both"
        )
    text = to_text(record.data[slice(*tags[lists])]) if lists in tags else ""
    probabilities = (
        fields.integer_array(record, values) if values in tags else np.empty(0, np.int64)
    )
    # Without MN, calls are taken to be for the whole read, as the basecaller's are.
    if text and (values not in tags or tags.get("MN", record.read_length) != record.seq_length):
        raise Skipped(codes.STALE_CALLS)
    entries, used = [], 0
    for listed in filter(None, text.split(";")):
        if not (found := _ENTRY.fullmatch(listed)):
            raise record_error(codes.BAD_FIELD, lists, "lists such as C+m?,5,0;", listed[:24])
        base, strand, names, mode, numbers = found.groups()
        modifications = [names] if names.isdigit() else list(names)
        skips, first = np.array(numbers.split(",")[1:], np.int64), used
        used += len(skips) * len(modifications)
        if used <= len(probabilities):
            own = probabilities[first:used].reshape(len(skips), len(modifications))
            entries.append(_Entry(base, strand, modifications, mode, skips, own))
    if used != len(probabilities) or (probabilities & ~_CERTAIN).any():
        expected = f"{used} numbers from 0 to 255, one for each call in {lists}"
        raise record_error(codes.BAD_FIELD, values, expected, f"{len(probabilities)} numbers")
    return entries
