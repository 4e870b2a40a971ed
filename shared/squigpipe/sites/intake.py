"""Reading the inputs of ss-pileup as one stream of reads, in order of contig name and position.

Sorted SAM, BAM and CRAM files are merged as they are read. All other input is first sorted on disk.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from squigpipe.base import codes
from squigpipe.base.errors import SquigpipeError, record_error
from squigpipe.base.names import printable, to_bytes
from squigpipe.base.report import Report
from squigpipe.formats.sam.reader import SamReader
from squigpipe.pipeline.feed import Feed
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.sites.columns import SiteOptions
from squigpipe.sites.packed_read import (
    PackedRead,
    PackedReadSorter,
    SampleAndReplicate,
    SortedRead,
    pack_read,
)
from squigpipe.sites.sweep import MAX_START_BEFORE_POS
from squigpipe.transforms.normalisation import SAMPLE_AND_CONTROL, Normalisation, NormalisationCheck
from squigpipe.values.alignment import SignalAlignment

# Each merged file stays open, with its buffers. Any further ones are sorted on disk.
_MAX_FILES_STREAMED_AT_ONCE = 64


class PileupInput(NamedTuple):
    """One file of alignments, and the sample and replicate that it belongs to."""

    feed: Feed
    source: SampleAndReplicate


class _SortOrderCheck:
    """Raises if the records of a file that claims to be sorted are not."""

    def __init__(self, contigs: list[str]) -> None:
        """`contigs` are in the order that their records must come in."""
        self._contigs = contigs
        self._ranks = {contig: rank for rank, contig in enumerate(self._contigs)}
        self._last = 0, 0

    def checked_sort_position(self, alignment: SignalAlignment) -> int:
        """Return the position that the alignment's record is sorted by."""
        assert alignment.record
        position = alignment.record.position
        if alignment.target_start < position - MAX_START_BEFORE_POS:
            position = alignment.target_start  # which is an error unless it keeps the order too
        rank = self._ranks.get(alignment.target)
        if rank is None:
            raise record_error(codes.UNKNOWN_CONTIG, alignment.target, "the header")
        if (rank, position) < self._last:
            earlier = f"{self._contigs[self._last[0]]}:{self._last[1] + 1}"
            here = f"{printable(alignment.target)}:{position + 1}"
            raise record_error(codes.NOT_SORTED, here, earlier)
        self._last = rank, position
        return position


class InputMerger:
    """Checks and packs the alignments of all inputs. It fetches no signal."""

    def __init__(self, sources: SignalAndSequences, options: SiteOptions, report: Report) -> None:
        self.normalisations = NormalisationCheck()
        self.sample_rates: frozenset[float] = frozenset()  # of the reads so far
        self.read_counts: Counter[SampleAndReplicate] = Counter()
        self._sources = sources
        self._options = options
        self._report = report
        self._regions = options.regions and options.regions.widened(options.margin)

    def sorted_reads(self, stack: ExitStack, inputs: list[PileupInput]) -> Iterator[SortedRead]:
        """Return the reads of all inputs in order. Raises if a sample has no usable read."""
        sorter = None
        streams: list[Iterator[SortedRead]] = []
        for each in inputs:
            reader = each.feed.peek_next_reader()
            contigs = reader.contig_order_if_sorted() if isinstance(reader, SamReader) else None
            reads = self._check_and_pack_reads(each, _SortOrderCheck(contigs) if contigs else None)
            if (
                contigs
                and self._contigs_are_in_name_order(contigs)
                and len(streams) < _MAX_FILES_STREAMED_AT_ONCE
            ):
                stream = (SortedRead(to_bytes(x), position, read) for x, position, read in reads)
                first = next(stream, None)
                if first:
                    streams.append(chain([first], stream))
            else:
                for contig, _, read in reads:
                    sorter = sorter or PackedReadSorter(stack)
                    sorter.add_read(contig, read)
        if self._options.has_control:
            self._check_samples_have_reads(inputs)
        if sorter:
            streams.append(sorter.sorted_reads())
        return heapq.merge(*streams, key=itemgetter(0, 1))

    def _contigs_are_in_name_order(self, contigs: list[str]) -> bool:
        """True if the wanted contigs come in order of their names, as the table's rows do."""
        regions = self._regions
        names = [x for x in contigs if not regions or x in regions.by_contig]
        return names == sorted(names, key=to_bytes)

    def _check_and_pack_reads(
        self, each: PileupInput, order: _SortOrderCheck | None
    ) -> Iterator[tuple[str, int, PackedRead]]:
        """Yield the contig, sort position and packed read of each usable record in one input."""
        options = self._options
        store, sequences = self._sources

        def pack(alignment: SignalAlignment, report: Report) -> list[tuple[str, int, PackedRead]]:
            position = order.checked_sort_position(alignment) if order else 0
            rate = store.check_and_get_sample_rate(alignment, report)
            if options.reference:
                sequences.check(alignment, report)
            read = pack_read(
                alignment,
                each.source,
                report.locate(),
                seed=options.seed,
                regions=self._regions,
                difference_tags=sequences.difference_tags(alignment) if options.test else (),
                wants_introns=bool(options.reference),
            )
            self.normalisations.check(Normalisation.of(alignment), alignment.read_id)
            if rate not in self.sample_rates:
                self.sample_rates |= {rate}
            self.read_counts[each.source] += 1
            is_wanted = options.strand in (None, alignment.strand)
            return [(alignment.target, position, read)] if is_wanted else []

        return each.feed.results_by_batch(pack)

    def read_count_of_sample(self, is_control: bool) -> int:
        """Return how many reads the sample, or the control, has given so far."""
        return sum(n for source, n in self.read_counts.items() if source.is_control == is_control)

    def _check_samples_have_reads(self, inputs: list[PileupInput]) -> None:
        """Raise or warn if a sample or replicate gave no read. Each input has been tried by now."""
        for source in dict.fromkeys(each.source for each in inputs):
            if not self.read_counts[source]:
                skipped = {x for each in inputs if each.source == source for x in each.feed.skipped}
                self._reject_or_warn_empty_replicate(source, skipped)
        counts = [self.read_count_of_sample(is_control) for is_control in (False, True)]
        if any(counts) and not all(counts):
            side = SAMPLE_AND_CONTROL[counts.index(0)]
            if not self._regions:
                raise SquigpipeError(f"the {side} has no read; did the command that wrote it fail?")
            self._report.warn(f"the {side} has no read here")

    def _reject_or_warn_empty_replicate(
        self, source: SampleAndReplicate, skipped: set[codes.Code]
    ) -> None:
        """Raise if a replicate gave no read because its records had to be skipped.

        A small region may hold only secondary records by chance. So when regions are given, only
        records that were skipped for missing signal are an error.
        """
        name = f"the {SAMPLE_AND_CONTROL[source.is_control]}"
        has_replicates = self._options.replicates[source.is_control] > 1
        if has_replicates:
            name = f"replicate {source.replicate + 1} of {name}"
        if codes.SIGNAL_MISSING in skipped or (skipped and not self._regions):
            problem = f"no read of {name} could be used: {self._report.summary_line()}"
            if codes.SIGNAL_MISSING in skipped:
                problem += "; give its raw signal to --signal too"
            raise SquigpipeError(problem)
        if has_replicates and not self._regions:
            self._report.warn(f"{name} has no read")
