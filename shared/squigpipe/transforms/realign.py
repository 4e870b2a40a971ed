"""Converting a signal alignment from read space to reference space, using the record's CIGAR."""

from typing import NamedTuple

from squigpipe._core.edit_runs import project
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.molecule_tags import is_rna_by_any_evidence, is_rna_by_tags_or_uracil
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import BasecallEvidence, check_same_read
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.values import molecule, orientation
from squigpipe.values.alignment import (
    SignalAlignment,
    require_within_bounds,
    unaligned_end_lengths,
    with_ss_operations,
)
from squigpipe.values.choices import mirror_if_molecule_differs
from squigpipe.values.regions import Regions
from squigpipe.values.split_reads import apply_split_option


def region_counter_key(contig: str | None, start: int | None = None) -> str:
    """Return the name of the counter for records on a contig, or in its region at `start`."""
    return f"{contig}\t{start}"


def realign(alignment: SignalAlignment, record: Record, contig_length: int) -> SignalAlignment:
    """Convert an alignment from read space to reference space, using its mapped record's CIGAR.

    Position i of `alignment` is treated as base i of the whole read, even if positions are k-mers.
    `contig_length` is 0 if it is not known.
    """
    assert record.contig
    minus = bool(record.flag & fields.REVERSE)
    falling = orientation.positions_fall(alignment.rna, minus)
    # If positions are k-mers, the read has k - 1 more bases than positions. The extra bases are at
    # the 3' end, which for RNA is where the signal starts.
    shortfall = record.read_length - alignment.target_length if alignment.rna else 0
    bases_before_signal = unaligned_end_lengths(alignment)[0] + shortfall
    runs = project(alignment.operations, bases_before_signal, record.cigar, falling)
    end = record.position + record.reference_length
    if end > MAX_COORDINATE:
        raise record_error(codes.COORDINATE_LIMIT, end, MAX_COORDINATE)
    placed = with_ss_operations(alignment, runs, end if falling else record.position, falling)
    return require_within_bounds(
        placed._replace(
            strand="-" if minus else "+",
            target=record.contig,
            target_length=contig_length or placed.target_end,
            space="reference",
        )
    )


class Realigner(NamedTuple):
    """Selects SAM records, and gives each one's signal alignment in reference space."""

    regions: Regions | None = None  # a record that overlaps no region is skipped
    second_input: AlignmentIndex | None = None  # `--from` alignments, used instead of the tags
    # The length of the k-mers that the positions in the `--from` file stand for.
    kmer: int | None = None

    def place(self, reader: SamReader, record: Record) -> SignalAlignment:
        """Return a record's uncropped alignment in reference space.

        Raises Skipped if the record is unmapped, outside the regions or filtered out.
        """
        if self.regions:
            end = record.position + record.reference_length
            self.skip_if_outside_regions(reader.report, record.contig, record.position, end)
        if not fields.is_mapped(record):
            raise Skipped(codes.UNMAPPED)
        fields.skip_unless_primary(record, reader.choices.extra_flags)
        reader.check_min_mapq(record)
        if self.second_input:
            alignment = self._look_up_in_second_input(self.second_input, reader, record)
        else:
            alignment = reader.decoder_for(record).decode_ignoring_flag(record)
        if alignment.in_read_space:
            alignment = realign(alignment, record, reader.contig_length_of(record))
        return apply_split_option(alignment, reader.choices.split)

    def skip_if_outside_regions(
        self, report: Report, contig: str | None, start: int, end: int
    ) -> None:
        """Raise Skipped if there are regions and the range overlaps none of them.

        The report counts the records on each requested contig and in each region.
        """
        if self.regions:
            if contig in self.regions.by_contig:
                report.tally.sums[region_counter_key(contig)] += 1
            if not (touched := self.regions.overlapping(contig, start, end)):
                raise Skipped
            report.tally.sums.update(region_counter_key(contig, first) for first, _ in touched)

    def look_up_without_realigning(self, reader: SamReader, record: Record) -> SignalAlignment:
        """Return the `--from` file's alignment for a primary record, which may be unmapped."""
        assert self.second_input
        fields.skip_unless_primary(record)
        reader.check_min_mapq(record)
        alignment = self._look_up_in_second_input(self.second_input, reader, record)
        return apply_split_option(alignment, reader.choices.split)

    def _look_up_in_second_input(
        self, index: AlignmentIndex, reader: SamReader, record: Record
    ) -> SignalAlignment:
        """Return the `--from` file's alignment that has the record's read name.

        Raises if the alignment and the record turn out to describe different reads.
        """
        alignment, evidence = index.alignment_of_read(record.name)
        check_same_read(record, alignment.target_length, evidence, self.kmer)
        if self.kmer is None and alignment.target_length < record.read_length:
            reader.report.note(codes.COUNTED_AS_KMERS)
        rna = _is_rna_by_either_input(alignment, evidence, record, reader)
        return mirror_if_molecule_differs(alignment, rna)._replace(record=record)


def _is_rna_by_either_input(
    alignment: SignalAlignment, evidence: BasecallEvidence | None, record: Record, reader: SamReader
) -> bool:
    """True if the read is RNA, by the `--from` file or the record. Raises if they disagree."""
    if reader.choices.rna is not None:
        return reader.choices.rna
    # A PAF or TSV that says DNA is no evidence, since an earlier command may have assumed DNA.
    second_input_is_rna = evidence.rna if evidence else (alignment.rna or None)
    if second_input_is_rna is not None:
        if is_rna_by_tags_or_uracil(record, reader.header) == (not second_input_is_rna):
            raise molecule.mismatch(second_input_is_rna, "the second input", "its own tags")
        return second_input_is_rna
    if evidence:
        return reader.moves.is_rna(record)
    if rna := bool(is_rna_by_any_evidence(record, reader.header, reader.choices)):
        reader.report.note(codes.RNA_BY_RECORD)
    return rna
