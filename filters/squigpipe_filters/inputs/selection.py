"""The regions of a run, with a message for each one that can select nothing."""

from itertools import chain

from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import counted, printable
from squigpipe.formats.auxiliary.bed import read_bed
from squigpipe.formats.sam.reader import SamReader
from squigpipe.transforms.realign import met
from squigpipe.values.regions import Interval, Regions, parse_region, region_text
from squigpipe_filters.runtime.run import Run


class Selection:
    """The regions that the user asked for, and the checks that they exist."""

    def __init__(self, run: Run, texts: list[str], bed_paths: list[str], margin: int) -> None:
        self._run = run
        self._asked = [parse_region(text) for text in texts]  # each with its possible readings
        self._from_bed: list[Interval] = []
        for path in bed_paths:
            run.will_read(path)
            rows = list(read_bed(path, run.report))
            intervals = [interval for interval, _ in rows if interval[1] < interval[2]]
            if any(strand for _, strand in rows):
                run.report.add_message(
                    f"the strands in {printable(path)} are ignored: both are kept"
                )
            if not intervals:
                run.report.warn(f"{printable(path)} has no interval, and selects nothing")
            self._from_bed += intervals
        self.exact = Regions(chain(*self._asked, self._from_bed))
        self.regions = self.exact.widened(margin)
        self._has_seen_header = False
        run.stack.callback(self._report_unmet)

    def check_header(self, reader: SamReader) -> None:
        """Refuse contigs that the header lacks, as `chr1` for `1` would silently give nothing."""
        known = reader.header.lengths
        if not known:
            return
        self._has_seen_header = True
        everything = list(chain(*self._asked, self._from_bed))
        reader.header.check_has_contigs((*self._asked, everything), reader.file.name)
        if absent := sorted({contig for contig, _, _ in self._from_bed} - known.keys()):
            self._run.report.add_message(
                f"the header lacks {len(absent)} of --bed's contigs, such as {printable(absent[0])}"
            )
        beyond = [
            (contig, start, stop)
            for contig, start, stop in chain(*self._asked, self._from_bed)
            if 0 < known.get(contig, 0) < (start + 1 if stop == MAX_COORDINATE else stop)
        ]
        if beyond:
            contig = beyond[0][0]
            self._run.report.warn(
                f"{counted(len(beyond), 'region')} beyond the end of its contig, such as "
                f"{region_text(beyond[0])}, where {printable(contig)} has {known[contig]} bases"
            )

    def _report_unmet(self) -> None:
        """After the run: name what was asked for and had no record."""
        report, is_shard = self._run.report, self._run.shard is not None
        absent: dict[str, None] = {}  # contigs
        empty = []  # regions on the others
        for readings in (*self._asked, *([interval] for interval in self._from_bed)):
            if not (self._has_seen_header or any(report.tally.sums[met(x[0])] for x in readings)):
                absent[readings[0][0]] = None
            elif not any(map(self._was_met, readings)):
                empty.append(region_text(readings[0]))
        if absent:
            report.warn(
                f"no record is on {counted(len(absent), 'contig')} asked for, such as "
                f"{printable(next(iter(absent)))}; the input has no header to check names against"
            )
        if empty and not is_shard:
            report.add_message(
                f"no read lies in {counted(len(empty), 'region')}, such as {empty[0]}"
            )

    def _was_met(self, interval: Interval) -> bool:
        merged = self.regions.overlapping(*interval)
        return any(self._run.report.tally.sums[met(interval[0], start)] for start, _ in merged)
