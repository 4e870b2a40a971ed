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
    if "RG" not in tags:
        return None
    stated = header.group_is_rna.get(tags["RG"])
    return _is_rna_group(tags["RG"]) if stated is None else stated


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
