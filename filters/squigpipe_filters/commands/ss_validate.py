import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, UsageError
from squigpipe.formats import registry
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ANY_FORMAT, SAM_FAMILY
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.steps import Job
from squigpipe.results.validation import Findings
from squigpipe.streams.output import Output
from squigpipe.streams.raw import Bytes
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.read_names import NamesFile, with_read_names
from squigpipe_filters.options.sam_output import RecordOutput, SamOutput, SamOutputFormat
from squigpipe_filters.options.signals import SIGNAL_OPTION, open_store
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class Checks(NamedTuple):
    """What to check, and what to do with the records."""

    strict: Annotated[bool, Option("--strict", help="Treat warnings as errors.")] = False
    passing: Annotated[
        bool, Option("--pass", help="Write the valid records unchanged, and findings to stderr.")
    ] = False
    signal: Annotated[list[str] | None, SIGNAL_OPTION] = None
    summary: NamesFile = None


class _FindingLines(NamedTuple):
    """Among passed records, the text that goes to standard error."""

    text: bytes


class _Passer:
    """Passes valid records on, in the one format that all inputs must then have."""

    def __init__(self, run: Run, findings: Findings, kind: SamOutputFormat, sam: SamOutput) -> None:
        self._run, self._findings, self._records = run, findings, RecordOutput(run, kind, sam)
        self._wants_records = kind is not None or sam.uncompressed
        self._format: registry.Format | None = None
        self._text: Output | None = None
        self._is_spoiled = False  # by an earlier alignment in the same rows

    def job_for(self, reader: Reader[Any]) -> Job:
        found = registry.SAM if reader.file.format in SAM_FAMILY else reader.file.format
        if self._format not in (None, found):
            raise UsageError("--pass needs inputs of one format")
        self._format = found
        if isinstance(reader, SamReader):
            writer = self._records.writer_for(reader)
            return self._job(writer.encode, writer.write)
        if self._wants_records:
            raise UsageError("-O and -u are for SAM, BAM and CRAM input")
        output = self._text = self._text or self._run.output()

        def pass_other_line(line: bytes) -> None:
            self._run.catch_up()
            output.write(line)

        reader.on_other_line = pass_other_line
        return self._job(lambda text: (text,), output.write)

    def _job(
        self, encode: Callable[[bytes], Iterable[bytes]], write: Callable[[Bytes], object]
    ) -> Job:
        findings = self._findings

        def step(reader: Reader[Any], item: Any) -> Iterable[bytes]:
            before = findings.faults
            findings.check(reader, item)
            is_spoiled = self._is_spoiled or findings.faults > before
            original = reader.original(item)
            self._is_spoiled = is_spoiled and original is None
            return () if is_spoiled or original is None else encode(original)

        def route(piece: Bytes | _FindingLines) -> object:
            return os.write(2, piece.text) if isinstance(piece, _FindingLines) else write(piece)

        def end_batch() -> list[_FindingLines]:
            return [_FindingLines(text)] if (text := findings.take_lines()) else []

        return Job(step, route, end_batch)


@command(without=("skip_invalid",))
def ss_validate(run: Run, checks: Checks, sam: SamOutput, kind: SamOutputFormat = None) -> None:
    """Check PAF, TSV, or the mv, ss and si tags of SAM, BAM or CRAM, and list every finding.

    A finding is a line of five columns: place, read, error or warning, code, and message.
    """
    run.report = findings = Findings(checks.strict)
    run.may_convert_nothing = True
    if checks.passing:
        job_for = _Passer(run, findings, kind, sam).job_for
    else:
        write = run.output().write

        def check(reader: Reader[Any], item: Any) -> tuple[()]:
            findings.check(reader, item)
            return ()

        def job_for(reader: Reader[Any]) -> Job:
            return Job(check, write, lambda: [findings.take_lines()])

    if checks.signal:
        findings.further_check = open_store(run, checks.signal).signal_of
    choices = with_read_names(run, ReadChoices(), checks.summary)
    run.will_read(*run.inputs)
    for path in run.inputs:
        try:
            with ExitStack() as stack:
                reader, before = run.reader(stack, path, ANY_FORMAT, choices), findings.progress()
                run.process(reader.batches(), job_for(reader))
                findings.end_file(reader.file.name, before)
        except RecordError as error:
            if checks.passing or error.code == codes.BAD_SIDE_FILE.name:
                raise  # what was passed on must not look complete
            findings.add_broken_file(error)
        if checks.passing:
            os.write(2, findings.take_lines())
        else:
            write(findings.take_lines())
    run.status = int(findings.faults > 0)
