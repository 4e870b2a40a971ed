"""Tables with a row for each position and the columns that the user chose."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.base.names import to_bytes
from squigpipe.base.report import Report
from squigpipe.formats.column_registry import COLUMNS, LEVEL_COLUMNS
from squigpipe.formats.sam import fields
from squigpipe.formats.tables.cells import Cells, ListCells, Rows, format_as_tsv_rows
from squigpipe.lookup.sequences import Sequences
from squigpipe.streams import raw
from squigpipe.values.alignment import SignalAlignment, row_cursor
from squigpipe.values.kmers import Kmers
from squigpipe.values.signal import Signal
from squigpipe.values.split_reads import start_in_parent

_CHUNK_ROWS = 4096  # rows computed at a time, so that a long read takes little memory
# Every row repeats the read and contig names. The rows computed at one time hold at most about this
# many bytes of those names.
_MAX_NAME_BYTES_PER_CHUNK = 1 << 20
_DECIMAL_PLACES = 3


class PositionTableOptions(NamedTuple):
    """Which rows and columns a table has."""

    names: tuple[str, ...]
    skip_deleted: bool = False
    sample_rate: float | None = None  # in Hz, for reads whose own sample rate is unknown
    kmer: int | None = None  # the number of bases in the kmer column


class PositionTable:
    """Computes the columns of `column_registry` for each position of an alignment."""

    def __init__(self, options: PositionTableOptions, sequences: Sequences, report: Report) -> None:
        self.names = options.names
        self._skip_deleted = options.skip_deleted
        self._sample_rate = options.sample_rate
        self._kmer = options.kmer
        self.columns = {name: COLUMNS[name] for name in self.names}
        self._wanted = frozenset(self.names)
        self._sequences = sequences
        self._report = report

    def share(self) -> None:
        """Open the reference and basecalls for workers to share, if a column needs them."""
        if any(COLUMNS[name].needs == "sequence" for name in self.names):
            self._sequences.share()

    def text(self, alignment: SignalAlignment, signal: Signal | None = None) -> Iterator[bytearray]:
        """Return an alignment's rows as chunks of TSV. Bad input raises before the first row."""
        if signal and self.names == LEVEL_COLUMNS:
            return self._default_columns_text(alignment, signal)
        return (
            format_as_tsv_rows(count, [(columns[name], _DECIMAL_PLACES) for name in self.names])
            for count, columns in self.chunks(alignment, signal)
        )

    def _default_columns_text(
        self, alignment: SignalAlignment, signal: Signal
    ) -> Iterator[bytearray]:
        """Yield the default columns of ss-signal as TSV, by a fast path that builds no arrays."""
        in_read = alignment.in_read_space
        cursor = row_cursor(alignment, in_read, self._skip_deleted)
        rows = signal.rows(cursor, alignment.signal_end)
        contig = "." if in_read else alignment.target
        prefix = to_bytes(f"{alignment.read_id}\t{contig}\t{alignment.strand}\t")
        while text := rows.text(prefix, raw.IO_CHUNK_BYTES):
            yield text

    def chunks(self, alignment: SignalAlignment, signal: Signal | None = None) -> Iterator[Rows]:
        """Return an iterator over an alignment's rows, in chunks that hold an array per column.

        Bad input raises an error in this call, before any chunk is produced.
        """
        in_read = alignment.in_read_space
        low, high = alignment.target_start, alignment.target_end
        if in_read:
            low, high = 0, alignment.target_length
        rate = self._sample_rate_of(alignment, signal) if "dwell_ms" in self._wanted else 0.0
        sequence_columns = self._kmer_sources_by_column(alignment, low, high)
        qualities = self._qualities(alignment, low, high) if "qual" in self._wanted else None
        tails = self._polya_sample_ranges(alignment) if "polya" in self._wanted else None
        constants: dict[str, Cells] = {
            "read_id": alignment.read_id,
            "contig": "" if in_read else alignment.target,
            "strand": alignment.strand,
        }
        if "signal_id" in self._wanted:
            constants["signal_id"] = alignment.signal_id

        def generate() -> Iterator[Rows]:
            cursor = row_cursor(alignment, in_read, self._skip_deleted)
            rows_left = alignment.matches if self._skip_deleted else high - low
            name_bytes = len(alignment.read_id + alignment.target)
            max_rows = min(_CHUNK_ROWS, 1 + _MAX_NAME_BYTES_PER_CHUNK // name_bytes)
            while rows_left > 0:
                size = min(rows_left, max_rows)
                storage, count = cursor.arrays(size)
                rows_left -= size
                indices, starts, ends = np.frombuffer(storage, np.int64).reshape(3, size)[:, :count]
                columns = {
                    **constants,
                    "kmer_idx": indices,
                    "start_raw_idx": starts,
                    "end_raw_idx": ends,
                }
                if "dwell" in self._wanted or rate:
                    self._add_dwells(columns, starts, ends, rate)
                for name, (kmers, k) in sequence_columns.items():
                    columns[name] = _blank_partial_kmers(kmers.kmer_strings(indices, k, 0))
                if qualities is not None:
                    columns["qual"] = qualities[indices - low]
                if "polya" in self._wanted:
                    columns["polya"] = _flag_rows_in_ranges(starts, ends, tails)
                if signal:
                    self._add_signal_columns(columns, signal, starts, ends)
                yield count, columns

        return generate()

    def _sample_rate_of(self, alignment: SignalAlignment, signal: Signal | None) -> float:
        if signal:
            return signal.rate
        if rate := fields.sample_rate(alignment.record, self._sample_rate, self._report):
            return rate
        raise record_error(codes.NO_SAMPLE_RATE)

    def _polya_sample_ranges(self, alignment: SignalAlignment) -> NDArray[np.int64] | None:
        """Return the poly(A) tail's ranges of samples, at most two; None without a `pa` tag."""
        record = alignment.record
        if not record or "pa" not in record.tags:
            self._report.note(codes.NO_POLYA)
            return None
        values = fields.integer_array_tag(record, "pa")
        if len(values) not in (3, 5):
            raise record_error(
                codes.BAD_FIELD, "pa", "an anchor and one or two ranges", values.tolist()[:9]
            )
        tails = values[1:].reshape(-1, 2)
        ranges: NDArray[np.int64] = tails[tails.min(axis=1) >= 0].astype(np.int64)
        ranges += start_in_parent(alignment) or 0
        return ranges

    def _kmer_sources_by_column(
        self, alignment: SignalAlignment, low: int, high: int
    ) -> dict[str, tuple[Kmers, int]]:
        """Return the sequence and the k-mer length for each of the columns `base` and `kmer`.

        The sequence is that of the plus strand. A column that was not requested is left out.
        """
        sequences = self._sequences
        columns = {}
        if self._wanted & {"base", "kmer"} or ("qual" in self._wanted and alignment.in_read_space):
            sequences.check(alignment, self._report)
        for name in self._wanted & {"base", "kmer"}:
            k = (self._kmer or sequences.kmer_length(alignment)) if name == "kmer" else 1
            sequence = partial(sequences.sequence, alignment)
            columns[name] = Kmers.from_exons(sequence, [(low, high)], minus=False, flank=k), k
        return columns

    def _qualities(self, alignment: SignalAlignment, low: int, high: int) -> NDArray[np.int64]:
        """Return the Phred quality at each position from `low` to `high`; -1 where unknown."""
        text = np.frombuffer(self._sequences.qualities(alignment, low, high), np.uint8)
        return np.maximum(text.astype(np.int64) - 33, -1)

    def _add_dwells(
        self,
        columns: dict[str, Cells],
        starts: NDArray[np.int64],
        ends: NDArray[np.int64],
        rate: float,
    ) -> None:
        dwells = ends - starts
        dwells[starts < 0] = -1
        columns["dwell"] = dwells
        if rate:
            columns["dwell_ms"] = np.where(dwells < 0, np.nan, dwells * 1000 / rate)

    def _add_signal_columns(
        self,
        columns: dict[str, Cells],
        signal: Signal,
        starts: NDArray[np.int64],
        ends: NDArray[np.int64],
    ) -> None:
        columns["mean"], columns["sd"] = signal.mean_and_sd(starts, ends)
        if "median" in self._wanted or "mad" in self._wanted:
            columns["median"], columns["mad"] = signal.median_and_mad(starts, ends)
        if "samples" in self._wanted:
            columns["samples"] = signal_values_column(signal, starts, ends)


def _flag_rows_in_ranges(
    starts: NDArray[np.int64], ends: NDArray[np.int64], ranges: NDArray[np.int64] | None
) -> NDArray[np.int64]:
    """Return 1 for each row whose middle sample is in one of `ranges`, and 0 for the others.

    The value is -1 for a row without signal, and for every row if `ranges` is None.
    """
    if ranges is None:
        return np.full(len(starts), -1)
    middles = (starts + ends)[:, None] // 2
    inside = ((ranges[:, 0] <= middles) & (middles < ranges[:, 1])).any(axis=1)
    return np.where(starts < 0, -1, inside)


def _blank_partial_kmers(kmers: NDArray[np.bytes_]) -> NDArray[np.bytes_]:
    """Replace each k-mer that runs off the end of its sequence with an empty string, in place."""
    last_bases = kmers.view(np.uint8)[kmers.itemsize - 1 :: kmers.itemsize]
    kmers[last_bases == 0] = b""
    return kmers


def signal_values_column(
    signal: Signal, starts: NDArray[np.int64], ends: NDArray[np.int64]
) -> ListCells:
    """Return a column in which each row holds the list of its signal samples."""
    last = max(int(ends.max()), 0)
    first = int(starts.min(where=starts >= 0, initial=last))
    bounds = np.stack((starts, ends), axis=1)
    return ListCells(signal.values(first, last), np.where(bounds < 0, -1, bounds - first))
