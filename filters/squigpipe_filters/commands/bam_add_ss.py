from typing import Annotated

from typer import Option

from squigpipe.base import codes
from squigpipe.formats import registry
from squigpipe.formats.registry import TABLE_FORMATS
from squigpipe.transforms.retag import add_ss_tags
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.joining import FOLDER_OR_REPEAT_HELP, index_source_alignments
from squigpipe_filters.options.reads import Force
from squigpipe_filters.options.sam_output import (
    SamOutputFormat,
    SamOutputOptions,
    SamRecordOutput,
    retag,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import REF_LENGTHS_ONLY_HELP, RETAGGING_HELP
from squigpipe_filters.runtime.run import Run

SsSourcePaths = Annotated[
    list[str],
    Option(
        "--from",
        metavar="SOURCE",
        help=f"Reference-space PAF or TSV. The reads may be in any order. {FOLDER_OR_REPEAT_HELP}",
    ),
]


@command(
    inputs="the aligned SAM, BAM or CRAM whose records get the tags",
    groups={"Input": "--from --ref", "Output": "-o -O --force"},
    reworded=RETAGGING_HELP | REF_LENGTHS_ONLY_HELP,
    example="ss-realign calls.bam | bam-add-ss --from - minimap2.bam -o tagged.bam",
)
def bam_add_ss(
    run: Run,
    source: SsSourcePaths,
    sam: SamOutputOptions,
    force: Force = False,
    output_format: SamOutputFormat = None,
) -> None:
    """Give aligned SAM, BAM or CRAM records the ss, si, sc and sh tags of their PAF lines."""
    index = index_source_alignments(
        run, source, (registry.PAF, *TABLE_FORMATS), InputOptions(), "reference"
    )
    output = SamRecordOutput(run, output_format, sam)
    retag(run, output, lambda record, reader: add_ss_tags(record, reader, index, force))
    unused_lines = index.count - run.report.tally.converted
    if unused_lines > 0 and run.common.shard is None:
        run.report.tally.count(codes.UNUSED_SOURCE, unused_lines)
