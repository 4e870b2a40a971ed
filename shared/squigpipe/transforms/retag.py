"""Giving records the tags that a second input holds for them."""

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields, mv_tags, ss_tags
from squigpipe.formats.sam.fields import TagValue
from squigpipe.formats.sam.header import names_rna_model
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.lookup.move_tables import Basecall, MoveTables
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.split_reads import record_tags

_MOVE_KEYS = (b"mvB", b"tsi", b"nsi", b"spi", b"piZ")
_SS_KEYS = (b"siZ", b"ssZ", b"scf", b"shf")
_SPLIT_KEYS = (b"spi", b"piZ")


def add_moves(record: Record, tables: MoveTables, force: bool, report: Report) -> bytes:
    """The record with the move table of its read. Raises Skipped if there is none."""
    if "mv" in record.tags and not force:
        report.note(codes.ALREADY_TAGGED)
        return record.data
    call = tables.of_record(record)
    if not call.rna and (mv_tags.says_rna(record) or record.has_uracil):
        report.note(codes.RNA_BY_RECORD)
    return _with_moves(record, call, force)


def add_ss(record: Record, index: AlignmentIndex, force: bool, report: Report) -> bytes:
    """The record with the alignment that lies at its place. Raises Skipped if there is none."""
    if ss_tags.has_ss(record) and not force:
        report.note(codes.ALREADY_TAGGED)
        return record.data
    if not fields.is_mapped(record):
        raise Skipped(codes.UNMAPPED)
    return with_ss(record, index.at_place(record))


def _with_moves(record: Record, call: Basecall, force: bool) -> bytes:
    tags = call.tags
    present = [name for name in ("mv", *mv_tags.PLACING_TAGS) if name in record.tags]
    for name in () if force else present:
        if record.tags[name] != tags.get(name) and not _is_neutral(record, name, tags):
            raise fault(codes.TAG_CONFLICT, name, record.tags[name], tags.get(name, "absent"))
        tags.pop(name, None)
    if call.rna and not mv_tags.says_rna(record):
        tags.update(_rna_tags(record, call.group))
    return fields.with_tags(record, tags.items(), _MOVE_KEYS if force and present else ())


def _is_neutral(record: Record, name: str, tags: dict[str, TagValue]) -> bool:
    """Is it a tag that the source leaves out, with a value that changes nothing?"""
    return name not in tags and record.tags[name] == {"pi": record.name, "sp": 0, "ts": 0}.get(name)


def _rna_tags(record: Record, group: str | None) -> dict[str, TagValue]:
    """The tags that make the record show that it is RNA."""
    tags: dict[str, TagValue] = {}
    if group and "RG" not in record.tags:
        tags["RG"] = group
        if names_rna_model(group):
            return tags
    if mv_tags.MOLECULE_TAG in record.tags:
        raise fault(
            codes.BAD_FIELD, "mt", "no tag of this name, which marks RNA", record.tags["mt"]
        )
    return {**tags, mv_tags.MOLECULE_TAG: mv_tags.RNA}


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
