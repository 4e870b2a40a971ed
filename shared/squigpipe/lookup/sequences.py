"""The letters and qualities under an alignment: from its record, the reads, or the reference."""

from contextlib import ExitStack

from squigpipe.base import codes
from squigpipe.base.errors import Skipped, fault
from squigpipe.base.lazy import Lazy
from squigpipe.base.limits import MAX_KMER
from squigpipe.base.report import Report
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import Access, open_reader
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.side.fasta import Reference, fastx_reads
from squigpipe.formats.steps import for_each_item
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices

_Read = tuple[bytes | None, bytes | None]


class Sequences:
    """Letters and qualities by position. A zero byte stands for one that is not known.

    The FASTA and the file of basecalls are opened when they are first needed.
    """

    def __init__(
        self, stack: ExitStack, report: Report, reference: str | None, reads: str | None
    ) -> None:
        self._report = report
        self._stack, self._reference_path, self._reads_path = stack, reference, reads
        self._reference = Lazy(self._open_reference)
        self._reads = Lazy(self._load_reads)

    def share(self) -> None:
        """Open the files now, for workers."""
        self._reference.prepare()
        self._reads.prepare()

    def has_letters(self, alignment: SignalAlignment) -> bool:
        if alignment.in_read_space:
            return bool(alignment.record or self._reads_path)
        return bool(self._reference_path)

    @property
    def reference(self) -> Reference:
        return self._reference.get()

    def _open_reference(self) -> Reference:
        if not self._reference_path:
            problem = "letters in reference space need the reference"
            raise fault(codes.NO_SEQUENCE, problem, cure="give --ref FASTA")
        return Reference(self._stack, self._reference_path)

    def check(self, alignment: SignalAlignment) -> None:
        """Check that this is the sequence that it was aligned to, as far as lengths can tell."""
        if alignment.in_read_space:
            self._read(alignment)
            return
        shortfall = self._contig_length(alignment) - alignment.target_length
        if not 0 <= shortfall < MAX_KMER and alignment.target_length != alignment.target_end:
            self._report.note(codes.REFERENCE_LENGTH)

    def kmer_length(self, alignment: SignalAlignment) -> int:
        """The length of the k-mers that it counts, told by how many fewer they are than bases."""
        if not alignment.in_read_space:
            shortfall = self._contig_length(alignment) - alignment.target_length
            # Cells 7 may be no more than the end position.
            return shortfall + 1 if 0 <= shortfall < MAX_KMER else 1
        letters, _ = self._read(alignment)
        return len(letters) - alignment.target_length + 1 if letters else 1

    def letters(self, alignment: SignalAlignment, start: int, stop: int) -> bytes:
        """The reference's forward strand, or the read from 5' to 3'."""
        if not alignment.in_read_space:
            self._contig_length(alignment)
            return self.reference.letters(alignment.target, start, stop)
        return _padded(self._read(alignment)[0], start, stop)

    def qualities(self, alignment: SignalAlignment, start: int, stop: int) -> bytes:
        """Of the read from 5' to 3', as Phred + 33."""
        if not alignment.in_read_space:
            raise fault(
                codes.NO_SEQUENCE, "a reference position has no base quality; leave out qual"
            )
        return _padded(self._read(alignment)[1], start, stop)

    def _contig_length(self, alignment: SignalAlignment) -> int:
        length = self.reference.length(alignment.target)
        if alignment.target_end > length:
            raise fault(codes.LENGTH_MISMATCH, "the alignment", alignment.target_end, length)
        return length

    def _read(self, alignment: SignalAlignment) -> _Read:
        record = alignment.record
        if record and (record.seq_length or not self._reads_path):
            return fields.basecalled_letters(record), fields.basecalled_qualities(record)
        found = self._reads.get().get(alignment.target)
        if not found:
            problem = "it is not among the basecalls"
            raise fault(codes.NO_SEQUENCE, problem, cure="give --reads those of the same run")
        letters, qualities = found[0]
        if letters and not 0 <= len(letters) - alignment.target_length < MAX_KMER:
            raise fault(
                codes.LENGTH_MISMATCH, "the alignment", alignment.target_length, len(letters)
            )
        return letters, qualities

    def _load_reads(self) -> DiskMap[_Read]:
        if not self._reads_path:
            problem = "letters in read space need the basecalls"
            raise fault(codes.NO_SEQUENCE, problem, cure="give --reads FASTQ, FASTA or BAM")
        reads: DiskMap[_Read] = DiskMap()
        self._stack.callback(reads.close)

        def add(reader: SamReader, item: bytes) -> None:
            record = reader.record(item)
            fields.require_primary(record)
            if not record.seq_length:
                raise Skipped
            reads.add(
                record.name,
                (fields.basecalled_letters(record), fields.basecalled_qualities(record)),
            )

        file = InputFile.open(self._stack, self._reads_path)
        if file.format in SAM_FAMILY:
            access = Access(self._reference_path)
            for_each_item(open_reader(file, SAM_FAMILY, Report(), ReadChoices(), access), add)
        else:
            for name, letters, qualities in fastx_reads(file.text.lines(), file.name):
                reads.add(name, (letters, qualities))
        reads.share()
        return reads


def _padded(values: bytes | None, start: int, stop: int) -> bytes:
    inside = (values or b"")[max(start, 0) : max(stop, 0)]
    return (bytes(max(-start, 0)) + inside).ljust(stop - start, b"\0")[: stop - start]
