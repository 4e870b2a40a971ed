from typing import Annotated

from typer import Option

from squigpipe._core.records import Record
from squigpipe.errors import Skipped
from squigpipe.formats import records, ss
from squigpipe.formats.readers import ReadOptions
from squigpipe.formats.sniff import Format
from squigpipe.retag import with_ss
from squigpipe_filters.common.command import command
from squigpipe_filters.common.joining import index_second, open_second
from squigpipe_filters.common.options import Force
from squigpipe_filters.common.records import OutputFormat, RecordOutput, SamOutput, retag
from squigpipe_filters.common.run import Run

Source = Annotated[
    str, Option("--from", metavar="SOURCE", help="Reference-space PAF or TSV, in any order.")
]


@command()
def bam_add_ss(
    run: Run, source: Source, sam: SamOutput, force: Force = False, kind: OutputFormat = None
) -> None:
    """Give aligned SAM, BAM or CRAM records the ss, si, sc and sh tags of their PAF lines."""
    reader = open_second(run, source, (Format.PAF, Format.TSV, Format.EVENTALIGN), ReadOptions())
    index = index_second(run, reader, in_read_space=False)

    def tagged(record: Record) -> bytes:
        if ss.has_ss(record) and not force:
            run.report.note("already-tagged")
            return record.data
        if not records.is_mapped(record):
            raise Skipped("unmapped")
        return with_ss(record, index.at_place(record))

    retag(run, RecordOutput(run, kind, sam), tagged)
    unused = index.count - run.report.converted
    if unused > 0 and run.common.shard is None:
        run.report.counts["unused-source"] = unused
