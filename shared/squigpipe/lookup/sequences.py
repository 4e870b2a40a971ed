"""The letters and qualities under an alignment: from its record, the reads, or the reference."""

from collections.abc import Sequence
from contextlib import ExitStack

from squigpipe._core.differences import INSERTIONS, differences, marked_positions
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.lazy import Lazy
from squigpipe.base.limits import MAX_KMER
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.fasta import Reference, fastx_reads
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import Access, open_reader
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import check_same_sequence
from squigpipe.pipeline.steps import for_each_item
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment, Tags
from squigpipe.values.choices import ReadChoices

# Unrelated letters differ at three bases in four, and the worst real reads at one in three.
_MIN_TO_COMPARE = 30

_Read = tuple[bytes | None, bytes | None]


class Sequences:
    """Letters and qualities by position. A zero byte stands for one that is not known.

    The FASTA and the file of basecalls are opened when they are first needed.
    """

    def __init__(
        self, stack: ExitStack, reference: Reference | None, reads: Sequence[str] = ()
    ) -> None:
        self._stack, self.reference, self._read_files = stack, reference, reads
        self._reads = Lazy(self._load_reads)
        self._compared: tuple[Record, tuple[bytes, int, int]] | None = None  # the last

    def share(self) -> None:
        """Open the files now, for workers."""
        if self.reference:
            self.reference.share(sequence=True)
        self._reads.prepare()

    def has_sequence(self, alignment: SignalAlignment) -> bool:
        if alignment.in_read_space:
            return bool(alignment.record or self._read_files)
        return bool(self.reference)

    @property
    def _needed_reference(self) -> Reference:
        if not self.reference:
            problem = "letters in reference space need the reference"
            raise record_error(
                codes.NO_SEQUENCE, problem, hint=Hint("give --ref FASTA", needs="--ref")
            )
        return self.reference

    def check(self, alignment: SignalAlignment, report: Report) -> None:
        """Check that this is the sequence that it was aligned to, as far as the inputs can tell."""
        if alignment.in_read_space:
            self._check_read(alignment, report)
            return
        shortfall = self._contig_length(alignment) - alignment.target_length
        if not 0 <= shortfall < MAX_KMER and alignment.target_length != alignment.target_end:
            report.note(codes.REFERENCE_LENGTH)
        if alignment.record:
            _, compared, differing = self._differences(alignment.record)
            if compared >= _MIN_TO_COMPARE and 2 * differing > compared:
                problem = f"SEQ differs from the reference at {differing} of {compared} bases"
                raise record_error(codes.REFERENCE_MISMATCH, problem)

    def difference_tags(self, alignment: SignalAlignment) -> Tags:
        """Return `kd` and `ki`, which say where the read differs from the reference, if known."""
        record = alignment.record
        if not (record and record.seq_length and self.reference) or alignment.in_read_space:
            return tuple(tag for tag in alignment.tags if tag.startswith(("kd:", "ki:")))
        marks = self._differences(record)[0]
        changed = marked_positions(marks, record.position) or "."
        inserted = marked_positions(marks, record.position, INSERTIONS) or "."
        return f"kd:Z:{changed}", f"ki:Z:{inserted}"

    def _differences(self, record: Record) -> tuple[bytes, int, int]:
        """What `_core.differences` finds from the record's POS on; nothing without SEQ."""
        if self._compared and self._compared[0] is record:
            return self._compared[1]
        stored, start = fields.StoredSequence.of(record), record.position
        if not (stored and record.contig and fields.is_mapped(record)):
            return b"", 0, 0
        theirs = self._needed_reference.sequence(
            record.contig, start, start + record.reference_length
        )
        self._compared = record, differences(stored.text(), record.cigar, theirs)
        return self._compared[1]

    def length(self, alignment: SignalAlignment) -> int:
        """The number of bases in its contig or read; 0 for a read without letters."""
        if alignment.in_read_space:
            return len(self._read(alignment)[0] or b"")
        return self._contig_length(alignment)

    def kmer_length(self, alignment: SignalAlignment) -> int:
        """The length of the k-mers that it counts, told by how many fewer they are than bases."""
        if not alignment.in_read_space:
            shortfall = self._contig_length(alignment) - alignment.target_length
            # Column 7 may be no more than the end position.
            return shortfall + 1 if 0 <= shortfall < MAX_KMER else 1
        sequence, _ = self._read(alignment)
        return len(sequence) - alignment.target_length + 1 if sequence else 1

    def sequence(self, alignment: SignalAlignment, start: int, stop: int) -> bytes:
        """The reference's forward strand, or the read from 5' to 3'."""
        if not alignment.in_read_space:
            self._contig_length(alignment)
            return self._needed_reference.sequence(alignment.target, start, stop)
        return _padded(self._read(alignment)[0], start, stop)

    def qualities(self, alignment: SignalAlignment, start: int, stop: int) -> bytes:
        """Phred + 33: of the read from 5' to 3', or of the base aligned to each position."""
        if alignment.in_read_space:
            return _padded(self._read(alignment)[1], start, stop)
        if not alignment.record:
            problem = "a reference position has no base quality without its SAM record"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint="give mv2tsv --space reference the BAM",
            )
        first = alignment.record.position
        return _padded(fields.aligned_qualities(alignment.record), start - first, stop - first)

    def _contig_length(self, alignment: SignalAlignment) -> int:
        length = self._needed_reference.length(alignment.target)
        if alignment.target_end > length:
            raise record_error(codes.LENGTH_MISMATCH, "the alignment", alignment.target_end, length)
        return length

    def _read(self, alignment: SignalAlignment) -> _Read:
        record = alignment.record
        if record and (record.seq_length or not self._read_files):
            return fields.basecalled_sequence(record), fields.basecalled_qualities(record)
        found = self._reads.get().get(alignment.target)
        if not found:
            problem = "it is not among the basecalls"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint=Hint("give --reads those of the same run", needs="--reads"),
            )
        if any(other[0] != found[0][0] for other in found[1:]):
            problem = "the basecalls have it several times, with different bases"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint=Hint("give --reads those of one basecalling", needs="--reads"),
            )
        return found[0]

    def _check_read(self, alignment: SignalAlignment, report: Report) -> None:
        record = alignment.record
        if record and not self._read_files:
            return
        if record and (own := fields.basecalled_sequence(record)):
            found = self._reads.get().get(alignment.target)
            if not found:
                report.note(codes.NOT_IN_READS)
            for sequence, _ in found:
                check_same_sequence(own, sequence or b"")
            return
        sequence, _ = self._read(alignment)
        # A record knows its length even without SEQ. PAF and TSV may count k-mers.
        known = record.read_length if record else 0
        shortfall = len(sequence or b"") - (known or alignment.target_length)
        if not 0 <= shortfall < (1 if known else MAX_KMER):
            bases = len(sequence or b"")
            raise record_error(
                codes.LENGTH_MISMATCH, "the alignment", alignment.target_length, bases
            )
        if shortfall:
            report.note(codes.FEWER_THAN_BASECALLS)

    def _load_reads(self) -> DiskMap[_Read]:
        if not self._read_files:
            problem = "letters in read space need the basecalls"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint=Hint("give --reads FASTQ, FASTA or BAM", needs="--reads"),
            )
        reads: DiskMap[_Read] = DiskMap()
        self._stack.callback(reads.close)

        def add(reader: SamReader, item: bytes) -> None:
            record = reader.record(item)
            fields.require_primary(record)
            if not record.seq_length:
                raise Skipped
            reads.add(
                record.name,
                (fields.basecalled_sequence(record), fields.basecalled_qualities(record)),
            )

        for path in self._read_files:
            with ExitStack() as stack:
                file = InputFile.open(stack, path)
                if file.format in SAM_FAMILY:
                    access = Access(self.reference)
                    reader = open_reader(file, SAM_FAMILY, Report(), ReadChoices(), access)
                    for_each_item(reader, add)
                    continue
                for name, sequence, qualities in fastx_reads(file.text.lines(), file.name):
                    reads.add(name, (sequence, qualities))
        reads.share()
        return reads


def _padded(values: bytes | None, start: int, stop: int) -> bytes:
    inside = (values or b"")[max(start, 0) : max(stop, 0)]
    return (bytes(max(-start, 0)) + inside).ljust(stop - start, b"\0")[: stop - start]
