"""What the commands that write SAM, BAM or CRAM share."""

import os
import shlex
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Location, RecordError, Skipped, UsageError
from squigpipe.formats.paf import paf_line
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ANY_FORMAT, BAM, CRAM, SAM_FAMILY, Format
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import SAM_FORMATS, SamFormat, SamTarget, SamWriter, choose_format
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import is_compressed, suffix_of
from squigpipe.streams.raw import Bytes
from squigpipe.transforms.crop import masked_outside, parts_inside
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.retag import with_ss
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices
from squigpipe.values.regions import Regions
from squigpipe_filters.inputs.feeding import selected_readers
from squigpipe_filters.inputs.selection import Selection
from squigpipe_filters.runtime.common_options import format_option
from squigpipe_filters.runtime.run import Run

_AS_READ: dict[Format, SamFormat] = {BAM: "bam", CRAM: "cram"}
_NO_RECORDS = "only SAM, BAM and CRAM have records to tag"

SamOutputFormat = Annotated[
    SamFormat | None,
    format_option(
        "Output format. By default the extension of -o decides. Without one it is the "
        "input's format."
    ),
]
PafOrRecords = Annotated[
    Literal["paf", "sam", "bam", "cram"] | None,
    format_option(
        "Output format. sam, bam and cram give the input's records with ss and si "
        "tags. By default the extension of -o decides. Without one it is PAF."
    ),
]


class SamOutput(NamedTuple):
    """How records are written."""

    uncompressed: Annotated[
        bool, Option("-u", "--uncompressed", help="Write uncompressed BAM, for a pipe.")
    ] = False
    no_pg: Annotated[bool, Option("--no-PG", help="Do not add a @PG line.")] = False


class RecordOutput:
    """One output for all inputs, with the header of the first."""

    def __init__(
        self, run: Run, kind: SamFormat | None, options: SamOutput, more: Iterable[bytes] = ()
    ) -> None:
        self._run, self._kind, self._options, self._more_header = run, kind, options, more
        self._writer: SamWriter | None = None

    def writer_for(self, reader: SamReader) -> SamWriter:
        """The writer for this input's records. The first input opens it."""
        if self._writer is None:
            self._writer = self._open(reader)
        else:
            try:
                self._writer.check_accepts(reader.header, reader.binary)
            except RecordError as error:
                raise error.at(Location(reader.file.name)) from None
        reader.header_is_written = True
        return self._writer

    def encode(self, record: bytes) -> Iterable[Bytes]:
        """A record's bytes in the output's format, once `writer_for` has opened it."""
        assert self._writer
        return self._writer.encode(record)

    def write(self, data: Bytes) -> None:
        assert self._writer
        self._writer.write(data)

    def _open(self, reader: SamReader) -> SamWriter:
        run, header, common = self._run, reader.header, self._run.common
        for line in self._more_header:
            header.add_group(line)
        if not self._options.no_pg:
            header.add_program(run.name, shlex.join((run.name, *run.arguments)))
        as_read = _AS_READ.get(reader.file.format, "sam")
        fallback = "bam" if self._options.uncompressed else as_read
        target = SamTarget(
            common.output,
            choose_format(self._kind, common.output, fallback),
            self._options.uncompressed,
            common.threads,
            run.reference,
            common.level,
        )
        if common.level is not None and target.format != "bam" and not is_compressed(common.output):
            run.ignored("-l", f"on {target.format.upper()}")
        run.check_extension(common.output, target.format)
        if target.uncompressed and target.format != "bam" and not os.isatty(1):
            run.ignored("-u", f"on {target.format.upper()}")
        writer = SamWriter(run.stack, target, header, reader.binary)
        run.outputs.append(writer)
        return writer


def records_if_asked(
    run: Run, kind: str | None, sam: SamOutput, otherwise: str
) -> RecordOutput | None:
    """An output of records if `-O`, the extension or `-u` asks for one, and not `otherwise`."""
    named, default = suffix_of(run.common.output), "bam" if sam.uncompressed else otherwise
    kind = kind or (named if named in (otherwise, *SAM_FORMATS) else default)
    chosen = next((name for name in SAM_FORMATS if name == kind), None)
    if sam.uncompressed and not chosen:
        run.ignored("-u", f"on {otherwise.upper()}")
    return chosen and RecordOutput(run, chosen, sam)


class AlignmentOutput:
    """PAF, or the records with `ss` and `si`, cropped to the regions."""

    def __init__(
        self, run: Run, kind: str | None, sam: SamOutput, split: str, regions: Regions | None
    ) -> None:
        self._regions, self.records = regions, records_if_asked(run, kind, sam, "paf")
        if self.records and split == "parent":
            raise UsageError("--split parent is for PAF; records keep their names, and have pi")
        self.write = self.records.write if self.records else run.output("paf").write

    def open_for(self, reader: Reader[Any]) -> None:
        if self.records and isinstance(reader, SamReader):
            self.records.writer_for(reader)
        elif self.records:
            raise UsageError(f"{_NO_RECORDS}; write PAF, then use bam-add-ss")

    def encode(self, alignment: SignalAlignment) -> Iterable[Bytes]:
        if not self.records:
            return map(paf_line, parts_inside(alignment, self._regions))
        assert alignment.record
        cropped = masked_outside(alignment, self._regions)
        return self.records.encode(with_ss(alignment.record, cropped))


def retag(
    run: Run,
    output: RecordOutput,
    tagged: Callable[[Record, SamReader], bytes],
    choices: ReadChoices | None = None,
    selection: Selection | None = None,
    hint: str = "",
) -> None:
    """Write every selected record: as `tagged` makes it, or unchanged where that skips it.

    `hint` is for an input that has alignments but no records.
    """
    run.skipped_verb = "passed through"
    realigner = Realigner(selection.regions if selection else None)

    def step(writer: SamWriter, reader: SamReader, item: bytes) -> Iterator[bytes]:
        record = reader.record(item)
        end = record.position + record.reference_length
        realigner.check_touches(reader.report, record.contig, record.position, end)
        try:
            reader.check_wanted(record)
            yield from writer.encode(tagged(record, reader))
        except Skipped:
            yield from writer.encode(record.data)
            raise

    accepted = ANY_FORMAT if hint else SAM_FAMILY
    for reader in selected_readers(run, choices or ReadChoices(), selection, accepted):
        if not isinstance(reader, SamReader):
            raise UsageError(f"{_NO_RECORDS}; {hint}")
        writer = output.writer_for(reader)
        run.process(reader.batches(), Job(partial(step, writer), writer.write))
