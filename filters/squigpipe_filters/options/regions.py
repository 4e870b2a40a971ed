"""`--region` and `--bed`, with a word on whatever in them can select nothing."""

from itertools import chain
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.names import counted, printable
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.side.bed import read_bed
from squigpipe.transforms.realign import MET_CONTIG
from squigpipe.values.regions import Interval, Regions, parse_region
from squigpipe_filters.runtime.run import Run


class RegionOptions(NamedTuple):
    """The parts of the reference to keep."""

    region: Annotated[
        list[str] | None,
        Option(
            "--region",
            metavar="REGION",
            help="Keep and crop to CONTIG or CONTIG:START-END, counted from 1 as in samtools. "
            "May be repeated.",
        ),
    ] = None
    bed: Annotated[
        list[str] | None,
        Option(
            "--bed",
            metavar="FILE",
            help="Keep and crop to the intervals of a BED file. May be repeated.",
        ),
    ] = None

    def load(self, run: Run) -> "Selection | None":
        """Both options together; None if neither was given."""
        return (
            Selection(run, self.region or [], self.bed or []) if self.region or self.bed else None
        )


class Selection:
    """The regions that the user asked for, and the checks that they exist."""

    def __init__(self, run: Run, texts: list[str], bed_paths: list[str]) -> None:
        self._run = run
        self._asked = [parse_region(text) for text in texts]  # each with its possible readings
        self._from_bed: list[Interval] = []
        for path in bed_paths:
            run.will_read(path)
            intervals = [interval for interval in read_bed(path) if interval[1] < interval[2]]
            if not intervals:
                run.report.warn(f"{printable(path)} has no interval, and selects nothing")
            self._from_bed += intervals
        self.regions = Regions(chain(*self._asked, self._from_bed))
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
            self._run.report.remark(
                f"the header lacks {len(absent)} of --bed's contigs, such as {printable(absent[0])}"
            )
        beyond = [
            (contig, start, stop)
            for contig, start, stop in chain(*self._asked, self._from_bed)
            if 0 < known.get(contig, 0) < (start + 1 if stop == MAX_COORDINATE else stop)
        ]
        if beyond:
            contig, start, stop = beyond[0]
            self._run.report.warn(
                f"{counted(len(beyond), 'region')} beyond the end of its contig, such as "
                f"{printable(contig)}:{start + 1}-{stop if stop < MAX_COORDINATE else ''}, "
                f"where {printable(contig)} has {known[contig]} bases"
            )

    def _report_unmet(self) -> None:
        """After the run: name the contigs that no header listed and no record was on."""
        if self._has_seen_header:
            return
        met = self._run.report.tally.sums
        groups = [*self._asked, *([interval] for interval in self._from_bed)]
        unmet = {x[0][0]: None for x in groups if not any(met[MET_CONTIG + y[0]] for y in x)}
        if unmet:
            self._run.report.warn(
                f"no record is on {counted(len(unmet), 'contig')} asked for, such as "
                f"{printable(next(iter(unmet)))}; the input has no header to check names against"
            )
