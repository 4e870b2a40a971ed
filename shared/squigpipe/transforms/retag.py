"""Adding `mv` or `ss` tags from the `--from` file to SAM records, in bam-add-mv and bam-add-ss."""

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, Skipped, record_error
from squigpipe.base.limits import MAX_KNOWN_KMER_LENGTH
from squigpipe.formats.sam import fields, mv_tags, ss_tags
from squigpipe.formats.sam.fields import TagValue
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import (
    MOLECULE_TAG,
    RNA,
    is_rna_by_tags,
    is_rna_by_tags_or_uracil,
)
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.lookup.move_tables import MoveTableIndex, MoveTagsOfRead
from squigpipe.values import molecule
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.refinement import REFINEMENT_TAG_TYPES
from squigpipe.values.split_reads import parent_tags_for_sam_record

# The tags to remove when new ones replace them. A key is a tag's name followed by its BAM type.
_MOVE_TAG_KEYS = (b"mvB", b"tsi", b"nsi", b"spi", b"piZ")
_SS_TAG_KEYS = (
    b"siZ",
    b"ssZ",
    *(f"{name}{kind}".encode() for name, kind in REFINEMENT_TAG_TYPES.items()),
)
_SPLIT_READ_TAG_KEYS = (b"spi", b"piZ")

_EMPTY_HEADER = Header()


def add_move_tags(record: Record, reader: SamReader, tables: MoveTableIndex, force: bool) -> bytes:
    """Return the record with its read's move table added. Raises Skipped if `tables` lacks it."""
    if "mv" in record.tags and not force:
        return _with_ts_ns_sp_pi_restored(record, reader, tables)
    return _record_with_move_tags(record, reader, tables.move_tags_for(record), force)


def _with_ts_ns_sp_pi_restored(record: Record, reader: SamReader, tables: MoveTableIndex) -> bytes:
    """Return a record that already has `mv`, with any missing `ts`, `ns`, `sp` and `pi` restored.

    These tags locate the move table in the signal, and are often lost on the way through FASTQ.
    """
    has_ts_and_ns = "ts" in record.tags and "ns" in record.tags
    try:
        basecall = tables.move_tags_for(record)
    except (Skipped, RecordError):
        if not has_ts_and_ns:
            raise
        basecall = None
    if basecall and any(name not in record.tags for name in basecall.tags):
        if basecall.tags["mv"] == mv_tags.move_array(record):
            del basecall.tags["mv"]
            return _record_with_move_tags(record, reader, basecall, force=False)
        if not has_ts_and_ns:
            raise record_error(codes.TAG_CONFLICT, "mv", "one table", "another")
    reader.report.note(codes.ALREADY_TAGGED)
    return record.data


def add_ss_tags(record: Record, reader: SamReader, index: AlignmentIndex, force: bool) -> bytes:
    """Return the record with `ss` tags, from the read's alignment at the same reference range.

    Raises Skipped if the record is unmapped, or if `index` has no such alignment.
    """
    if ss_tags.has_ss_or_si(record) and not force:
        reader.report.note(codes.ALREADY_TAGGED)
        return record.data
    if not fields.is_mapped(record):
        raise Skipped(codes.UNMAPPED)
    alignment = index.alignment_closest_to(record)
    bases = reader.moves.contig_kmer_count(alignment.target, 1)
    kmers = alignment.target_length
    # The target length (PAF column 7) must be the contig's length in bases or in k-mers. It may
    # also be the alignment's end, which a tool writes if it does not know the contig's length.
    if (
        bases
        and not 0 <= bases - kmers < MAX_KNOWN_KMER_LENGTH
        and (kmers != alignment.target_end or kmers > bases)
    ):
        raise record_error(codes.LENGTH_MISMATCH, "the second input's contig", kmers, bases)
    if is_rna_by_tags_or_uracil(record, reader.header) == (not alignment.rna):
        raise molecule.mismatch(alignment.rna, "the second input", "its own tags")
    parent = record.tags.get("pi", record.name)
    if parent not in (record.name, alignment.signal_id) and alignment.tag("pi") and not force:
        raise record_error(codes.TAG_CONFLICT, "pi", parent, alignment.signal_id)
    return record_with_ss_tags(record, alignment)


def _record_with_move_tags(
    record: Record, reader: SamReader, basecall: MoveTagsOfRead, force: bool
) -> bytes:
    """Return the record with the basecall's tags. A conflicting tag raises, unless `force`."""
    tags = basecall.tags
    record_is_rna = is_rna_by_tags_or_uracil(record, reader.header)
    present = [name for name in mv_tags.SIGNAL_POSITION_TAGS if name in record.tags]
    if not force:
        for name in present:
            value = record.tags[name]
            if value != tags.get(name) and not _is_default_for_omitted_tag(record, name, tags):
                raise record_error(codes.TAG_CONFLICT, name, value, tags.get(name, "absent"))
            tags.pop(name, None)
    if record_is_rna == (not basecall.rna):
        if basecall.rna or basecall.is_known_dna:
            raise molecule.mismatch(basecall.rna, "the second input", "its own tags")
        reader.report.note(codes.RNA_BY_RECORD)
    # BAM stores U as T, and the header may be lost, so an RNA record needs a tag that says RNA.
    if basecall.rna and not is_rna_by_tags(record, _EMPTY_HEADER):
        tags.update(_tags_marking_rna(record, basecall.group))
    is_replacing = force and (present or "mv" in record.tags)
    return fields.with_tags(record, tags.items(), _MOVE_TAG_KEYS if is_replacing else ())


def _is_default_for_omitted_tag(record: Record, name: str, tags: dict[str, TagValue]) -> bool:
    """True if the record's tag `name` has its default value, and the new `tags` lack that tag.

    The default is 0 for `sp` and `ts`, and the record's own name for `pi`.
    """
    return name not in tags and record.tags[name] == {"pi": record.name, "sp": 0, "ts": 0}.get(name)


def _tags_marking_rna(record: Record, group: str | None) -> dict[str, TagValue]:
    """Return the tags that mark a record as RNA: its read group, `mt`, or both."""
    tags: dict[str, TagValue] = {}
    if group and "RG" not in record.tags:
        tags["RG"] = group
        if molecule.is_rna_read_group(group):
            return tags
    if MOLECULE_TAG in record.tags:
        raise record_error(
            codes.BAD_FIELD, "mt", "no tag of this name, which marks RNA", record.tags["mt"]
        )
    return {**tags, MOLECULE_TAG: RNA}


def record_with_ss_tags(
    record: Record, alignment: SignalAlignment, drop_moves: bool = False
) -> bytes:
    """Return the record with this alignment as its `ss` tags, replacing any that it had.

    A split read also gets `pi` and `sp`, which locate it in its parent's signal.
    """
    tags = ss_tags.encode_ss_and_model_tags(alignment)
    removed: tuple[bytes, ...] = ()
    if ss_tags.has_ss_or_si(record) or "sc" in tags or "sh" in tags:
        removed = _SS_TAG_KEYS
    if drop_moves:
        removed += (b"mvB",)
    split_tags = parent_tags_for_sam_record(alignment)
    if any(record.tags.get(name) != value for name, value in split_tags.items()):
        tags.update(split_tags)
        removed += _SPLIT_READ_TAG_KEYS if "pi" in split_tags else (b"spi",)
    return fields.with_tags(record, tags.items(), removed)
