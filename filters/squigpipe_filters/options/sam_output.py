"""What the commands that write SAM, BAM or CRAM share."""

import shlex
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, NamedTuple

from typer import Option

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Location, Skipped, fault
from squigpipe.formats.detect import SAM_FAMILY
from squigpipe.formats.input_file import Intervals
from squigpipe.formats.registry import ReadOptions
from squigpipe.formats.sam.reader import SamOptions, SamReader
from squigpipe.formats.sam.writer import SamFormat, SamTarget, SamWriter, choose_format
from squigpipe_filters.runtime.run import Run

OutputFormat = Annotated[
    SamFormat | None,
    Option(
        "-O",
        "--output-fmt",
        metavar="sam|bam|cram",
        case_sensitive=False,
        help="The output's format. By default the extension of -o decides, else the input's.",
    ),
]


class SamOutput(NamedTuple):
    uncompressed: Annotated[
        bool, Option("-u", "--uncompressed", help="Write uncompressed BAM, for a pipe.")
    ] = False
    no_pg: Annotated[bool, Option("--no-PG", help="Do not add a @PG line.")] = False


def sam_readers(
    run: Run, options: SamOptions, regions: Intervals | None = None
) -> Iterator[SamReader]:
    readers: Iterator[Any] = run.readers(SAM_FAMILY, ReadOptions(options), regions)
    return readers


class RecordOutput:
    """One output for all inputs, with the header of the first."""

    def __init__(
        self, run: Run, kind: SamFormat | None, options: SamOutput, more: Iterable[bytes] = ()
    ) -> None:
        self._run, self._kind, self._options, self._more_header = run, kind, options, more
        self._writer: SamWriter | None = None

    def writer_for(self, reader: SamReader) -> SamWriter:
        if self._writer is None:
            self._writer = self._open(reader)
        else:
            self._check_agrees(self._writer, reader)
        reader.header_is_written = True
        return self._writer

    def _open(self, reader: SamReader) -> SamWriter:
        run, header, common = self._run, reader.header, self._run.common
        for line in self._more_header:
            header.add_group(line)
        if not self._options.no_pg:
            header.add_program(run.name, shlex.join((run.name, *run.arguments)))
        fallback = SamFormat(
            "bam" if self._options.uncompressed else reader.source.format.name.lower()
        )
        target = SamTarget(
            common.output,
            choose_format(self._kind, common.output, fallback),
            self._options.uncompressed,
            common.threads,
            common.reference,
        )
        writer = SamWriter(run.stack, target, header, reader.binary)
        run.flushes.append(writer.flush)
        return writer

    @staticmethod
    def _check_agrees(writer: SamWriter, reader: SamReader) -> None:
        first, later = writer.header, reader.header
        problem = None
        if reader.binary != writer.binary:
            problem = "SAM and BAM inputs are mixed"
        elif later.contigs != first.contigs:
            problem = "its contigs are not those of the first input"
        elif not later.groups.keys() <= first.groups.keys():
            problem = "it has a read group that the first input lacks"
        if problem:
            raise fault("header-conflict", problem).at(Location(reader.source.name))


def retag(run: Run, output: RecordOutput, tagged: Callable[[Record], bytes]) -> None:
    """Write every record: as `tagged` makes it, or unchanged where that skips it."""
    run.skipped_verb = "passed through"

    def copy(reader: SamReader) -> None:
        write = output.writer_for(reader).write

        def step(item: bytes) -> None:
            record = reader.record(item)
            try:
                write(tagged(record))
            except Skipped:
                write(record.data)
                raise

        run.each(reader, step)

    for reader in sam_readers(run, SamOptions()):
        copy(reader)
