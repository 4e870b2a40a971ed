"""`--region` and `--bed`."""

from itertools import chain
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base import codes
from squigpipe.base.errors import Location, fault
from squigpipe.base.names import printable
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.side.bed import read_bed
from squigpipe.values.regions import Regions, parse_region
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
        str | None,
        Option("--bed", metavar="FILE", help="Keep and crop to the intervals of a BED file."),
    ] = None

    def load(self, run: Run) -> Regions | None:
        """The intervals of both options together; None if neither was given."""
        if not self.region and self.bed is None:
            return None
        run.will_read(self.bed)
        from_bed = read_bed(self.bed) if self.bed is not None else ()
        return Regions(chain(*map(parse_region, self.region or ()), from_bed))

    def check_contigs(self, run: Run, regions: Regions, reader: SamReader) -> None:
        """Refuse contigs that the header lacks, as `chr1` for `1` would silently give nothing."""
        known = reader.header.lengths
        asked = [[contig for contig, _, _ in parse_region(text)] for text in self.region or ()]
        for names in (*asked, list(regions.by_contig)):
            if known and names and not any(name in known for name in names):
                where = f"the header, whose contigs are named like {reader.header.contigs[0]}"
                raise fault(codes.UNKNOWN_CONTIG, names[0], where).at(Location(reader.file.name))
        absent = sorted(regions.by_contig.keys() - known.keys() - set(chain(*asked)))
        if known and absent:
            run.report.remark(
                f"the header lacks {len(absent)} of --bed's contigs, such as {printable(absent[0])}"
            )
