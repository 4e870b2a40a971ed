from typing import Annotated

from typer import Option

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Skipped
from squigpipe.formats.detect import Format
from squigpipe.formats.registry import ReadOptions
from squigpipe.formats.sam import fields, ss_tags
from squigpipe.transforms.retag import with_ss
from squigpipe_filters.options.joining import index_second, open_second
from squigpipe_filters.options.reads import Force
from squigpipe_filters.options.sam_output import OutputFormat, RecordOutput, SamOutput, retag
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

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
        if ss_tags.has_ss(record) and not force:
            run.report.note("already-tagged")
            return record.data
        if not fields.is_mapped(record):
            raise Skipped("unmapped")
        return with_ss(record, index.at_place(record))

    retag(run, RecordOutput(run, kind, sam), tagged)
    unused = index.count - run.report.converted
    if unused > 0 and run.common.shard is None:
        run.report.counts["unused-source"] = unused
