"""The base class of the decoders that turn a SAM record's tags into a signal alignment."""

from abc import ABC, abstractmethod
from typing import ClassVar

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.report import Report
from squigpipe.formats.sam.header import Header
from squigpipe.formats.sam.molecule_tags import is_rna_by_any_evidence
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import InputOptions


class TagDecoder(ABC):
    """Turns one set of a record's tags, such as `mv` with `ts` and `ns`, into an alignment."""

    # The name and type of each tag that the decoder reads, in the form that `TagFilter` takes.
    tag_types: ClassVar[tuple[tuple[str, str], ...]]

    def __init__(self, header: Header, report: Report, choices: InputOptions) -> None:
        self.header = header
        self.report = report
        self.choices = choices

    @staticmethod
    @abstractmethod
    def has_tags(record: Record) -> bool:
        """True if the record has tags that this decoder reads, whether they are valid or not."""

    @abstractmethod
    def decode(self, record: Record) -> SignalAlignment:
        """Return the record's alignment. Raise RecordError if it is invalid, Skipped if absent."""

    def decode_ignoring_flag(self, record: Record) -> SignalAlignment:
        """Like `decode`, but never skip a record for being secondary or supplementary."""
        return self.decode(record)

    def is_rna(self, record: Record) -> bool:
        """True if the record is RNA. Without evidence, assume DNA and note that in the report."""
        rna = is_rna_by_any_evidence(record, self.header, self.choices)
        if rna is None:
            self.report.note(codes.NO_MOLECULE)
        return bool(rna)

    def contig_kmer_count(self, contig: str, kmer: int) -> int:
        """Return the number of k-mers in the contig, or 0 if the header does not give its length.

        Raise if the header and the reference disagree about the length.
        """
        length = self.header.lengths.get(contig, 0)
        reference = self.choices.reference
        if reference:
            actual = reference.lengths.get(contig)
            if actual is None:
                self.report.note(codes.CONTIG_NOT_IN_REFERENCE)
            elif length and actual != length:
                problem = f"{contig} has {length} bases in the header but {actual} in the reference"
                raise record_error(codes.REFERENCE_MISMATCH, problem)
        return length - kmer + 1 if length else 0
