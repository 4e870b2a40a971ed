"""The move tables that `bam-add-mv` hands out: copied from records, or encoded from alignments."""

from contextlib import suppress
from math import gcd
from typing import Any, NamedTuple

from squigpipe._core.mv_codec import common_divisor, pack_moves, unpack_moves
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error
from squigpipe.base.report import Report
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam import mv_encoding, mv_tags
from squigpipe.formats.sam.fields import MoveArray, TagValue
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.basecalls import Witness, check_same_read, read_basecall
from squigpipe.lookup.join import sole_entry, under_record_name
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment

# With this many bases, all dwells being multiples of twice the stride is no accident.
_BASES_TO_SHOW_STRIDE = 32
# In a tally: how many tables were snapped, and the farthest that a boundary moved.
SNAPPED = "snapped"


class EncodeOptions(NamedTuple):
    """How to make a move table of an alignment."""

    stride: int | None = None
    snap: bool = False
    kmer: int | None = None


class Basecall(NamedTuple):
    """What a record is to be given: its move tags, and what shows its molecule."""

    tags: dict[str, TagValue]
    bases: int
    rna: bool
    group: str | None = None  # the RG of an RNA read
    is_known_dna: bool = False  # and not just taken for it


class MoveTables:
    """The move tables of a second input, looked up by read name.

    They are kept on disk, packed to one bit per move. An alignment whose table depends on the
    record that asks for it is kept as it is, and encoded then.
    """

    def __init__(self, options: EncodeOptions, report: Report) -> None:
        self._options, self._report = options, report
        self._entries: DiskMap[tuple[tuple[Any, ...] | SignalAlignment, Witness | None]] = DiskMap()
        self._divisor = 0  # of the distances between starts, over all reads
        self.rna_groups: dict[str, bytes] = {}  # their @RG lines

    def close(self) -> None:
        self._entries.close()

    def share(self) -> None:
        """Get ready to be read by workers."""
        self._entries.share()

    def add(self, reader: Reader[Any], item: Any) -> None:
        """Keep the move table of one of the reader's items, or what it takes to make one."""
        if isinstance(reader, SamReader):
            self._add_record(reader, item)
        else:
            self._add_alignment(reader.decode(item))

    def _add_record(self, reader: SamReader, item: bytes) -> None:
        """Keep a basecaller's tags exactly as it wrote them, once they are known to be sound."""
        alignment, table, witness = read_basecall(reader, item)
        assert alignment.record
        tags = alignment.record.tags
        placing = {name: tags[name] for name in mv_tags.PLACING_TAGS if name in tags}
        group = tags.get("RG") if alignment.rna else None
        if group in reader.header.groups:
            self.rna_groups[group] = reader.header.groups[group]
        call = Basecall({"mv": table, **placing}, alignment.target_length, alignment.rna, group)
        self._keep(alignment.read_id, call, witness)

    def _add_alignment(self, alignment: SignalAlignment) -> None:
        alignment = under_record_name(alignment, "read")
        stride, snap = self._options.stride, self._options.snap
        if not stride:
            divisor = common_divisor(alignment.operations)
            self._divisor = gcd(self._divisor, divisor)
            if alignment.matches >= _BASES_TO_SHOW_STRIDE:
                stride = self._inferred(divisor, alignment)
        if stride and not snap:
            # If it cannot be encoded, that is an error only when a record asks for it.
            with suppress(RecordError):
                tags = mv_encoding.exact_tags(alignment, stride)
                self._keep(
                    alignment.read_id, Basecall(tags, alignment.target_length, alignment.rna)
                )
                return
        self._entries.add(alignment.read_id, (alignment, None))

    def _keep(self, name: str, call: Basecall, witness: Witness | None = None) -> None:
        table = call.tags.pop("mv")
        assert isinstance(table, MoveArray)
        packed = table.stride, pack_moves(table.moves), call.tags, call.bases, call.rna, call.group
        self._entries.add(name, (packed, witness))

    def _inferred(self, divisor: int, alignment: SignalAlignment) -> int:
        stride = mv_encoding.likeliest_stride(divisor, alignment)
        if stride == 1:
            self._report.add_message("dwells share no stride, so 1 was used; --stride sets another")
        return stride

    def of_record(self, record: Record) -> Basecall:
        """The tags for this record. Raises Skipped if its read is not here."""
        entry, witness = sole_entry(self._entries.get(record.name))
        if isinstance(entry, SignalAlignment):
            return self._encode(entry, self._bases(record, entry.target_length, None))
        stride, packed, placing, positions, rna, group = entry
        tags = {"mv": MoveArray(stride, unpack_moves(*packed)), **placing}
        call = Basecall(tags, self._bases(record, positions, witness), rna, group)
        return call._replace(is_known_dna=True) if witness and witness.rna is False else call

    def _bases(self, record: Record, positions: int, witness: Witness | None) -> int:
        """The record's length, once it is known to be of the same read as its entry."""
        kmer = self._options.kmer
        check_same_read(record, positions, witness, kmer)
        bases = record.read_length or positions + (kmer or 1) - 1
        if positions < bases and not self._options.snap:
            raise record_error(codes.MV_INEXACT, f"it has {positions} k-mers for {bases} bases")
        return bases

    def _encode(self, alignment: SignalAlignment, bases: int) -> Basecall:
        stride = self._options.stride
        if not stride:
            is_short = alignment.matches < _BASES_TO_SHOW_STRIDE and self._divisor > 1
            divisor = self._divisor if is_short else common_divisor(alignment.operations)
            stride = self._inferred(divisor, alignment)
        if not self._options.snap:
            return Basecall(mv_encoding.exact_tags(alignment, stride), bases, alignment.rna)
        tags, shift = mv_encoding.snapped_tags(alignment, bases, stride)
        tally = self._report.tally
        tally.sums[SNAPPED] += 1
        tally.maxima[SNAPPED] = max(tally.maxima[SNAPPED], shift)
        return Basecall(tags, bases, alignment.rna)
