"""`--region` and `--bed`."""

from itertools import chain
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import Location, fault, printable
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.side.bed import Regions, parse_region, read_bed
from squigpipe_filters.runtime.run import Run


class RegionOptions(NamedTuple):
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
        if not self.region and self.bed is None:
            return None
        run.will_read(self.bed)
        from_bed = read_bed(self.bed) if self.bed is not None else ()
        return Regions(chain(*map(parse_region, self.region or ()), from_bed))

    def check_contigs(self, run: Run, regions: Regions, reader: SamReader) -> None:
        """`chr1` for `1` would otherwise give an empty result and no word of why."""
        known = reader.header.lengths
        asked = [[contig for contig, _, _ in parse_region(text)] for text in self.region or ()]
        for names in (*asked, list(regions.by_contig)):
            if known and names and not any(name in known for name in names):
                where = f"the header, whose contigs are named like {reader.header.contigs[0]}"
                raise fault("unknown-contig", names[0], where).at(Location(reader.source.name))
        absent = sorted(regions.by_contig.keys() - known.keys() - set(chain(*asked)))
        if known and absent:
            run.report.remarks.append(
                f"the header lacks {len(absent)} of --bed's contigs, such as {printable(absent[0])}"
            )
