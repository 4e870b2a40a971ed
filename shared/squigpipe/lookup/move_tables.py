"""Move tables for `bam-add-mv`, copied from SAM records or encoded from signal alignments."""

from contextlib import suppress
from math import gcd
from typing import Any, NamedTuple

from squigpipe._core.mv_codec import dwell_common_divisor, pack_moves, unpack_moves
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam import mv_encoding, mv_tags
from squigpipe.formats.sam.fields import MoveArray, TagValue
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import BasecallEvidence, check_same_read, decode_basecall_record
from squigpipe.lookup.join import require_unique_entry, with_record_name_as_read_id
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment

# A read needs this many bases for its stride to be inferred from its own dwells. In a shorter
# read, all the dwells could be multiples of twice the stride by chance.
_MIN_BASES_TO_INFER_STRIDE = 32
# Under this key, the run's report counts the move tables that --snap rounded to the stride, and
# keeps the furthest that a base boundary moved.
SNAPPED_TALLY_KEY = "snapped"


class MoveEncodingOptions(NamedTuple):
    """The values of --stride, --snap and -k, for encoding an alignment as a move table."""

    stride: int | None = None
    snap: bool = False
    kmer: int | None = None


class MoveTagsOfRead(NamedTuple):
    """The move tags to add to a record, with the read's length and its molecule (DNA or RNA)."""

    tags: dict[str, TagValue]
    bases: int
    rna: bool
    # The read group (RG tag), which is kept only for RNA reads.
    group: str | None = None
    is_known_dna: bool = False  # False if DNA is only assumed, for lack of evidence


class MoveTableIndex:
    """The move tables of the `--from` file, looked up by read name.

    They are kept on disk, packed to one bit per move. With --snap, or if the stride is not yet
    known, the alignment is stored instead, and is encoded when its record is looked up.
    """

    def __init__(self, options: MoveEncodingOptions, report: Report) -> None:
        self._options = options
        self._report = report
        self._entries: DiskMap[
            tuple[tuple[Any, ...] | SignalAlignment, BasecallEvidence | None]
        ] = DiskMap()
        # The greatest common divisor of all the dwells (samples from one base to the next) in all
        # reads so far.
        self._shared_divisor = 0
        self.rna_groups: dict[str, bytes] = {}  # the @RG line of each read group with RNA reads

    def close(self) -> None:
        self._entries.close()

    def share(self) -> None:
        """Prepare the tables to be read by worker processes."""
        self._entries.share()

    def add(self, reader: Reader[Any], item: Any) -> None:
        """Store the move table or the alignment of one record of the `--from` file."""
        if isinstance(reader, SamReader):
            self._add_basecall_record(reader, item)
        else:
            self._add_alignment(reader.decode(item))

    def _add_basecall_record(self, reader: SamReader, item: bytes) -> None:
        """Check a basecaller's move tags, and store them exactly as they were written."""
        alignment, table, evidence = decode_basecall_record(reader, item)
        assert alignment.record
        tags = alignment.record.tags
        offset_tags = {name: tags[name] for name in mv_tags.SIGNAL_POSITION_TAGS if name in tags}
        group = tags.get("RG") if alignment.rna else None
        if group in reader.header.groups:
            self.rna_groups[group] = reader.header.groups[group]
        move_tags = {"mv": table, **offset_tags}
        basecall = MoveTagsOfRead(move_tags, alignment.target_length, alignment.rna, group)
        self._store_packed(alignment.read_id, basecall, evidence)

    def _add_alignment(self, alignment: SignalAlignment) -> None:
        """Store an alignment as a move table if it can be encoded now, and otherwise as it is."""
        alignment = with_record_name_as_read_id(alignment, "read")
        stride = self._options.stride
        if not stride:
            divisor = dwell_common_divisor(alignment.operations)
            self._shared_divisor = gcd(self._shared_divisor, divisor)
            if alignment.matches >= _MIN_BASES_TO_INFER_STRIDE:
                stride = self._infer_stride(divisor, alignment)
        if stride and not self._options.snap:
            # An alignment that cannot be encoded is an error only if its read is looked up later.
            with suppress(RecordError):
                tags = mv_encoding.exact_move_tags(alignment, stride)
                basecall = MoveTagsOfRead(tags, alignment.target_length, alignment.rna)
                self._store_packed(alignment.read_id, basecall)
                return
        self._entries.add(alignment.read_id, (alignment, None))

    def _store_packed(
        self, name: str, basecall: MoveTagsOfRead, evidence: BasecallEvidence | None = None
    ) -> None:
        table = basecall.tags.pop("mv")
        assert isinstance(table, MoveArray)
        moves = pack_moves(table.moves)
        packed = table.stride, moves, basecall.tags, basecall.bases, basecall.rna, basecall.group
        self._entries.add(name, (packed, evidence))

    def _infer_stride(self, divisor: int, alignment: SignalAlignment) -> int:
        stride = mv_encoding.largest_fitting_stride(divisor, alignment)
        if stride == 1:
            self._report.add_message("dwells share no stride, so 1 was used; --stride sets another")
        return stride

    def move_tags_for(self, record: Record) -> MoveTagsOfRead:
        """Return the move tags for a record. Raises Skipped if the `--from` file lacks it."""
        entry, evidence = require_unique_entry(self._entries.get(record.name))
        if isinstance(entry, SignalAlignment):
            bases = self._checked_read_length(record, entry.target_length, evidence=None)
            return self._encode_as_move_table(entry, bases)
        stride, packed, offset_tags, positions, rna, group = entry
        tags = {"mv": MoveArray(stride, unpack_moves(*packed)), **offset_tags}
        basecall = MoveTagsOfRead(
            tags, self._checked_read_length(record, positions, evidence), rna, group
        )
        if evidence and evidence.rna is False:
            return basecall._replace(is_known_dna=True)
        return basecall

    def _checked_read_length(
        self, record: Record, positions: int, evidence: BasecallEvidence | None
    ) -> int:
        """Return the read's length in bases. Raises if the stored table does not fit the record."""
        kmer = self._options.kmer
        check_same_read(record, positions, evidence, kmer)
        bases = record.read_length or positions + (kmer or 1) - 1
        if positions < bases and not self._options.snap:
            raise record_error(codes.MV_INEXACT, f"it has {positions} k-mers for {bases} bases")
        return bases

    def _encode_as_move_table(self, alignment: SignalAlignment, bases: int) -> MoveTagsOfRead:
        """Encode an alignment as the move table of a read with this many bases."""
        stride = self._options.stride
        if not stride:
            if alignment.matches < _MIN_BASES_TO_INFER_STRIDE and self._shared_divisor > 1:
                divisor = self._shared_divisor
            else:
                divisor = dwell_common_divisor(alignment.operations)
            stride = self._infer_stride(divisor, alignment)
        if not self._options.snap:
            return MoveTagsOfRead(
                mv_encoding.exact_move_tags(alignment, stride), bases, alignment.rna
            )
        tags, shift = mv_encoding.snapped_move_tags(alignment, bases, stride)
        tally = self._report.tally
        tally.sums[SNAPPED_TALLY_KEY] += 1
        tally.maxima[SNAPPED_TALLY_KEY] = max(tally.maxima[SNAPPED_TALLY_KEY], shift)
        return MoveTagsOfRead(tags, bases, alignment.rna)
