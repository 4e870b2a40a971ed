"""The move tables that `bam-add-mv` hands out: copied from records, or encoded from alignments."""

from contextlib import suppress
from math import gcd
from typing import Any, NamedTuple

from squigpipe._core.mv_codec import common_divisor, pack_moves, unpack_moves
from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import RecordError, fault
from squigpipe.formats.sam import fields, mv_tags
from squigpipe.formats.sam.fields import MoveArray, TagValue
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.join import check_length, for_keeping, only
from squigpipe.streams.diskmap import DiskMap
from squigpipe.values.alignment import SignalAlignment

# With this many bases, all dwells being multiples of twice the stride is no accident.
_BASES_TO_SHOW_STRIDE = 32


class EncodeOptions(NamedTuple):
    stride: int | None = None
    snap: bool = False
    kmer: int | None = None


class Basecall(NamedTuple):
    tags: dict[str, TagValue]
    bases: int
    rna: bool
    group: str | None = None


class MoveSource:
    """Tables wait on disk at a bit a move. An alignment that needs its record waits as it is."""

    def __init__(self, options: EncodeOptions) -> None:
        self._options = options
        self._entries: DiskMap[tuple[Any, ...]] = DiskMap()
        self._from_records = False
        self._divisor = 0  # of the distances between starts, over all reads
        self.rna_groups: dict[str, bytes] = {}  # their @RG lines
        self.inferred_strides: set[int] = set()
        self.snapped = self.largest_shift = 0

    def close(self) -> None:
        self._entries.close()

    def add_record(self, reader: SamReader, item: bytes) -> None:
        """Keep a basecaller's tags exactly as it wrote them, once they are known to be sound."""
        record = reader.record(item)
        fields.require_primary(record)
        table = mv_tags.move_array(record)
        alignment = reader.moves.decode(record, table)
        placing = {name: record.tags[name] for name in mv_tags.PLACING_TAGS if name in record.tags}
        group = record.tags.get("RG") if alignment.rna else None
        if group in reader.header.groups:
            self.rna_groups[group] = reader.header.groups[group]
        self._from_records = True
        call = Basecall({"mv": table, **placing}, alignment.target_length, alignment.rna, group)
        self._keep(record.name, call)

    def add_alignment(self, alignment: SignalAlignment) -> None:
        alignment = for_keeping(alignment, in_read_space=True)
        stride, snap, _ = self._options
        if not stride:
            divisor = common_divisor(alignment.operations)
            self._divisor = gcd(self._divisor, divisor)
            if alignment.matches >= _BASES_TO_SHOW_STRIDE:
                stride = self._inferred(divisor, alignment)
        if stride and not snap:
            # If it cannot be encoded, that is an error only when a record asks for it.
            with suppress(RecordError):
                tags = mv_tags.exact_tags(alignment, stride)
                self._keep(
                    alignment.read_id, Basecall(tags, alignment.target_length, alignment.rna)
                )
                return
        self._entries.add(alignment.read_id, alignment)

    def _keep(self, name: str, call: Basecall) -> None:
        table = call.tags.pop("mv")
        assert isinstance(table, MoveArray)
        self._entries.add(name, (table.stride, pack_moves(table.moves), *call))

    def _inferred(self, divisor: int, alignment: SignalAlignment) -> int:
        stride = mv_tags.likeliest_stride(divisor, alignment)
        self.inferred_strides.add(stride)
        return stride

    def of_record(self, record: Record) -> Basecall:
        entry = only(self._entries.get(record.name))
        if isinstance(entry, SignalAlignment):
            return self._encode(entry, self._bases(record, entry.target_length))
        stride, packed, placing, positions, rna, group = entry
        tags = {"mv": MoveArray(stride, unpack_moves(*packed)), **placing}
        return Basecall(tags, self._bases(record, positions), rna, group)

    def _bases(self, record: Record, positions: int) -> int:
        kmer = 1 if self._from_records else self._options.kmer
        bases = record.read_length or positions + (kmer or 1) - 1
        check_length(positions, bases, kmer)
        if positions < bases and not self._options.snap:
            raise fault("mv-inexact", f"it has {positions} k-mers for {bases} bases")
        return bases

    def _encode(self, alignment: SignalAlignment, bases: int) -> Basecall:
        stride = self._options.stride
        if not stride:
            is_short = alignment.matches < _BASES_TO_SHOW_STRIDE and self._divisor > 1
            divisor = self._divisor if is_short else common_divisor(alignment.operations)
            stride = self._inferred(divisor, alignment)
        if not self._options.snap:
            return Basecall(mv_tags.exact_tags(alignment, stride), bases, alignment.rna)
        tags, shift = mv_tags.snapped_tags(alignment, bases, stride)
        self.snapped += 1
        self.largest_shift = max(self.largest_shift, shift)
        return Basecall(tags, bases, alignment.rna)
