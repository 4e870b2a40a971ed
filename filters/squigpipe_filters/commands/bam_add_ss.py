from typing import Annotated

from typer import Option

from squigpipe.base import codes
from squigpipe.formats import registry
from squigpipe.formats.registry import TABLES
from squigpipe.transforms.retag import add_ss
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.joining import index_second, open_second
from squigpipe_filters.options.reads import Force
from squigpipe_filters.options.sam_output import RecordOutput, SamOutput, SamOutputFormat, retag
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

SsSource = Annotated[
    str, Option("--from", metavar="SOURCE", help="Reference-space PAF or TSV, in any order.")
]


@command()
def bam_add_ss(
    run: Run, source: SsSource, sam: SamOutput, force: Force = False, kind: SamOutputFormat = None
) -> None:
    """Give aligned SAM, BAM or CRAM records the ss, si, sc and sh tags of their PAF lines."""
    reader = open_second(run, source, (registry.PAF, *TABLES), ReadChoices())
    index = index_second(run, reader, "reference")
    retag(
        run, RecordOutput(run, kind, sam), lambda record: add_ss(record, index, force, run.report)
    )
    unused = index.count - run.report.tally.converted
    if unused > 0 and run.common.shard is None:
        run.report.tally.count(codes.UNUSED_SOURCE, unused)
