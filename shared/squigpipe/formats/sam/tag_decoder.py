"""What the decoder of every family of tags offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.report import Report
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import is_rna_by_any_evidence
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices


class TagDecoder(ABC):
    """Turns one family of a record's tags, such as `mv` with `ts` and `ns`, into an alignment."""

    # The tags that it reads, each with its type as `TagFilter` takes it.
    tag_types: ClassVar[tuple[tuple[str, str], ...]]

    def __init__(self, header: Header, report: Report, choices: ReadChoices) -> None:
        self.header, self.report, self.choices = header, report, choices

    @staticmethod
    @abstractmethod
    def is_in(record: Record) -> bool:
        """Does the record have tags of this family, whether sound or not?"""

    @abstractmethod
    def decode(self, record: Record) -> SignalAlignment:
        """Raises RecordError or Skipped where there is no alignment to give."""

    def decode_any(self, record: Record) -> SignalAlignment:
        """Like `decode`, but also for a record that would only repeat another one's alignment."""
        return self.decode(record)

    def is_rna(self, record: Record) -> bool:
        """By the strongest evidence. With none it is DNA, and the report says so."""
        rna = is_rna_by_any_evidence(record, self.header, self.choices)
        if rna is None:
            self.report.note(codes.NO_MOLECULE)
        return bool(rna)

    def contig_kmers(self, contig: str, kmer: int) -> int:
        """The contig's length in k-mers; 0 if unknown. The header and reference must agree."""
        length, reference = self.header.lengths.get(contig, 0), self.choices.reference
        if reference:
            actual = reference.lengths.get(contig)
            if actual is None:
                self.report.note(codes.CONTIG_NOT_IN_REFERENCE)
            elif length and actual != length:
                problem = f"{contig} has {length} bases in the header but {actual} in the reference"
                raise record_error(codes.REFERENCE_MISMATCH, problem)
        return length - kmer + 1 if length else 0
