"""From read space to reference space, along a record's CIGAR."""

from typing import NamedTuple

from squigpipe._core.edit_runs import project
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.molecule_tags import is_rna_by_any_evidence, is_rna_by_record
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import Witness, check_same_read
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.values import molecule, orientation
from squigpipe.values.alignment import SignalAlignment, unaligned_ends, with_runs, within_bounds
from squigpipe.values.choices import as_molecule
from squigpipe.values.regions import Regions
from squigpipe.values.split_reads import apply_split


def met(contig: str | None, start: int | None = None) -> str:
    """Names a sum in the tally: the records on this contig, or in its region that starts there."""
    return f"{contig}\t{start}"


def realign(alignment: SignalAlignment, record: Record, reader: SamReader) -> SignalAlignment:
    """Carry an alignment in read space onto the reference, along its mapped record's CIGAR.

    Index i of `alignment` is taken for base i of the whole read, also where it counts k-mers.
    """
    assert record.contig
    minus = bool(record.flag & fields.REVERSE)
    falling = orientation.positions_fall(alignment.rna, minus)
    # RNA's signal starts at the 3' end, where k-mers fall short of the bases.
    shortfall = record.read_length - alignment.target_length if alignment.rna else 0
    runs = project(
        alignment.operations, unaligned_ends(alignment)[0] + shortfall, record.cigar, falling
    )
    end = record.position + record.reference_length
    if end > MAX_COORDINATE:
        raise record_error(codes.COORDINATE_LIMIT, end, MAX_COORDINATE)
    placed = with_runs(alignment, runs, end if falling else record.position, falling)
    return within_bounds(
        placed._replace(
            strand="-" if minus else "+",
            target=record.contig,
            target_length=reader.moves.contig_kmers(record.contig, 1) or placed.target_end,
            space="reference",
        )
    )


class Realigner(NamedTuple):
    """Which records to place on the reference, and where their signal alignments come from."""

    regions: Regions | None = None  # records that touch none of them are left out
    second_input: AlignmentIndex | None = None  # in place of each record's own move table
    kmer: int | None = None  # the length of the k-mers that the second input counts

    def place(self, reader: SamReader, record: Record) -> SignalAlignment:
        """The record's whole alignment on the reference. Raises Skipped if it is not wanted."""
        if self.regions:
            end = record.position + record.reference_length
            self.check_touches(reader.report, record.contig, record.position, end)
        if not fields.is_mapped(record):
            raise Skipped(codes.UNMAPPED)
        fields.require_primary(record, reader.choices.also)
        reader.check_wanted(record)
        if self.second_input:
            alignment = self._joined(self.second_input, reader, record)
        else:
            alignment = reader.decoder_for(record).decode_any(record)
        if alignment.in_read_space:
            alignment = realign(alignment, record, reader)
        return apply_split(alignment, reader.choices.split)

    def check_touches(self, report: Report, contig: str | None, start: int, end: int) -> None:
        """Raise Skipped unless this range touches a region."""
        if self.regions:
            if contig in self.regions.by_contig:
                report.tally.sums[met(contig)] += 1
            if not (touched := self.regions.overlapping(contig, start, end)):
                raise Skipped
            report.tally.sums.update(met(contig, first) for first, _ in touched)

    def in_read_space(self, reader: SamReader, record: Record) -> SignalAlignment:
        """The second input's alignment for a primary record, mapped or not."""
        assert self.second_input
        fields.require_primary(record)
        reader.check_wanted(record)
        return apply_split(self._joined(self.second_input, reader, record), reader.choices.split)

    def _joined(self, index: AlignmentIndex, reader: SamReader, record: Record) -> SignalAlignment:
        alignment, witness = index.of_read(record.name)
        check_same_read(record, alignment.target_length, witness, self.kmer)
        if self.kmer is None and alignment.target_length < record.read_length:
            reader.report.note(codes.COUNTED_AS_KMERS)
        rna = _joined_molecule(alignment, witness, record, reader)
        return as_molecule(alignment, rna)._replace(record=record)


def _joined_molecule(
    alignment: SignalAlignment, witness: Witness | None, record: Record, reader: SamReader
) -> bool:
    """Is the read RNA, by the second input and the record together?"""
    if reader.choices.rna is not None:
        return reader.choices.rna
    # DNA in a PAF or TSV may be no more than what an earlier command assumed.
    stated = witness.rna if witness else alignment.rna or None
    if stated is not None:
        if is_rna_by_record(record, reader.header) == (not stated):
            raise molecule.mismatch(stated, "the second input", "its own tags")
        return stated
    if witness:
        return reader.moves.is_rna(record)
    if rna := bool(is_rna_by_any_evidence(record, reader.header, reader.choices)):
        reader.report.note(codes.RNA_BY_RECORD)
    return rna
