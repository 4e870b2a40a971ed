"""What the commands that write SAM, BAM or CRAM share."""

import os
import shlex
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Location, RecordError, Skipped, UsageError
from squigpipe.formats.registry import BAM, CRAM, SAM_FAMILY, Format
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import SAM_FORMATS, SamFormat, SamTarget, SamWriter, choose_format
from squigpipe.formats.steps import Job
from squigpipe.streams.output import is_compressed, suffix_of
from squigpipe.streams.raw import Bytes
from squigpipe.values.choices import ReadChoices
from squigpipe.values.regions import Intervals
from squigpipe_filters.runtime.run import Run

_AS_READ: dict[Format, SamFormat] = {BAM: "bam", CRAM: "cram"}

SamOutputFormat = Annotated[
    SamFormat | None,
    Option(
        "-O",
        "--output-fmt",
        metavar="sam|bam|cram",
        case_sensitive=False,
        help="The output's format. By default the extension of -o decides, else the input's.",
    ),
]
PafOrRecords = Annotated[
    Literal["paf", "sam", "bam", "cram"] | None,
    Option(
        "-O",
        "--output-fmt",
        metavar="paf|sam|bam|cram",
        case_sensitive=False,
        help="PAF, or the records with ss and si. By default the extension of -o decides, "
        "else PAF.",
    ),
]


class SamOutput(NamedTuple):
    """How records are written."""

    uncompressed: Annotated[
        bool, Option("-u", "--uncompressed", help="Write uncompressed BAM, for a pipe.")
    ] = False
    no_pg: Annotated[bool, Option("--no-PG", help="Do not add a @PG line.")] = False


def record_format(run: Run, kind: str | None, sam: SamOutput, split: str) -> SamFormat | None:
    """For a command that writes PAF or records: the records' format, or None for PAF."""
    named, default = suffix_of(run.common.output), "bam" if sam.uncompressed else "paf"
    kind = kind or (named if named in ("paf", *SAM_FORMATS) else default)
    chosen = next((name for name in SAM_FORMATS if name == kind), None)
    if chosen and split == "parent":
        raise UsageError("--split parent is for PAF; records keep their names, and have pi")
    if sam.uncompressed and not chosen:
        run.ignored("-u", "on PAF")
    return chosen


def sam_readers(
    run: Run, choices: ReadChoices, regions: Intervals | None = None
) -> Iterator[SamReader]:
    """`Run.readers`, for a command that reads only SAM, BAM and CRAM."""
    readers: Iterator[Any] = run.readers(SAM_FAMILY, choices, regions)
    return readers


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


def retag(run: Run, output: RecordOutput, tagged: Callable[[Record, SamReader], bytes]) -> None:
    """Write every record: as `tagged` makes it, or unchanged where that skips it."""
    run.skipped_verb = "passed through"

    def step(writer: SamWriter, reader: SamReader, item: bytes) -> Iterator[bytes]:
        record = reader.record(item)
        try:
            reader.check_wanted(record)
            yield from writer.encode(tagged(record, reader))
        except Skipped:
            yield from writer.encode(record.data)
            raise

    for reader in sam_readers(run, ReadChoices()):
        writer = output.writer_for(reader)
        run.process(reader.batches(), Job(partial(step, writer), writer.write))
