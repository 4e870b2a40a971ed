"""Giving records the tags that a second input holds for them."""

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, Skipped, record_error
from squigpipe.base.limits import MAX_KMER
from squigpipe.formats.sam import fields, mv_tags, ss_tags
from squigpipe.formats.sam.fields import TagValue
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import MOLECULE_TAG, RNA, is_rna_by_record, is_rna_by_tags
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.lookup.move_tables import Basecall, MoveTables
from squigpipe.values import molecule
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.refinement import MODEL_TAGS
from squigpipe.values.split_reads import record_tags

_MOVE_KEYS = (b"mvB", b"tsi", b"nsi", b"spi", b"piZ")
_SS_KEYS = (b"siZ", b"ssZ", *(f"{name}{kind}".encode() for name, kind in MODEL_TAGS.items()))
_NO_HEADER = Header()
_SPLIT_KEYS = (b"spi", b"piZ")


def add_moves(record: Record, reader: SamReader, tables: MoveTables, force: bool) -> bytes:
    """The record with the move table of its read. Raises Skipped if there is none."""
    if "mv" in record.tags and not force:
        return _completed(record, reader, tables)
    return _with_moves(record, reader, tables.of_record(record), force)


def _completed(record: Record, reader: SamReader, tables: MoveTables) -> bytes:
    """A record that has `mv`, with the tags that place it if it lost them, as FASTQ does."""
    looks_whole = "ts" in record.tags and "ns" in record.tags
    try:
        call = tables.of_record(record)
    except (Skipped, RecordError):
        if not looks_whole:
            raise
        call = None
    if call and any(name not in record.tags for name in call.tags):
        if call.tags["mv"] == mv_tags.move_array(record):
            del call.tags["mv"]
            return _with_moves(record, reader, call, force=False)
        if not looks_whole:
            raise record_error(codes.TAG_CONFLICT, "mv", "one table", "another")
    reader.report.note(codes.ALREADY_TAGGED)
    return record.data


def add_ss(record: Record, reader: SamReader, index: AlignmentIndex, force: bool) -> bytes:
    """The record with the alignment that lies at its place. Raises Skipped if there is none."""
    if ss_tags.has_ss(record) and not force:
        reader.report.note(codes.ALREADY_TAGGED)
        return record.data
    if not fields.is_mapped(record):
        raise Skipped(codes.UNMAPPED)
    alignment = index.at_place(record)
    bases, kmers = reader.moves.contig_kmers(alignment.target, 1), alignment.target_length
    # Column 7 is the end position where the contig's length was not known.
    if (
        bases
        and not 0 <= bases - kmers < MAX_KMER
        and (kmers != alignment.target_end or kmers > bases)
    ):
        raise record_error(codes.LENGTH_MISMATCH, "the second input's contig", kmers, bases)
    if is_rna_by_record(record, reader.header) == (not alignment.rna):
        raise molecule.mismatch(alignment.rna, "the second input", "its own tags")
    parent = record.tags.get("pi", record.name)
    if parent not in (record.name, alignment.signal_id) and alignment.tag("pi") and not force:
        raise record_error(codes.TAG_CONFLICT, "pi", parent, alignment.signal_id)
    return with_ss(record, alignment)


def _with_moves(record: Record, reader: SamReader, call: Basecall, force: bool) -> bytes:
    tags, own_rna = call.tags, is_rna_by_record(record, reader.header)
    present = [name for name in mv_tags.PLACING_TAGS if name in record.tags]
    for name in () if force else present:
        if record.tags[name] != tags.get(name) and not _is_neutral(record, name, tags):
            raise record_error(
                codes.TAG_CONFLICT, name, record.tags[name], tags.get(name, "absent")
            )
        tags.pop(name, None)
    if own_rna == (not call.rna):
        if call.rna or call.is_known_dna:
            raise molecule.mismatch(call.rna, "the second input", "its own tags")
        reader.report.note(codes.RNA_BY_RECORD)
    # It must stay RNA in BAM, which has no U, and without its header.
    if call.rna and not is_rna_by_tags(record, _NO_HEADER):
        tags.update(_rna_tags(record, call.group))
    is_replacing = force and (present or "mv" in record.tags)
    return fields.with_tags(record, tags.items(), _MOVE_KEYS if is_replacing else ())


def _is_neutral(record: Record, name: str, tags: dict[str, TagValue]) -> bool:
    """Is it a tag that the source leaves out, with a value that changes nothing?"""
    return name not in tags and record.tags[name] == {"pi": record.name, "sp": 0, "ts": 0}.get(name)


def _rna_tags(record: Record, group: str | None) -> dict[str, TagValue]:
    """The tags that make the record show that it is RNA."""
    tags: dict[str, TagValue] = {}
    if group and "RG" not in record.tags:
        tags["RG"] = group
        if molecule.is_rna_group(group):
            return tags
    if MOLECULE_TAG in record.tags:
        raise record_error(
            codes.BAD_FIELD, "mt", "no tag of this name, which marks RNA", record.tags["mt"]
        )
    return {**tags, MOLECULE_TAG: RNA}


def with_ss(record: Record, alignment: SignalAlignment) -> bytes:
    """The record with this alignment in place of any it had, and its signal's owner named."""
    tags = ss_tags.encode_tags(alignment)
    removed: tuple[bytes, ...] = ()
    if ss_tags.has_ss(record) or "sc" in tags or "sh" in tags:
        removed = _SS_KEYS
    placing = record_tags(alignment)
    if any(record.tags.get(name) != value for name, value in placing.items()):
        tags.update(placing)
        removed += _SPLIT_KEYS if "pi" in placing else (b"spi",)
    return fields.with_tags(record, tags.items(), removed)
