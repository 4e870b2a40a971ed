"""Cut the reference into parts of about equal work for ss-pileup, and write a BED file for each.

regions.py 16 results/sites --sample a.bam --control b.bam --options='--max-depth 500'

The work is the aligned bases, up to --max-depth. Each base of a contig with reads is in exactly one
part. Contigs are sorted by name, as in ss-pileup, so that the parts' tables join in order. If there
is too little to share out, the last files are empty.
"""

import argparse
import os
import shlex
import sys
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam
from numpy.typing import NDArray

from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.sites.hotelling import TEST_MARGIN_SITES

Floats = NDArray[np.float64]

MAX_BINS = 2_000_000  # This bounds the memory. A small reference has a bin for each base.
# Both parts fetch the reads that cross a cut. So a cut moves to where no read crosses, if that is
# within this fraction of a part's work.
MAX_CUT_SHIFT = 0.4
# Elsewhere, the crossing reads may add this fraction to a part's work, or else this many bases,
# which cost less than starting a job. So a deep transcript with full-length reads stays whole.
MAX_REPEATED_FRACTION = 0.25
NEGLIGIBLE_BASES = 100_000
# ss-pileup reports a region that gives no row. So each part gets this many bases of enough depth.
MIN_DEEP_BASES = 30


class Bins:
    """Bins of equal width along the contigs that have reads. Each contig starts a new bin."""

    def __init__(self, paths: list[str]) -> None:
        lengths = {}
        for path in paths:
            with pysam.AlignmentFile(path) as bam:
                for contig in bam.get_index_statistics():
                    if contig.mapped:
                        lengths[contig.contig] = bam.get_reference_length(contig.contig)
        self.names = sorted(lengths)
        self.lengths = [lengths[name] for name in self.names]
        self.width = sum(self.lengths) // MAX_BINS + 1
        counts = (-(-length // self.width) for length in self.lengths)
        *self.first_bins, self.count = accumulate(counts, initial=0)

    def intervals(self, first: int, stop: int) -> Iterator[tuple[str, int, int]]:
        """Yield the contig, start and end of the intervals that a range of bins covers."""
        for index in range(bisect_right(self.first_bins, first) - 1, len(self.names)):
            offset = self.first_bins[index]
            if offset >= stop:
                return
            start = max(first - offset, 0) * self.width
            yield self.names[index], start, min((stop - offset) * self.width, self.lengths[index])


class Coverage(NamedTuple):
    """What the reads of one side, the sample or the control, cover."""

    depth: Floats  # the mean depth on each strand, in each bin
    crossing: Floats  # the aligned bases of the reads that cross the start of each bin


def aligned_blocks(read: pysam.AlignedSegment, end: int) -> list[tuple[int, int]]:
    """Return the intervals that a read covers. Only long introns are worth leaving out."""
    if end - read.reference_start > 1.5 * read.query_alignment_length:
        return read.get_blocks()
    return [(read.reference_start, end)]


def read_coverage(paths: list[str], bins: Bins, margin: int) -> Coverage:
    """Add up the coverage in one pass. A read that ends within `margin` of a cut crosses it."""
    # These hold the change from bin to bin. Their memoryviews are faster to index.
    depth_steps = np.zeros((2, bins.count + 2))
    crossing_steps = np.zeros(bins.count + 2)
    strands = [steps.data for steps in depth_steps]
    crossing = crossing_steps.data
    first_bins = dict(zip(bins.names, bins.first_bins, strict=True))
    width = bins.width
    for path in paths:
        with pysam.AlignmentFile(path) as bam:
            offsets = [first_bins.get(name, 0) for name in bam.references]
            lengths = bam.lengths
            for read in bam:
                offset = offsets[read.reference_id]
                length = lengths[read.reference_id]
                end = min(read.reference_end or 0, length)
                if end <= read.reference_start or read.is_unmapped:
                    continue
                blocks = aligned_blocks(read, end)
                bases = sum(stop - start for start, stop in blocks)
                crossing[offset + max(read.reference_start - margin, 0) // width + 1] += bases
                crossing[offset + (min(end + margin, length) - 1) // width + 1] -= bases
                steps = strands[read.is_reverse]
                for block in blocks:
                    for position, change in zip(block, (1, -1), strict=True):
                        index, remainder = divmod(min(position, length), width)
                        steps[offset + index] += change * (width - remainder)
                        steps[offset + index + 1] += change * remainder
    return Coverage(depth_steps.cumsum(axis=1)[:, :-2] / width, crossing_steps.cumsum()[:-2])


def totals_before(values: Floats) -> tuple[Floats, float]:
    """Return the sum of the values before each index, and the sum of all."""
    totals = np.concatenate(([0], values.cumsum()))
    return totals[:-1], totals[-1]


def limited_to_depth(side: Coverage, max_depth: int) -> Coverage:
    """Return the coverage by the reads that ss-pileup uses. A `max_depth` of 0 is no limit."""
    depth = np.minimum(side.depth, max_depth or np.inf)
    used_fraction = np.maximum(depth.sum(axis=0), 1) / np.maximum(side.depth.sum(axis=0), 1)
    return Coverage(depth, side.crossing * used_fraction)


def choose_cuts(sides: list[Coverage], bins: Bins, parts: int, min_depth: int) -> list[int]:
    """Return the first bin of each part. There may be fewer parts than were asked for."""
    work, total_work = totals_before(np.sum([side.depth for side in sides], (0, 1)) * bins.width)
    crossing = np.sum([side.crossing for side in sides], axis=0)
    is_deep = np.all([side.depth >= max(min_depth, 1) for side in sides], axis=0).any(axis=0)
    deep_bases, total_deep_bases = totals_before(is_deep * float(bins.width))
    leaves_rows = total_deep_bases - deep_bases >= MIN_DEEP_BASES
    # A cut in the uncovered end of a contig would leave a region without reads.
    for first, stop in pairwise([*bins.first_bins, bins.count]):
        work_at_end = work[stop] if stop < bins.count else total_work
        inside = work[first + 1 : stop]
        leaves_rows[first + 1 : stop] &= (work[first] < inside) & (inside < work_at_end)
    cuts = [0]
    for parts_left in range(parts, 1, -1):
        part_work = work - work[cuts[-1]]
        even_work = (total_work - work[cuts[-1]]) / parts_left
        shift = np.abs(part_work - even_work)
        gives_rows = leaves_rows & (deep_bases - deep_bases[cuts[-1]] >= MIN_DEEP_BASES)
        candidates = gives_rows & (crossing == 0) & (shift <= MAX_CUT_SHIFT * even_work)
        if not candidates.any():
            affordable = MAX_REPEATED_FRACTION * np.minimum(part_work, total_work - work)
            candidates = gives_rows & (crossing <= np.maximum(affordable, NEGLIGIBLE_BASES))
        if not candidates.any():
            break
        cuts.append(int(np.where(candidates, shift, np.inf).argmin()))
    return cuts


def bed_line(contig: str, start: int, end: int) -> str:
    if contig.startswith("#") or contig in ("track", "browser"):
        # Without quotes, a BED reader would take the line for a comment or a header.
        contig = f'"{contig}"'
    return f"{contig}\t{start}\t{end}\n"


def parse_pileup_options(pileup_options: str) -> argparse.Namespace:
    """Return those of ss-pileup's options that decide how much work a region is."""
    parser = argparse.ArgumentParser("ss-pileup", add_help=False, allow_abbrev=False)
    parser.add_argument("--min-depth", type=int, default=0)
    parser.add_argument("--max-depth", type=int, default=DEFAULT_MAX_DEPTH)
    parser.add_argument("--test", action="store_true")
    parser.add_argument("--region", "--bed")
    options, _ = parser.parse_known_args(shlex.split(pileup_options))
    if options.region:
        sys.exit("every part would repeat ss-pileup's --region or --bed; give it to ss-refine")
    return options


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sample", nargs="+", required=True)
    parser.add_argument("--control", nargs="*", default=[])
    parser.add_argument("--options", default="", help="the options of ss-pileup")
    given = parser.parse_args()
    pileup = parse_pileup_options(given.options)
    # The test at a site uses its neighbours too, so a part also fetches the reads beside it.
    margin = TEST_MARGIN_SITES if pileup.test else 0
    bins = Bins(given.sample + given.control)
    if not bins.count:
        sys.exit(f"{given.sample[0]}: no read was refined, so there is nothing to pile up")
    sides = [
        limited_to_depth(read_coverage(paths, bins, margin), pileup.max_depth)
        for paths in filter(None, (given.sample, given.control))
    ]
    cuts = [*choose_cuts(sides, bins, given.parts, pileup.min_depth), bins.count]
    texts = ["".join(bed_line(*row) for row in bins.intervals(*pair)) for pair in pairwise(cuts)]
    texts += [""] * (given.parts - len(texts))
    given.folder.mkdir(parents=True, exist_ok=True)
    for number, text in enumerate(texts, 1):
        (given.folder / f"{number}-of-{given.parts}.bed").write_bytes(os.fsencode(text))


if __name__ == "__main__":
    pysam.set_encoding_error_handler("surrogateescape")
    main()
