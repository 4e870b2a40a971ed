"""Writing base modifications to the tags `MM`, `ML` and `MN`, as the SAM specification has them.

`MM` counts the bases of SEQ in the order in which they were sequenced. So a minus-strand record is
counted from its end. Soft-clipped bases count, and hard-clipped bases do not.

modkit drops a whole record in two cases that the specification allows, so we write neither. In one,
the probabilities of all codes at a base add up to over 1.01. In the other, a base is listed under
one code and left implicit under another.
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
from squigpipe.values.modification import usual_spelling_of_code
from squigpipe.values.orientation import complement
from squigpipe.values.signal import Floats, Integers

# The name and type of each modification tag. Older programs wrote Mm and Ml for MM and ML.
_MOD_TAG_NAMES_WITH_TYPES = (b"MMZ", b"MLB", b"MmZ", b"MlB", b"MNi")
_MOD_TYPE_BY_TAG_NAME = {key[:2]: key[2:] for key in _MOD_TAG_NAMES_WITH_TYPES}
_TAG_FILTER = TagFilter({"MM": "z", "ML": "B", "Mm": "z", "Ml": "B", "MN": "i", "CG": "B"})
_MM_ENTRY_PATTERN = re.compile(r"([ACGTUN])([-+])([a-zA-Z]+|[0-9]+)([.?]?)((?:,[0-9]{1,9})*)")
_MAX_ML_VALUE = 255  # the ML value for a probability of 1
# modkit drops a record if the probabilities at one base add up to more.
_MODKIT_MAX_PROBABILITY_SUM = 1.01


class ModificationCalls(NamedTuple):
    """One read's calls of one modification, at reference positions that all have the same base."""

    base: str  # the unmodified base, on the read's strand
    code: str
    positions: Integers
    probabilities: Floats


class _MmEntry(NamedTuple):
    """One entry of the `MM` tag, such as `C+m?,5,0;`, with its values from `ML`."""

    base: str
    strand: str
    modifications: list[str]
    mode: str  # "?" if unlisted bases are unknown; "." or "" if they are unmodified
    skips: Integers  # for each call, how many bases of this kind lie between it and the call before
    values: NDArray[np.int64]  # ML values, with a row per call and a column per modification

    def text(self) -> str:
        head = f"{self.base}{self.strand}{''.join(self.modifications)}{self.mode}"
        return ",".join([head, *map(str, self.skips.tolist())]) + ";"

    def columns_for(self, new: "_MmEntry") -> list[int]:
        """Return the columns of `values` that hold the one modification of `new`, at its base."""
        if self.strand != new.strand or self.base.replace("U", "T") not in (new.base, "N"):
            return []
        code = usual_spelling_of_code(new.modifications[0])
        return [i for i, x in enumerate(self.modifications) if usual_spelling_of_code(x) == code]

    def candidate_base_indices(self, read: NDArray[np.uint8]) -> Integers:
        """Return where this entry's base, such as C, occurs in the read. `MM` skips count these."""
        return np.flatnonzero((read == ord(self.base.replace("U", "T"))) | (self.base == "N"))

    def called_base_indices(self, read: NDArray[np.uint8]) -> Integers:
        """Return the read index of each call. Raise Skipped if a call lies beyond the read."""
        counted = self.candidate_base_indices(read)
        ranks = np.cumsum(self.skips + 1) - 1
        if len(ranks) and ranks[-1] >= len(counted):
            raise Skipped(codes.STALE_CALLS)
        return counted[ranks]


def record_with_mod_calls(
    record: Record, added: list[ModificationCalls], force: bool, reader: SamReader
) -> bytes:
    """Return the record's bytes with the calls added to its `MM` and `ML` tags.

    Earlier calls of the same modification join the new ones in one list. If one is at the base of a
    new call, raise, or replace it with `force`.
    """
    stored = fields.StoredSequence.of(record)
    if not stored or b"=" in (sequence := stored.text().replace(b"U", b"T")):
        raise Skipped(codes.NO_LETTERS_TO_TAG)
    read = np.frombuffer(complement(sequence)[::-1] if stored.minus else sequence, np.uint8)
    entries = _parse_mm_ml_tags(reader.record(record.data, _TAG_FILTER))
    new = [_mm_entry_for_calls(record, calls, read, stored.minus) for calls in added]
    for entry in new:
        entries = _with_colliding_calls_cleared(entries, entry, read, force)
    listed = _with_implicit_bases_listed(entries + new, read)
    capped = _with_ml_sums_capped(listed, len(entries), read)
    lowered = [
        int((after.values < before.values).sum())
        for after, before in zip(capped, listed, strict=True)
    ]
    offered = sum(len(calls.positions) for calls in added)
    not_in_read = offered - sum(len(entry.skips) for entry in new)
    reader.report.tally.count(codes.BASE_NOT_IN_READ, not_in_read)
    reader.report.tally.count(codes.CALL_LOWERED, sum(lowered))
    if any(lowered[: len(entries)]):
        reader.report.warn("some earlier calls in ML added up to over 1, and were lowered too")
    merged = capped[: len(entries)]
    for entry in capped[len(entries) :]:
        merged = _with_entry_merged(merged, entry, read)
    tags: dict[str, fields.TagValue] = {
        "MM": "".join(entry.text() for entry in merged),
        "ML": b"".join(entry.values.astype(np.uint8).tobytes() for entry in merged),
        "MN": len(read),
    }
    return fields.with_tags(record, tags.items(), _MOD_TAG_NAMES_WITH_TYPES)


