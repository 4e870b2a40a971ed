from contextlib import closing
from functools import partial
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import UsageError
from squigpipe.formats.detect import SAM_FAMILY, Format
from squigpipe.formats.registry import ReadOptions
from squigpipe.formats.sam.mv_tags import MAX_STRIDE, says_rna
from squigpipe.formats.sam.reader import SamOptions, SamReader, Use
from squigpipe.lookup.move_tables import EncodeOptions, MoveSource
from squigpipe.transforms.retag import with_moves
from squigpipe.values.choices import MoveOptions
from squigpipe_filters.options.joining import load_second, open_second
from squigpipe_filters.options.reads import Force, SourceKmer
from squigpipe_filters.options.sam_output import OutputFormat, RecordOutput, SamOutput, retag
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run, then


class Source(NamedTuple):
    path: Annotated[
        str,
        Option(
            "--from",
            metavar="SOURCE",
            help="The basecaller's SAM, BAM or CRAM, or read-space PAF or TSV; in any order.",
        ),
    ]
    stride: Annotated[
        int | None,
        Option(
            "--stride",
            metavar="N",
            min=1,
            max=MAX_STRIDE,
            help="The stride to encode PAF or TSV with. By default it is inferred from the dwells.",
        ),
    ] = None
    snap: Annotated[
        bool,
        Option("--snap", help="Shift boundaries as little as possible to fit a 0/1 move table."),
    ] = False
    kmer: SourceKmer = None


@command()
def bam_add_mv(
    run: Run, source: Source, sam: SamOutput, force: Force = False, kind: OutputFormat = None
) -> None:
    """Give SAM, BAM or CRAM records the mv, ts, ns, sp and pi tags that SOURCE holds for them."""
    # sp is copied as it is, so there is no assumption about it to report.
    options = ReadOptions(SamOptions(Use.mv, MoveOptions(split_offset=0)))
    reader = open_second(run, source.path, (*SAM_FAMILY, Format.PAF, Format.TSV), options)
    encoding = EncodeOptions(source.stride, source.snap, source.kmer)
    tables = run.stack.enter_context(closing(MoveSource(encoding)))
    if not isinstance(reader, SamReader):
        load_second(run, reader, then(reader.decode, tables.add_alignment))
    elif any(encoding):
        raise UsageError("--stride, --snap and -k are for PAF or TSV; move tables are copied")
    else:
        load_second(run, reader, partial(tables.add_record, reader))

    def tagged(record: Record) -> bytes:
        if "mv" in record.tags and not force:
            run.report.note("already-tagged")
            return record.data
        call = tables.of_record(record)
        if not call.rna and (says_rna(record) or record.has_uracil):
            run.report.note("rna-by-record")
        return with_moves(record, call, force)

    retag(run, RecordOutput(run, kind, sam, tables.rna_groups.values()), tagged)
    if 1 in tables.inferred_strides:
        run.report.remarks.append("dwells share no stride, so 1 was used (--stride sets another)")
    if tables.snapped:
        run.report.remarks.append(
            f"{tables.snapped} snapped; the largest shift is {tables.largest_shift} "
            f"sample{'s' * (tables.largest_shift != 1)}"
        )
