"""The bases and qualities of an alignment, from its SAM record, the basecalls or the reference."""

from collections.abc import Sequence
from contextlib import ExitStack

from squigpipe._core.differences import INSERTIONS, differences, marked_positions_as_deltas
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.lazy import Lazy
from squigpipe.base.limits import MAX_KNOWN_KMER_LENGTH
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.fasta import Reference, fastx_reads
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import FileReadOptions, open_reader
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import check_same_sequence
from squigpipe.pipeline.steps import for_each_item
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment, Tags
from squigpipe.values.choices import InputOptions

# The reference is rejected if at least this many of a read's bases were compared with it and over
# half differ. Unrelated sequences differ at three bases in four, and the worst real reads at one in
# three.
_MIN_BASES_TO_REJECT_REF = 30

_BasesAndQualities = tuple[bytes | None, bytes | None]


class Sequences:
    """Looks up bases and base qualities by position. An unknown value is given as a zero byte.

    The FASTA and the files of basecalls are opened when they are first needed.
    """

    def __init__(
        self, stack: ExitStack, reference: Reference | None, reads: Sequence[str] = ()
    ) -> None:
        self._stack = stack
        self.reference = reference
        self._read_files = reads
        self._reads = Lazy(self._load_basecalls)
        # The record last compared with the reference and the result, so as not to compare twice.
        self._last_comparison: tuple[Record, tuple[bytes, int, int]] | None = None

    def share(self) -> None:
        """Open the reference and the basecalls now, so that worker processes can share them."""
        if self.reference:
            self.reference.share(sequence=True)
        self._reads.prepare()

    def has_sequence(self, alignment: SignalAlignment) -> bool:
        """True if an input was given that can supply the bases of this alignment."""
        if alignment.in_read_space:
            return bool(alignment.record or self._read_files)
        return bool(self.reference)

    @property
    def _required_reference(self) -> Reference:
        if not self.reference:
            problem = "bases in reference space need the reference"
            raise record_error(
                codes.NO_SEQUENCE, problem, hint=Hint("give --ref FASTA", needs="--ref")
            )
        return self.reference

    def check(self, alignment: SignalAlignment, report: Report) -> None:
        """Raise or warn if the alignment does not fit the given reference or basecalls."""
        if alignment.in_read_space:
            self._check_against_basecalls(alignment, report)
            return
        shortfall = self._contig_length(alignment) - alignment.target_length
        if (
            not 0 <= shortfall < MAX_KNOWN_KMER_LENGTH
            and alignment.target_length != alignment.target_end
        ):
            report.note(codes.REFERENCE_LENGTH)
        if alignment.record:
            _, compared, differing = self._compare_with_reference(alignment.record)
            if compared >= _MIN_BASES_TO_REJECT_REF and 2 * differing > compared:
                problem = f"SEQ differs from the reference at {differing} of {compared} bases"
                raise record_error(codes.REFERENCE_MISMATCH, problem)

    def difference_tags(self, alignment: SignalAlignment) -> Tags:
        """Return `kd` and `ki`, which say where the read differs from the reference, if known."""
        record = alignment.record
        if not (record and record.seq_length and self.reference) or alignment.in_read_space:
            return tuple(tag for tag in alignment.tags if tag.startswith(("kd:", "ki:")))
        marks = self._compare_with_reference(record)[0]
        changed = marked_positions_as_deltas(marks, record.position) or "."
        inserted = marked_positions_as_deltas(marks, record.position, INSERTIONS) or "."
        return f"kd:Z:{changed}", f"ki:Z:{inserted}"

    def difference_marks(self, record: Record, start: int, stop: int) -> bytes:
        """Return a byte for each reference position, with the bits of `_core.differences`."""
        marks = self._compare_with_reference(record)[0]
        return _padded_slice(marks, start - record.position, stop - record.position)

    def _compare_with_reference(self, record: Record) -> tuple[bytes, int, int]:
        """Compare the record's SEQ with the reference, from POS on.

        Returns a byte of flags for each reference position, the number of bases compared, and the
        number of mismatches. A record that is unmapped or lacks SEQ gives no flags and two zeros.
        """
        if self._last_comparison and self._last_comparison[0] is record:
            return self._last_comparison[1]
        stored = fields.StoredSequence.of(record)
        start = record.position
        if not (stored and record.contig and fields.is_mapped(record)):
            return b"", 0, 0
        reference_bases = self._required_reference.sequence(
            record.contig, start, start + record.reference_length
        )
        self._last_comparison = record, differences(stored.text(), record.cigar, reference_bases)
        return self._last_comparison[1]

    def length(self, alignment: SignalAlignment) -> int:
        """Return the number of bases in the alignment's contig or read; 0 if a read has no SEQ."""
        if alignment.in_read_space:
            return len(self._bases_and_qualities(alignment)[0] or b"")
        return self._contig_length(alignment)

    def kmer_length(self, alignment: SignalAlignment) -> int:
        """Return the alignment's k-mer length, given that n bases hold n - k + 1 k-mers."""
        if not alignment.in_read_space:
            shortfall = self._contig_length(alignment) - alignment.target_length
            # PAF column 7 may hold just the alignment's end instead of the contig's length.
            return shortfall + 1 if 0 <= shortfall < MAX_KNOWN_KMER_LENGTH else 1
        sequence, _ = self._bases_and_qualities(alignment)
        return len(sequence) - alignment.target_length + 1 if sequence else 1

    def sequence(self, alignment: SignalAlignment, start: int, stop: int) -> bytes:
        """Return the bases from `start` to `stop`.

        In reference space they are from the forward strand. In read space they run from 5' to 3'.
        """
        if not alignment.in_read_space:
            self._contig_length(alignment)  # raises if the alignment runs past the contig
            return self._required_reference.sequence(alignment.target, start, stop)
        return _padded_slice(self._bases_and_qualities(alignment)[0], start, stop)

    def qualities(self, alignment: SignalAlignment, start: int, stop: int) -> bytes:
        """Return the base qualities of a range of positions, as Phred + 33.

        In read space they run from 5' to 3'. In reference space, each position has the quality of
        the read's base that is aligned to it.
        """
        if alignment.in_read_space:
            return _padded_slice(self._bases_and_qualities(alignment)[1], start, stop)
        if not alignment.record:
            problem = "a reference position has no base quality without its SAM record"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint="give mv2tsv --space reference the BAM",
            )
        first = alignment.record.position
        return _padded_slice(
            fields.qualities_by_ref_position(alignment.record), start - first, stop - first
        )

    def _contig_length(self, alignment: SignalAlignment) -> int:
        """Return the length of the alignment's contig. Raises if the alignment ends beyond it."""
        length = self._required_reference.length(alignment.target)
        if alignment.target_end > length:
            raise record_error(codes.LENGTH_MISMATCH, "the alignment", alignment.target_end, length)
        return length

    def _bases_and_qualities(self, alignment: SignalAlignment) -> _BasesAndQualities:
        """Return a read's bases and qualities, from its SAM record or else from --reads."""
        record = alignment.record
        if record and (record.seq_length or not self._read_files):
            return fields.basecalled_sequence(record), fields.basecalled_qualities(record)
        basecalls = self._reads.get().get(alignment.target)
        if not basecalls:
            problem = "it is not among the basecalls"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint=Hint("give --reads those of the same run", needs="--reads"),
            )
        if any(other[0] != basecalls[0][0] for other in basecalls[1:]):
            problem = "the basecalls have it several times, with different bases"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint=Hint("give --reads those of one basecalling", needs="--reads"),
            )
        return basecalls[0]

    def _check_against_basecalls(self, alignment: SignalAlignment, report: Report) -> None:
        """Raise or warn if an alignment in read space disagrees with the basecalls of --reads."""
        record = alignment.record
        if record and not self._read_files:
            return
        if record and (record_sequence := fields.basecalled_sequence(record)):
            basecalls = self._reads.get().get(alignment.target)
            if not basecalls:
                report.note(codes.NOT_IN_READS)
            for sequence, _ in basecalls:
                check_same_sequence(record_sequence, sequence or b"")
            return
        sequence, _ = self._bases_and_qualities(alignment)
        # A SAM record gives the read's length even without SEQ. PAF and TSV may count k-mers.
        record_length = record.read_length if record else 0
        bases = len(sequence or b"")
        shortfall = bases - (record_length or alignment.target_length)
        max_shortfall = 0 if record_length else MAX_KNOWN_KMER_LENGTH - 1
        if not 0 <= shortfall <= max_shortfall:
            raise record_error(
                codes.LENGTH_MISMATCH, "the alignment", alignment.target_length, bases
            )
        if shortfall:
            report.note(codes.FEWER_THAN_BASECALLS)

    def _load_basecalls(self) -> DiskMap[_BasesAndQualities]:
        """Copy the bases and qualities of --reads to a map on disk, keyed by read name."""
        if not self._read_files:
            problem = "bases in read space need the basecalls"
            raise record_error(
                codes.NO_SEQUENCE,
                problem,
                hint=Hint("give --reads FASTQ, FASTA or BAM", needs="--reads"),
            )
        reads: DiskMap[_BasesAndQualities] = DiskMap()
        self._stack.callback(reads.close)

        def add_basecall(reader: SamReader, item: bytes) -> None:
            record = reader.record(item)
            fields.skip_unless_primary(record)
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
                    access = FileReadOptions(self.reference)
                    reader = open_reader(file, SAM_FAMILY, Report(), InputOptions(), access)
                    for_each_item(reader, add_basecall)
                    continue
                for name, sequence, qualities in fastx_reads(file.text.lines(), file.name):
                    reads.add(name, (sequence, qualities))
        reads.share()
        return reads


def _padded_slice(values: bytes | None, start: int, stop: int) -> bytes:
    """Return `values[start:stop]`, with zero bytes where the range runs off either end."""
    inside = (values or b"")[max(start, 0) : max(stop, 0)]
    return (bytes(max(-start, 0)) + inside).ljust(stop - start, b"\0")[: stop - start]
