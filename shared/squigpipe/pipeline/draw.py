"""Drawing reads from all over an input, in one pass, until they have enough bases.

Each record is ranked by a hash of its read name. The draw is the fewest records of lowest rank that
have enough bases together. It is therefore the same for any order of the input. Once there are
enough bases, a record that ranks above all the drawn ones is not even decoded.
"""

import heapq
import zlib
from collections.abc import Generator, Iterable
from hashlib import blake2b
from operator import attrgetter
from typing import IO, Any, NamedTuple

from squigpipe.base.names import to_bytes
from squigpipe.formats.reader import Batch, Reader
from squigpipe.pipeline.steps import Step
from squigpipe.pipeline.trial import try_record
from squigpipe.streams.scratch import PickleFile
from squigpipe.values.alignment import SignalAlignment

# One record counts for at most the wanted bases divided by this number. So a draw has at least this
# many records, however long they are.
_MIN_RECORDS_IN_SUBSET = 10
_NAME_HASH_BYTES = 8
_TIE_BREAK_BITS = 32  # the low bits of a rank, which order the records of one read


class _SubsetRecord(NamedTuple):
    """A record in the draw. In a heap, the record of the highest rank comes first."""

    negated_rank: int
    input_index: int  # counts the records of all inputs, from 0
    bases: int
    reader: Reader[Any]
    number: int  # the line or record number in the file
    is_unfinished: bool
    stored: Any  # the undecoded record, or its offset and size in the temporary file


class RandomReadSubset:
    """The records that have been drawn so far. They are kept undecoded."""

    def __init__(self, max_bases: int, scratch: IO[bytes] | None) -> None:
        """The records are kept in the temporary file `scratch`, or in memory if that is None."""
        self.passed_over = 0  # the records that were left out because there were enough bases
        self._max_bases = max_bases
        self._scratch = PickleFile(scratch) if scratch else None
        self._heap: list[_SubsetRecord] = []
        self._bases = 0
        self._record_count = 0

    def fill(self, batches: Iterable[Batch[Any]], step: Step[tuple[SignalAlignment, int]]) -> None:
        """Draw from all the records. `step` returns a record's alignment and its useful bases.

        A record for which `step` raises is counted in the report now, and so is a record that is
        passed over. A drawn record is counted only when it is run.
        """
        for batch in batches:
            reader = batch.reader
            passed_over_before = self.passed_over
            for index, item in enumerate(batch.items):
                name_rank = _rank_from_read_id(reader.read_id(item))
                # A last line without a newline is always decoded, to see if it was cut short.
                if self._could_enter_subset(name_rank) or batch.is_unfinished:
                    self._decode_and_add_if_usable(batch.part(index, index + 1), name_rank, step)
                else:
                    self.passed_over += 1
                self._record_count += 1
            reader.report.tally.left_out += self.passed_over - passed_over_before

    def in_name_hash_order(self) -> Generator[Batch[Any], None, None]:
        """Yield the drawn records in a random order that does not depend on the input's order."""
        for drawn in sorted(self._heap, key=attrgetter("negated_rank"), reverse=True):
            yield self._load_record(drawn)

    def in_input_order(self) -> Generator[Batch[Any], None, None]:
        """Yield the drawn records file by file, since workers restart for each new file."""
        for drawn in sorted(self._heap, key=attrgetter("input_index")):
            yield self._load_record(drawn)

    def _could_enter_subset(self, rank: int) -> bool:
        """True if the subset is not full, or a read with this hash of its id would displace one."""
        return self._bases < self._max_bases or rank <= -self._heap[0].negated_rank

    def _decode_and_add_if_usable(
        self, record: Batch[Any], name_rank: int, step: Step[tuple[SignalAlignment, int]]
    ) -> None:
        """Decode one record, and add it to the draw if it is usable."""
        trial = try_record(record, step, defer_invalid_line=False)
        if trial.output:
            alignment, bases = trial.output[0]
            counted_bases = max(min(bases, self._max_bases // _MIN_RECORDS_IN_SUBSET), 1)
            self._add_and_evict_surplus(
                record, name_rank + _rank_within_read(alignment), counted_bases
            )
        elif trial.must_run_again:
            # This is a last line without a newline. It takes no room in the draw.
            self._add_and_evict_surplus(record, rank=0, bases=0)

    def _add_and_evict_surplus(self, record: Batch[Any], rank: int, bases: int) -> None:
        """Add a record, and drop those of the highest rank that are then no longer needed."""
        drawn = _SubsetRecord(
            negated_rank=-rank,
            input_index=self._record_count,
            bases=bases,
            reader=record.reader,
            number=record.numbers[0],
            is_unfinished=record.is_unfinished,
            stored=self._store_record(record.items[0]),
        )
        heapq.heappush(self._heap, drawn)
        self._bases += bases
        while self._bases - self._heap[0].bases >= self._max_bases:
            self._bases -= heapq.heappop(self._heap).bases
            self.passed_over += 1

    def _store_record(self, item: Any) -> Any:
        """Keep an undecoded record, and return the value by which `_load_record` finds it."""
        return self._scratch.append(item) if self._scratch else item

    def _load_record(self, drawn: _SubsetRecord) -> Batch[Any]:
        """Return a drawn record as a batch of one."""
        item = self._scratch.load(*drawn.stored) if self._scratch else drawn.stored
        return Batch(drawn.reader, [item], [drawn.number], drawn.is_unfinished)


def _rank_from_read_id(read_id: str) -> int:
    """Return the lowest rank that a record with this read name can have."""
    digest = blake2b(to_bytes(read_id), digest_size=_NAME_HASH_BYTES).digest()
    return int.from_bytes(digest, "big") << _TIE_BREAK_BITS


def _rank_within_read(alignment: SignalAlignment) -> int:
    """Return a number that orders the alignments of one read, such as its supplementary ones."""
    location = f"{alignment.target} {alignment.target_start} {alignment.signal_start}"
    return zlib.crc32(to_bytes(location))
