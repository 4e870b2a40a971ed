"""The regions of --region and --bed, with messages about any that select no reads."""

from itertools import chain

from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import counted, printable
from squigpipe.formats.auxiliary.bed import read_bed
from squigpipe.formats.sam.reader import SamReader
from squigpipe.transforms.realign import region_counter_key
from squigpipe.values.regions import Interval, Regions, parse_region, region_text
from squigpipe_filters.runtime.run import Run


class Selection:
    """The regions that the user asked for, and the checks that they exist in the input.

    `exact` holds the regions as given. `regions` holds them widened by `margin` bases on each side.
    """

    def __init__(
        self, run: Run, region_texts: list[str], bed_paths: list[str], margin: int
    ) -> None:
        self._run = run
        # A contig's name may contain a colon, so each --region may parse in several ways.
        self._from_region = [parse_region(text) for text in region_texts]
        self._from_bed: list[Interval] = []
        # The intervals of BED files that may mean a base of the minus strand: those on that strand,
        # and single bases.
        self.maybe_minus_strand: list[Interval] = []
        for path in bed_paths:
            run.register_inputs(path)
            rows = list(read_bed(path, run.report))
            intervals = [interval for interval, _ in rows if interval[1] < interval[2]]
            if any(strand for _, strand in rows):
                run.report.add_message(
                    f"the strands in {printable(path)} are ignored: both are kept"
                )
            if not intervals:
                run.report.warn(f"{printable(path)} has no interval, and selects nothing")
            self._from_bed += intervals
            self.maybe_minus_strand += [
                (contig, start, stop)
                for (contig, start, stop), strand in rows
                if strand == "-" or (not strand and stop - start == 1)
            ]
        self.exact = Regions(chain(*self._from_region, self._from_bed))
        self.regions = self.exact.widened(margin)
        self._has_seen_header = False
        # A command sets this if it left some records undecoded. They may lie in any region.
        self.has_unseen_records = False
        run.stack.callback(self._report_empty_regions)

    def check_against_header(self, reader: SamReader) -> None:
        """Check the selected regions against the contigs in a file's header.

        Raise if the contig of any --region is missing, or if every selected contig is missing.
        Otherwise a slip such as `chr1` for `1` would silently select nothing. If only some BED
        contigs are missing, or a region runs past the end of its contig, that is only reported.
        """
        contig_lengths = reader.header.lengths
        if not contig_lengths:
            return
        self._has_seen_header = True
        all_intervals = list(chain(*self._from_region, self._from_bed))
        reader.header.check_any_region_contig_known(
            (*self._from_region, all_intervals), reader.file.name
        )
        if missing_contigs := sorted(
            {contig for contig, _, _ in self._from_bed} - contig_lengths.keys()
        ):
            self._run.report.add_message(
                f"the header lacks {len(missing_contigs)} of --bed's contigs, "
                f"such as {printable(missing_contigs[0])}"
            )
        past_contig_end = []
        for contig, start, stop in all_intervals:
            # A region without an end only has to start inside the contig.
            needed_length = start + 1 if stop == MAX_COORDINATE else stop
            if 0 < contig_lengths.get(contig, 0) < needed_length:
                past_contig_end.append((contig, start, stop))
        if past_contig_end:
            example = past_contig_end[0]
            contig = example[0]
            self._run.report.warn(
                f"{counted(len(past_contig_end), 'region')} beyond the end of its contig, such as "
                f"{region_text(example)}, "
                f"where {printable(contig)} has {contig_lengths[contig]} bases"
            )

    def _report_empty_regions(self) -> None:
        """At the end of the run, report the requested contigs and regions that had no record."""
        if self.has_unseen_records:
            return
        report = self._run.report
        is_shard = self._run.shard is not None
        missing_contigs: dict[str, None] = {}  # a dict keeps the names unique and in order
        empty_regions = []
        for readings in (*self._from_region, *([interval] for interval in self._from_bed)):
            contig_exists = self._has_seen_header or any(
                report.tally.sums[region_counter_key(contig)] for contig, _, _ in readings
            )
            if not contig_exists:
                missing_contigs[readings[0][0]] = None
            elif not any(map(self._interval_had_records, readings)):
                empty_regions.append(region_text(readings[0]))
        if missing_contigs:
            report.warn(
                f"no record is on {counted(len(missing_contigs), 'contig')} asked for, such as "
                f"{printable(next(iter(missing_contigs)))}; "
                "the input has no header to check names against"
            )
        if empty_regions and not is_shard:
            report.add_message(
                f"no read lies in {counted(len(empty_regions), 'region')}, "
                f"such as {empty_regions[0]}"
            )

    def _interval_had_records(self, interval: Interval) -> bool:
        """True if any record overlapped this interval, or a region that was merged with it.

        Records are counted only after the regions have been widened and merged.
        """
        merged = self.regions.overlapping(*interval)
        return any(
            self._run.report.tally.sums[region_counter_key(interval[0], start)]
            for start, _ in merged
        )