def _mm_entry_for_calls(
    record: Record, calls: ModificationCalls, read: NDArray[np.uint8], minus: bool
) -> _MmEntry:
    """Return an `MM` entry for the calls at which the read's base matches the reference."""
    aligned = fields.seq_indices_at_ref_positions(record, calls.positions)
    indices = len(read) - 1 - aligned if minus else aligned
    kept = np.flatnonzero(aligned >= 0)[:: -1 if minus else 1]
    kept = kept[read[indices[kept]] == ord(calls.base)]
    values = np.minimum(256 * calls.probabilities[kept], _MAX_ML_VALUE).astype(np.int64)
    ranks = np.flatnonzero(read == ord(calls.base)).searchsorted(indices[kept])
    return _MmEntry(
        base=calls.base,
        strand="+",
        modifications=[calls.code],
        mode="?",
        skips=_skip_counts(ranks),
        values=values[:, None],
    )


def _skip_counts(ranks: Integers) -> Integers:
    """Return `MM` skip counts. A rank of 2 means that a call is at, say, the read's third C."""
    return np.diff(ranks, prepend=-1) - 1


def _with_implicit_bases_listed(entries: list[_MmEntry], read: NDArray[np.uint8]) -> list[_MmEntry]:
    """Return the entries, changed so that no base is listed in one and implicit in another.

    A base is implicit if an entry without "?" leaves it out, which means that it is unmodified.
    Listing it in that entry with probability 0 therefore keeps the meaning.
    """
    is_listed = {strand: np.zeros(len(read), bool) for strand in "+-"}
    indices_by_entry = [entry.called_base_indices(read) for entry in entries]
    for entry, indices in zip(entries, indices_by_entry, strict=True):
        is_listed[entry.strand][indices] = True
    result = []
    for entry, indices in zip(entries, indices_by_entry, strict=True):
        # If the entry's base is N (any base), modkit does not take unlisted bases as unmodified. So
        # such an entry needs no change.
        if entry.mode == "?" or entry.base == "N":
            result.append(entry)
            continue
        counted = entry.candidate_base_indices(read)
        ranks = np.flatnonzero(is_listed[entry.strand][counted])
        values = np.zeros((len(ranks), len(entry.modifications)), np.int64)
        values[counted[ranks].searchsorted(indices)] = entry.values
        result.append(entry._replace(skips=_skip_counts(ranks), values=values))
    return result


def _with_ml_sums_capped(
    entries: list[_MmEntry], first_new: int, read: NDArray[np.uint8]
) -> list[_MmEntry]:
    """Return the entries with `ML` values lowered where a base's probabilities add up to too much.

    The last entry is lowered first. Entries from index `first_new` on are the ones we are adding.
    They are lowered until the sum at the base is at most 1. A call that the record already had is
    lowered only if the sum is still so high that modkit would drop the record. A code in upper case
    (any modification) adds to the sum like the others, as in modkit.
    """
    totals = {strand: np.zeros(len(read), np.int64) for strand in "+-"}
    counts = {strand: np.zeros(len(read), np.int64) for strand in "+-"}
    indices_by_entry = [entry.called_base_indices(read) for entry in entries]
    for entry, indices in zip(entries, indices_by_entry, strict=True):
        totals[entry.strand][indices] += entry.values.sum(axis=1)
        counts[entry.strand][indices] += len(entry.modifications)
    result = []
    for number, entry in reversed(list(enumerate(entries))):
        indices = indices_by_entry[number]
        total = totals[entry.strand]
        # modkit reads an ML value as (value + 0.5) / 256, so each modification at a base adds
        # another 0.5 to the sum.
        max_total = (256 * _MODKIT_MAX_PROBABILITY_SUM - counts[entry.strand][indices] / 2).astype(
            np.int64
        )
        if number >= first_new:
            max_total = np.minimum(max_total, _MAX_ML_VALUE)
        values = entry.values.copy()
        for column in values.T[::-1]:
            excess = np.minimum(np.maximum(total[indices] - max_total, 0), column)
            column[:] -= excess
            total[indices] -= excess
        result.append(entry._replace(values=values))
    return result[::-1]


