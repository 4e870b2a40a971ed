from contextlib import closing
from typing import Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.names import counted
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam.mv_tags import MAX_STRIDE
from squigpipe.formats.sam.reader import SamReader
from squigpipe.lookup.move_tables import SNAPPED_TALLY_KEY, MoveEncodingOptions, MoveTableIndex
from squigpipe.transforms.retag import add_move_tags
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.joining import (
    FOLDER_OR_REPEAT_HELP,
    READ_SPACE_FORMATS,
    for_each_source_record,
)
from squigpipe_filters.options.reads import Force, SourceKmer
from squigpipe_filters.options.sam_output import (
    SamOutputFormat,
    SamOutputOptions,
    SamRecordOutput,
    retag,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import REF_FOR_CRAM_HELP, RETAGGING_HELP
from squigpipe_filters.runtime.run import Run


class MoveSourceOptions(NamedTuple):
    """The options that say where the move tables come from, and how to encode them."""

    paths: Annotated[
        list[str],
        Option(
            "--from",
            metavar="SOURCE",
            help="The file with the move tables. It is the basecaller's SAM, BAM or CRAM, or "
            f"read-space PAF or TSV, with the reads in any order. {FOLDER_OR_REPEAT_HELP}",
        ),
    ]
    stride: Annotated[
        int | None,
        Option(
            "--stride",
            metavar="N",
            min=1,
            max=MAX_STRIDE,
            help="Raw samples per move. By default it is inferred from the dwells.",
        ),
    ] = None
    snap: Annotated[
        bool,
        Option(
            "--snap",
            help="Shift boundaries until at most one base starts in a block. They move as "
            "little as possible.",
        ),
    ] = False
    kmer: SourceKmer = None


@command(
    inputs="the SAM, BAM or CRAM whose records get the tags",
    groups={
        "Input": "--from --ref",
        "Output": "-o -O --force",
        "Encoding PAF or TSV": "--stride --snap -k",
    },
    reworded=RETAGGING_HELP | {"--ref": REF_FOR_CRAM_HELP},
    example="bam-add-mv --from calls.bam minimap2.bam -o repaired.bam",
)
def bam_add_mv(
    run: Run,
    source: MoveSourceOptions,
    sam: SamOutputOptions,
    force: Force = False,
    output_format: SamOutputFormat = None,
) -> None:
    """Give SAM, BAM or CRAM records the mv, ts, ns, sp and pi tags that SOURCE holds for them."""
    # Old Dorado versions wrote a wrong sp tag, which normally gives a message. This command only
    # copies the tag, so it sets `split_offset` to 0 to turn that message off.
    choices = InputOptions(use="mv", split_offset=0)
    encoding = MoveEncodingOptions(source.stride, source.snap, source.kmer)
    tables = run.stack.enter_context(closing(MoveTableIndex(encoding, run.report)))

    def store_move_table(reader: Reader[Any], item: Any) -> None:
        if isinstance(reader, SamReader) and any(encoding):
            raise UsageError("--stride, --snap and -k are for PAF or TSV; move tables are copied")
        tables.add(reader, item)

    for_each_source_record(run, source.paths, READ_SPACE_FORMATS, choices, store_move_table)
    run.before_workers.append(tables.share)
    output = SamRecordOutput(run, output_format, sam, tables.rna_groups.values())
    retag(run, output, lambda record, reader: add_move_tags(record, reader, tables, force))
    tally = run.report.tally
    if snapped := tally.sums[SNAPPED_TALLY_KEY]:
        shift = counted(tally.maxima[SNAPPED_TALLY_KEY], "sample")
        run.report.add_message(f"{snapped} snapped; the largest shift is {shift}")
