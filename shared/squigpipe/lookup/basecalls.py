"""A basecaller's record as a second witness of a read: its length, letters and molecule."""

from typing import NamedTuple

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.limits import MAX_KMER
from squigpipe.formats.sam import fields, mv_tags
from squigpipe.formats.sam.fields import MoveArray, StoredSequence
from squigpipe.formats.sam.molecule_tags import is_rna_by_any_evidence
from squigpipe.formats.sam.reader import SamReader
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment

_ANY_BASE = b"N="  # hard-clipped, uncalled, or given as equal to the reference
_AS_DNA = bytes.maketrans(b"U", b"T")


class Witness(NamedTuple):
    """What a basecaller's record says beside its alignment. PAF and TSV say neither."""

    sequence: StoredSequence | None
    rna: bool | None  # None if nothing tells


def read_basecall(reader: SamReader, item: bytes) -> tuple[SignalAlignment, MoveArray, Witness]:
    """Decode a primary record's move table. Without evidence, the molecule is left open."""
    record = reader.record(item)
    fields.require_primary(record)
    table, rna = (
        mv_tags.move_array(record),
        is_rna_by_any_evidence(record, reader.header, reader.choices),
    )
    alignment = reader.moves.decode_any(record, table, bool(rna))
    return alignment, table, Witness(StoredSequence.of(record), rna)


def check_same_read(
    record: Record, positions: int, witness: Witness | None, kmer: int | None
) -> None:
    """Refuse a second input whose read cannot be this record's.

    A basecaller counts bases. PAF and TSV may count k-mers, of length `kmer` if that is known.
    """
    kmer = 1 if witness else kmer
    shortfall = record.read_length - positions
    if record.read_length and not (
        0 <= shortfall < MAX_KMER if kmer is None else shortfall == kmer - 1
    ):
        raise record_error(codes.LENGTH_MISMATCH, "the second input", positions, record.read_length)
    if (
        witness
        and witness.sequence
        and (own := StoredSequence.of(record))
        and own != witness.sequence
    ):
        check_same_sequence(own.basecalled(), witness.sequence.basecalled())


def check_same_sequence(sequence: bytes, basecall: bytes) -> None:
    """Refuse two spellings of a read, both from 5' to 3', that differ."""
    if len(sequence) != len(basecall):
        problem = f"the record has {len(sequence)} bases but the basecall has {len(basecall)}"
        raise record_error(codes.LETTERS_MISMATCH, problem)
    if (place := _first_difference(sequence, basecall)) is None:
        return
    if _first_difference(sequence, orientation.complement(basecall)[::-1]) is None:
        problem = "the record's letters are the reverse complement of the basecall's"
    else:
        ours, theirs = chr(sequence[place]), chr(basecall[place])
        problem = f"base {place + 1} is {ours} in the record but {theirs} in the basecall"
    raise record_error(codes.LETTERS_MISMATCH, problem)


def _first_difference(sequence: bytes, others: bytes) -> int | None:
    sequence, others = sequence.translate(_AS_DNA), others.translate(_AS_DNA)
    start = len(sequence) - len(sequence.lstrip(b"N"))
    if others.startswith(sequence.strip(b"N"), start):  # the same, but for hard clips
        return None
    for place, (ours, theirs) in enumerate(zip(sequence, others, strict=True)):
        if ours != theirs and ours not in _ANY_BASE and theirs not in _ANY_BASE:
            return place
    return None
