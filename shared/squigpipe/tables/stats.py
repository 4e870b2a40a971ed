"""The totals and the dwell distribution that ss-stats reports, gathered in constant memory."""

from bisect import bisect_left
from collections import Counter
from copy import copy
from itertools import accumulate
from math import ceil, fsum
from typing import Any, NamedTuple

from squigpipe._core.edit_runs import add_to_histogram, count_dwells
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields, mv_tags
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.split_reads import sam_record_name

# The last bin of the dwell histogram, in samples. Longer dwells are counted in this bin too.
LAST_DWELL_BIN = 1 << 16
DWELL_PERCENTILES = (5, 25, 50, 75, 95, 99)


class ReadStats(NamedTuple):
    """The statistics of one alignment. The fields are the columns of the per-read table."""

    read_id: str
    signal_id: str
    contig: str | None
    strand: str
    molecule: str
    stride: int | None
    bases: int
    deleted: int
    samples: int
    inserted: int
    mean_dwell: float
    max_dwell: int
    bases_per_second: float | None


def _ratio(part: float, whole: float, decimals: int = 6) -> float | None:
    return round(part / whole, decimals) if whole else None


class Statistics:
    """Totals over alignments. All sums are integers, so the order of the input does not matter."""

    def __init__(self, sample_rate: float | None) -> None:
        """Start from zero. `sample_rate`, in Hz, is used for reads whose own rate is unknown."""
        self._default_rate = sample_rate
        self._histogram = bytearray(8 * (LAST_DWELL_BIN + 1))  # a 64-bit count for each dwell
        self._totals: Counter[str] = Counter()
        self._strides: Counter[int] = Counter()
        self._samples_by_rate: Counter[float] = Counter()
        self._max_dwell = 0

    def take(self) -> "Statistics":
        """Return the totals so far as a new object, and reset this object to zero."""
        taken = copy(self)
        used_bytes = 8 * (min(self._max_dwell, LAST_DWELL_BIN) + 1)
        taken._histogram = self._histogram[:used_bytes]
        self._histogram[:used_bytes] = bytes(used_bytes)
        self._totals = Counter()
        self._strides = Counter()
        self._samples_by_rate = Counter()
        self._max_dwell = 0
        return taken

    def merge(self, other: "Statistics") -> None:
        add_to_histogram(other._histogram, self._histogram)
        self._totals.update(other._totals)
        self._strides.update(other._strides)
        self._samples_by_rate.update(other._samples_by_rate)
        self._max_dwell = max(self._max_dwell, other._max_dwell)

    def add(self, alignment: SignalAlignment, report: Report) -> ReadStats:
        """Add an alignment to the totals, and return its own statistics."""
        inserted, max_dwell = count_dwells(alignment.operations, self._histogram)
        samples = alignment.signal_end - alignment.signal_start
        deleted = alignment.target_end - alignment.target_start - alignment.matches
        record = alignment.record
        name = sam_record_name(alignment)
        stride = (
            mv_tags.stride_of(record) if record and mv_tags.is_from_move_table(alignment) else None
        )
        rate = fields.sample_rate(record, self._default_rate, report)
        seconds = (samples - inserted) / rate if rate else 0.0
        self._totals.update(
            reads=1,
            split=int(alignment.signal_id != name),
            rna=int(alignment.rna),
            bases=alignment.matches,
            timed_bases=alignment.matches if rate else 0,
            deleted=deleted,
            samples=samples,
            inserted=inserted,
        )
        if stride:
            self._strides[stride] += 1
        if rate:
            self._samples_by_rate[rate] += samples - inserted
        self._max_dwell = max(self._max_dwell, max_dwell)
        contig = None if alignment.in_read_space else alignment.target
        molecule = "RNA" if alignment.rna else "DNA"
        mean_dwell = round((samples - inserted) / alignment.matches, 3)
        bases_per_second = _ratio(alignment.matches, seconds, 3)
        # This runs for every read, and positional arguments are faster than keywords.
        return ReadStats(
            name,
            alignment.signal_id,
            contig,
            alignment.strand,
            molecule,
            stride,
            alignment.matches,
            deleted,
            samples,
            inserted,
            mean_dwell,
            max_dwell,
            bases_per_second,
        )

    def add_message(self, report: Report) -> None:
        """Tell the user if the reads have several sample rates.

        Dwells are counted in samples, so those at different rates are not comparable.
        """
        if len(self._samples_by_rate) > 1:
            rates = " and ".join(f"{rate:g}" for rate in sorted(self._samples_by_rate))
            report.add_message(f"dwells count samples, at {rates} Hz")

    def histogram(self) -> dict[int, int]:
        """Return the number of positions that have each dwell, in order of dwell."""
        counts = memoryview(self._histogram).cast("Q")
        return {dwell: count for dwell, count in enumerate(counts) if count}

    def figures(self, skipped: dict[str, int]) -> dict[str, Any]:
        """Return the totals as ss-stats writes them in JSON.

        `skipped` gives the number of records that were skipped for each reason.
        """
        totals = self._totals
        histogram = self.histogram()
        dwells = list(histogram)
        cumulative_counts = list(accumulate(histogram.values()))
        seconds = fsum(samples / rate for rate, samples in self._samples_by_rate.items())
        # Quantiles use the nearest-rank method, so each is a dwell that occurs in the data.
        quantiles = {}
        if dwells:
            for percent in DWELL_PERCENTILES:
                rank = ceil(cumulative_counts[-1] * percent / 100)
                quantiles[str(percent)] = dwells[bisect_left(cumulative_counts, rank)]
        return {
            "reads": totals["reads"],
            "split_reads": totals["split"],
            "rna_reads": totals["rna"],
            "skipped": sum(skipped.values()),
            "skipped_by_reason": skipped,
            "bases": totals["bases"],
            "samples": totals["samples"],
            "strides": {str(stride): self._strides[stride] for stride in sorted(self._strides)},
            "bases_per_second": _ratio(totals["timed_bases"], seconds, 3),
            "deleted_positions": totals["deleted"],
            "deleted_share": _ratio(totals["deleted"], totals["deleted"] + totals["bases"]),
            "inserted_samples": totals["inserted"],
            "inserted_share": _ratio(totals["inserted"], totals["samples"]),
            "dwell": {
                "mean": _ratio(totals["samples"] - totals["inserted"], totals["bases"], 3),
                "min": dwells[0] if dwells else None,
                "max": self._max_dwell or None,
                "quantiles": quantiles,
                "histogram": {str(dwell): count for dwell, count in histogram.items()},
            },
        }
