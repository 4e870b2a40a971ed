"""Totals and the distribution of dwells, in constant memory."""

from bisect import bisect_left
from collections import Counter
from copy import copy
from itertools import accumulate
from math import ceil, fsum
from typing import Any, NamedTuple

from squigpipe._core.edit_runs import add_counts, count_dwells
from squigpipe.base.report import Report
from squigpipe.formats.sam import fields, mv_tags
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.split_reads import record_name

# Dwells are counted exactly below this, and as this from here up.
DWELL_CAP = 1 << 16
QUANTILES = (5, 25, 50, 75, 95, 99)


class ReadStats(NamedTuple):
    """The figures of one alignment, in the order of their columns."""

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


def _ratio(part: float, whole: float, digits: int = 6) -> float | None:
    return round(part / whole, digits) if whole else None


class Statistics:
    """Adds up alignments in whole numbers, so that their order does not matter."""

    def __init__(self, sample_rate: float | None) -> None:
        """`sample_rate` serves the reads that do not tell theirs."""
        self._default_rate = sample_rate
        self._histogram = bytearray(8 * (DWELL_CAP + 1))  # 64 bits for each dwell
        self._totals: Counter[str] = Counter()
        self._strides: Counter[int] = Counter()
        self._timed_samples: Counter[float] = Counter()  # by sample rate
        self._longest = 0

    def take(self) -> "Statistics":
        """Hand over what has been added, and add from nothing again."""
        taken, used = copy(self), 8 * (min(self._longest, DWELL_CAP) + 1)
        taken._histogram, self._histogram[:used] = self._histogram[:used], bytes(used)
        self._totals, self._strides, self._timed_samples = Counter(), Counter(), Counter()
        self._longest = 0
        return taken

    def merge(self, other: "Statistics") -> None:
        add_counts(other._histogram, self._histogram)
        self._totals.update(other._totals)
        self._strides.update(other._strides)
        self._timed_samples.update(other._timed_samples)
        self._longest = max(self._longest, other._longest)

    def add(self, alignment: SignalAlignment, report: Report) -> ReadStats:
        inserted, longest = count_dwells(alignment.operations, self._histogram)
        samples = alignment.signal_end - alignment.signal_start
        deleted = alignment.target_end - alignment.target_start - alignment.matches
        record, name = alignment.record, record_name(alignment)
        stride = mv_tags.stride_of(record) if record and mv_tags.is_from_moves(alignment) else None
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
            self._timed_samples[rate] += samples - inserted
        self._longest = max(self._longest, longest)
        return ReadStats(
            name, alignment.signal_id, None if alignment.in_read_space else alignment.target,
            alignment.strand, "RNA" if alignment.rna else "DNA", stride, alignment.matches, deleted,
            samples, inserted, round((samples - inserted) / alignment.matches, 3), longest,
            _ratio(alignment.matches, seconds, 3),
        )  # fmt: skip

    def add_message(self, report: Report) -> None:
        if len(rates := sorted(self._timed_samples)) > 1:
            report.add_message(
                f"dwells count samples, at {' and '.join(f'{x:g}' for x in rates)} Hz"
            )

    def histogram(self) -> dict[int, int]:
        """How many positions have each dwell."""
        counts = memoryview(self._histogram).cast("Q")
        return {dwell: count for dwell, count in enumerate(counts) if count}

    def figures(self, skipped: dict[str, int]) -> dict[str, Any]:
        """All the totals by name, as they are written in JSON. `skipped` counts by reason."""
        totals, histogram = self._totals, self.histogram()
        dwells, reached = list(histogram), list(accumulate(histogram.values()))
        seconds = fsum(samples / rate for rate, samples in self._timed_samples.items())
        # By nearest rank, so that each quantile is a dwell that occurs.
        quantiles = {
            str(percent): dwells[bisect_left(reached, ceil(reached[-1] * percent / 100))]
            for percent in (QUANTILES if dwells else ())
        }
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
                "max": self._longest or None,
                "quantiles": quantiles,
                "histogram": {str(dwell): count for dwell, count in histogram.items()},
            },
        }
