"""Deciding whether a SAM record is RNA or DNA. True is RNA, False is DNA, and None is unknown."""

from functools import lru_cache

from squigpipe._core.scan_sam import Record
from squigpipe.formats.sam.header import Header
from squigpipe.values import molecule
from squigpipe.values.choices import InputOptions

# We write the tag mt:Z:rna on an RNA read whose read group does not show that it is RNA.
MOLECULE_TAG = "mt"
RNA = "rna"
_IS_RNA_BY_TAG_VALUE = {RNA: True, "dna": False}
_is_rna_by_read_group_id = lru_cache(maxsize=1024)(molecule.is_rna_read_group)


def is_rna_by_tags(record: Record, header: Header) -> bool | None:
    """Decide RNA or DNA from the record's `mt` tag, or else from its read group's model."""
    tags = record.tags
    if MOLECULE_TAG in tags and tags[MOLECULE_TAG] in _IS_RNA_BY_TAG_VALUE:
        return _IS_RNA_BY_TAG_VALUE[tags[MOLECULE_TAG]]
    return _is_rna_by_read_group(tags["RG"], header) if "RG" in tags else None


def _is_rna_by_read_group(group: str, header: Header) -> bool | None:
    """Decide RNA or DNA from the basecall model in the @RG line, or else in the group's name."""
    stated = header.group_is_rna.get(group)
    return _is_rna_by_read_group_id(group) if stated is None else stated


def is_rna_by_tags_or_uracil(record: Record, header: Header) -> bool | None:
    """Decide RNA or DNA from the record's tags. Failing that, a U in SEQ means RNA."""
    stated = is_rna_by_tags(record, header)
    return stated if stated is not None else record.has_uracil or None


def is_rna_by_any_evidence(record: Record, header: Header, choices: InputOptions) -> bool | None:
    """Decide RNA or DNA from the options, else the record, the signal file, and last the header."""
    if choices.rna is not None:
        return choices.rna
    rna = is_rna_by_tags_or_uracil(record, header)
    if rna is None and choices.is_rna_by_signal:
        rna = choices.is_rna_by_signal(record.tags.get("pi") or record.name)
    return header.is_rna if rna is None else rna


class RnaByReadGroup(dict[str | None, bool | None]):
    """Maps a read group to True for RNA or False for DNA, for records that Cython decodes in bulk.

    None means that the group's records must be decoded one by one. A record with no evidence either
    way is guessed to be DNA, with a warning. A batch gives that warning for all its records or for
    none, so it cannot mix guessed and known groups. The first group that is looked up sets
    `is_guessing`, and groups of the other kind then map to None.
    """

    def __init__(self, header: Header, choices: InputOptions) -> None:
        self._header = header
        self._rna_option = choices.rna
        self.is_guessing = False

    def __missing__(self, group: str | None) -> bool | None:
        header = self._header
        evidence = (
            self._rna_option,
            None if group is None else _is_rna_by_read_group(group, header),
            header.is_rna,
        )
        rna = next((verdict for verdict in evidence if verdict is not None), None)
        if not self:
            self.is_guessing = rna is None
        needs_trim_warning = rna and header.programs.rna_moves_trimmed_wrongly
        fits_fast_path = self.is_guessing == (rna is None) and not needs_trim_warning
        self[group] = bool(rna) if fits_fast_path else None
        return self[group]
