"""The letters and qualities under an alignment: from its record, the reads, or the reference."""

from contextlib import ExitStack

from squigpipe.base.errors import Skipped, fault
from squigpipe.base.limits import MAX_KMER
from squigpipe.base.report import Report
from squigpipe.formats.detect import SAM_FAMILY
from squigpipe.formats.input_file import InputOptions, Source
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamOptions, SamReader
from squigpipe.formats.side.fasta import Reference, fastx_reads
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment

_Read = tuple[bytes | None, bytes | None]


class Sequences:
    """Files are opened on first use. Zero bytes stand for what is not known."""

    def __init__(
        self, stack: ExitStack, report: Report, reference: str | None, reads: str | None
    ) -> None:
        self._report = report
        self._stack, self._reference_path, self._reads_path = stack, reference, reads
        self._reference: Reference | None = None
        self._reads: DiskMap[_Read] | None = None

    def has_letters(self, alignment: SignalAlignment) -> bool:
        if alignment.in_read_space:
            return bool(alignment.record or self._reads_path)
        return bool(self._reference_path)

    @property
    def reference(self) -> Reference:
        if not self._reference_path:
            raise fault("no-sequence", "letters in reference space need --ref FASTA")
        self._reference = self._reference or Reference(self._stack, self._reference_path)
        return self._reference

    def check(self, alignment: SignalAlignment) -> None:
        """Is this the sequence that it was aligned to, as far as lengths can tell?"""
        if alignment.in_read_space:
            self._read(alignment)
            return
        shortfall = self._contig_length(alignment) - alignment.target_length
        if not 0 <= shortfall < MAX_KMER and alignment.target_length != alignment.target_end:
            self._report.note("reference-length")

    def kmer_length(self, alignment: SignalAlignment) -> int:
        """What the alignment's positions count, told by how far they fall short of the bases."""
        if not alignment.in_read_space:
            shortfall = self._contig_length(alignment) - alignment.target_length
            # Column 7 may be no more than the end position.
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
        """Phred + 33."""
        if not alignment.in_read_space:
            raise fault("no-sequence", "a reference position has no base quality; leave out qual")
        return _padded(self._read(alignment)[1], start, stop)

    def _contig_length(self, alignment: SignalAlignment) -> int:
        length = self.reference.length(alignment.target)
        if alignment.target_end > length:
            raise fault("length-mismatch", "the alignment", alignment.target_end, length)
        return length

    def _read(self, alignment: SignalAlignment) -> _Read:
        record = alignment.record
        if record and (record.seq_length or not self._reads_path):
            return fields.basecalled_letters(record), fields.basecalled_qualities(record)
        if not self._reads_path:
            raise fault("no-sequence", "letters in read space need --reads FASTQ, FASTA or BAM")
        self._reads = self._reads or self._load(self._reads_path)
        found = self._reads.get(alignment.target)
        if not found:
            raise fault("no-sequence", "it is not in --reads; give the same basecalls")
        letters, qualities = found[0]
        if letters and not 0 <= len(letters) - alignment.target_length < MAX_KMER:
            raise fault("length-mismatch", "the alignment", alignment.target_length, len(letters))
        return letters, qualities

    def _load(self, path: str) -> DiskMap[_Read]:
        reads: DiskMap[_Read] = DiskMap()
        self._stack.callback(reads.close)
        source = Source.open(self._stack, path, InputOptions(self._reference_path))
        if source.format not in SAM_FAMILY:
            for name, letters, qualities in fastx_reads(source.text.lines(), source.name):
                reads.add(name, (letters, qualities))
            return reads
        source.expect(SAM_FAMILY)
        report = Report()
        reader = SamReader(source, report, SamOptions())

        def add(item: bytes) -> None:
            record = reader.record(item)
            fields.require_primary(record)
            if not record.seq_length:
                raise Skipped
            reads.add(
                record.name,
                (fields.basecalled_letters(record), fields.basecalled_qualities(record)),
            )

        report.apply(reader, add)
        return reads


def _padded(values: bytes | None, start: int, stop: int) -> bytes:
    inside = (values or b"")[max(start, 0) : max(stop, 0)]
    return (bytes(max(-start, 0)) + inside).ljust(stop - start, b"\0")[: stop - start]
