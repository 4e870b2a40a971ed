"""Checking that a SAM record and the basecaller's record of that name are the same read."""

from typing import NamedTuple

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.limits import MAX_KNOWN_KMER_LENGTH
from squigpipe.formats.sam import fields, mv_tags
from squigpipe.formats.sam.fields import MoveArray, StoredSequence
from squigpipe.formats.sam.molecule_tags import is_rna_by_any_evidence
from squigpipe.formats.sam.reader import SamReader
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment

# These match any base. N is hard-clipped or uncalled, and = is SAM's "same as the reference".
_WILDCARD_BASES = b"N="
_U_TO_T = bytes.maketrans(b"U", b"T")


class BasecallEvidence(NamedTuple):
    """A read's sequence and molecule, from a basecaller's record. PAF and TSV have neither."""

    sequence: StoredSequence | None
    rna: bool | None  # None if it is unknown whether the read is RNA or DNA


def decode_basecall_record(
    reader: SamReader, item: bytes
) -> tuple[SignalAlignment, MoveArray, BasecallEvidence]:
    """Return a basecaller's primary record as its alignment, move table, and bases and molecule.

    A read that may be either DNA or RNA is decoded as DNA, and its `BasecallEvidence.rna` is None.
    """
    record = reader.record(item)
    fields.skip_unless_primary(record)
    table = mv_tags.move_array(record)
    rna = is_rna_by_any_evidence(record, reader.header, reader.choices)
    alignment = reader.moves.decode_ignoring_flag(record, table, bool(rna))
    return alignment, table, BasecallEvidence(StoredSequence.of(record), rna)


def check_same_read(
    record: Record, positions: int, evidence: BasecallEvidence | None, kmer: int | None
) -> None:
    """Raise if the read in the `--from` file differs from the SAM record in length or in bases.

    `positions` is the read's length in the `--from` file. A basecaller counts bases. PAF and TSV
    may count k-mers, of length `kmer` if that is known.
    """
    if evidence:
        kmer = 1
    shortfall = record.read_length - positions
    lengths_agree = (
        0 <= shortfall < MAX_KNOWN_KMER_LENGTH if kmer is None else shortfall == kmer - 1
    )
    if record.read_length and not lengths_agree:
        raise record_error(codes.LENGTH_MISMATCH, "the second input", positions, record.read_length)
    if evidence and evidence.sequence:
        stored = StoredSequence.of(record)
        if stored and stored != evidence.sequence:
            check_same_sequence(stored.basecalled(), evidence.sequence.basecalled())


def check_same_sequence(sequence: bytes, basecall: bytes) -> None:
    """Raise if a record's sequence differs from its basecall. Both run from 5' to 3'."""
    if len(sequence) != len(basecall):
        problem = f"the record has {len(sequence)} bases but the basecall has {len(basecall)}"
        raise record_error(codes.LETTERS_MISMATCH, problem)
    if (index := _first_difference(sequence, basecall)) is None:
        return
    if _first_difference(sequence, orientation.complement(basecall)[::-1]) is None:
        problem = "the record's bases are the reverse complement of the basecall's"
    else:
        in_record = chr(sequence[index])
        in_basecall = chr(basecall[index])
        problem = f"base {index + 1} is {in_record} in the record but {in_basecall} in the basecall"
    raise record_error(codes.LETTERS_MISMATCH, problem)


def _first_difference(sequence: bytes, basecall: bytes) -> int | None:
    """Return the index of the first base that differs, or None. U matches T; N and = match all."""
    sequence = sequence.translate(_U_TO_T)
    basecall = basecall.translate(_U_TO_T)
    start = len(sequence) - len(sequence.lstrip(b"N"))
    # Fast path: the sequences are equal, ignoring the Ns that replace hard-clipped ends.
    if basecall.startswith(sequence.strip(b"N"), start):
        return None
    for index, (base, called) in enumerate(zip(sequence, basecall, strict=True)):
        if base != called and base not in _WILDCARD_BASES and called not in _WILDCARD_BASES:
            return index
    return None