def _with_colliding_calls_cleared(
    entries: list[_MmEntry], new: _MmEntry, read: NDArray[np.uint8], force: bool
) -> list[_MmEntry]:
    """Return the entries with 0 for each call of the same modification and base as one in `new`.

    Raise if there is such a call and `force` is not set. An entry without "?" calls all its bases.
    """
    result = []
    for entry in entries:
        if columns := entry.columns_for(new):
            collides = np.isin(entry.called_base_indices(read), new.called_base_indices(read))
            if (collides.any() or (entry.mode != "?" and len(new.skips))) and not force:
                name = f"{entry.base}+{''.join(entry.modifications)}"
                raise record_error(codes.ALREADY_CALLED, name)
            values = entry.values.copy()
            values[np.flatnonzero(collides)[:, None], columns] = 0
            entry = entry._replace(values=values)
        result.append(entry)
    return result


def _with_entry_merged(
    entries: list[_MmEntry], new: _MmEntry, read: NDArray[np.uint8]
) -> list[_MmEntry]:
    """Return the entries and then `new`, which takes over the earlier calls of its modification."""
    others = []
    earlier = []
    for entry in entries:
        columns = entry.columns_for(new)
        earlier += [entry._replace(values=entry.values[:, [column]]) for column in columns]
        if kept := [x for x in range(len(entry.modifications)) if x not in columns]:
            names = [entry.modifications[column] for column in kept]
            others.append(entry._replace(modifications=names, values=entry.values[:, kept]))
    if not earlier:
        return [*others, new]
    # A single earlier list keeps its meaning for the bases that it leaves out. With several, the
    # implicit bases of each are listed instead.
    merged = new._replace(mode=earlier[0].mode if len(earlier) == 1 else "?")
    if any(entry.base == "N" for entry in earlier):
        merged = merged._replace(base="N")
    values = np.full(len(read), -1)
    for entry in earlier:
        if entry.mode != merged.mode:
            values[entry.candidate_base_indices(read)] = 0
    for entry in *earlier, new:
        values[entry.called_base_indices(read)] = entry.values[:, 0]
    values = values[merged.candidate_base_indices(read)]
    ranks = np.flatnonzero(values >= 0)
    return [*others, merged._replace(skips=_skip_counts(ranks), values=values[ranks, None])]


def _check_tag_types(record: Record) -> None:
    """Raise if a modification tag has the wrong type.

    We would otherwise overlook that tag, and add a second one with the same name.
    """
    for key, _, _ in tag_spans(record):
        expected = _MOD_TYPE_BY_TAG_NAME.get(key[:2])
        if expected and key[2:] != expected:
            raise record_error(codes.BAD_FIELD, key[:2], f"the type {to_text(expected)}", key[2:])


def _parse_mm_ml_tags(record: Record) -> list[_MmEntry]:
    """Parse the record's `MM` and `ML` tags. Raise Skipped if they no longer fit its SEQ."""
    _check_tag_types(record)
    tags = record.tags
    mm_tag = "Mm" if "Mm" in tags else "MM"
    ml_tag = "Ml" if "Ml" in tags else "ML"
    if {"MM", "Mm"} <= tags.keys() or {"ML", "Ml"} <= tags.keys():
        raise record_error(
            codes.BAD_FIELD, "MM", "either it and ML, or the older Mm and Ml", "both"
        )
    text = to_text(record.data[slice(*tags[mm_tag])]) if mm_tag in tags else ""
    probabilities = (
        fields.integer_array_tag(record, ml_tag) if ml_tag in tags else np.empty(0, np.int64)
    )
    # Without MN, assume that the calls were made on the unclipped read, as a basecaller's are.
    if text and (ml_tag not in tags or tags.get("MN", record.read_length) != record.seq_length):
        raise Skipped(codes.STALE_CALLS)
    entries = []
    used = 0
    for entry_text in filter(None, text.split(";")):
        if not (match := _MM_ENTRY_PATTERN.fullmatch(entry_text)):
            raise record_error(codes.BAD_FIELD, mm_tag, "lists such as C+m?,5,0;", entry_text[:24])
        base, strand, names, mode, numbers = match.groups()
        modifications = [names] if names.isdigit() else list(names)
        skips = np.array(numbers.split(",")[1:], np.int64)
        first = used
        used += len(skips) * len(modifications)
        if used <= len(probabilities):
            values = probabilities[first:used].reshape(len(skips), len(modifications))
            entries.append(_MmEntry(base, strand, modifications, mode, skips=skips, values=values))
    if used != len(probabilities) or (probabilities & ~_MAX_ML_VALUE).any():
        expected = f"{used} numbers from 0 to 255, one for each call in {mm_tag}"
        raise record_error(codes.BAD_FIELD, ml_tag, expected, f"{len(probabilities)} numbers")
    return entries
