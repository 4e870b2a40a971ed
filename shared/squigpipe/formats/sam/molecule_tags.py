"""Whether a record is RNA or DNA. True is RNA, False is DNA, and None is no evidence."""

from functools import lru_cache

from squigpipe._core.scan_sam import Record
from squigpipe.formats.sam.header import Header
from squigpipe.values import molecule
from squigpipe.values.choices import ReadChoices

# Our own tag, which marks RNA where the read group does not.
MOLECULE_TAG, RNA = "mt", "rna"
_STATED = {RNA: True, "dna": False}
_is_rna_group = lru_cache(maxsize=1024)(molecule.is_rna_group)


def is_rna_by_tags(record: Record, header: Header) -> bool | None:
    """By `mt`, else by the model of its read group, else by a model in that group's name."""
    tags = record.tags
    if MOLECULE_TAG in tags and tags[MOLECULE_TAG] in _STATED:
        return _STATED[tags[MOLECULE_TAG]]
    return _is_rna_by_group(tags["RG"], header) if "RG" in tags else None


def _is_rna_by_group(group: str, header: Header) -> bool | None:
    stated = header.group_is_rna.get(group)
    return _is_rna_group(group) if stated is None else stated


def is_rna_by_record(record: Record, header: Header) -> bool | None:
    """By its tags, else by a U among its letters."""
    stated = is_rna_by_tags(record, header)
    return stated if stated is not None else record.has_uracil or None


def is_rna_by_any_evidence(record: Record, header: Header, choices: ReadChoices) -> bool | None:
    """By the user's word, the record, the signal file or the rest of the header, in that order."""
    if choices.rna is not None:
        return choices.rna
    rna = is_rna_by_record(record, header)
    if rna is None and choices.is_rna_by_signal:
        rna = choices.is_rna_by_signal(record.tags.get("pi") or record.name)
    return header.is_rna if rna is None else rna


class FastMolecules(dict[str | None, bool | None]):
    """By read group, whether a record with no other evidence is RNA, for one batch.

    Either all of the batch's plain records are guesses or none is, as its first one decides.
    """

    def __init__(self, header: Header, choices: ReadChoices) -> None:
        self._header, self._chosen = header, choices.rna
        self.is_guessing = False

    def __missing__(self, group: str | None) -> bool | None:
        header = self._header
        evidence = (
            self._chosen,
            None if group is None else _is_rna_by_group(group, header),
            header.is_rna,
        )
        rna = next((verdict for verdict in evidence if verdict is not None), None)
        if not self:
            self.is_guessing = rna is None
        is_plain = self.is_guessing == (rna is None) and not (
            rna and header.programs.rna_moves_trimmed_wrongly
        )
        self[group] = bool(rna) if is_plain else None
        return self[group]
