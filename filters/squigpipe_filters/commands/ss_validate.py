import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base.errors import Location, RecordError, UsageError, finding
from squigpipe.formats.detect import ANY_FORMAT, SAM_FAMILY, Format
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam.reader import SamOptions, SamReader
from squigpipe.results.validation import Findings
from squigpipe.values.alignment import SignalAlignment
from squigpipe_filters.options.read_names import Summary, read_options
from squigpipe_filters.options.sam_output import OutputFormat, RecordOutput, SamOutput
from squigpipe_filters.options.signals import SIGNAL_OPTION, open_store
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class Checks(NamedTuple):
    strict: Annotated[bool, Option("--strict", help="Treat warnings as errors.")] = False
    passing: Annotated[
        bool, Option("--pass", help="Write the valid records unchanged, and findings to stderr.")
    ] = False
    signal: Annotated[list[str] | None, SIGNAL_OPTION] = None
    summary: Summary = None


class _Passer:
    """Where valid records go, in the one format that all inputs must then have."""

    def __init__(self, run: Run, kind: OutputFormat, sam: SamOutput) -> None:
        self._run, self._records = run, RecordOutput(run, kind, sam)
        self._wants_records = kind is not None or sam.uncompressed
        self._format: Format | None = None
        self._write: Callable[[bytes], object] | None = None

    def writer_for(self, reader: Reader[Any]) -> Callable[[bytes], object]:
        found = Format.SAM if reader.source.format in SAM_FAMILY else reader.source.format
        if self._format not in (None, found):
            raise UsageError("--pass needs inputs of one format")
        self._format = found
        if isinstance(reader, SamReader):
            return self._records.writer_for(reader).write
        if self._wants_records:
            raise UsageError("-O and -u are for SAM, BAM and CRAM input")
        self._write = reader.on_other_line = self._write or self._run.output().write
        return self._write


@command(without=("skip_invalid",))
def ss_validate(run: Run, checks: Checks, sam: SamOutput, kind: OutputFormat = None) -> None:
    """Check PAF, TSV, or the mv, ss and si tags of SAM, BAM or CRAM, and list every finding.

    A finding is a line of five columns: place, read, error or warning, code, and message.
    """
    passer = _Passer(run, kind, sam) if checks.passing else None
    findings = Findings((lambda line: os.write(2, line)) if passer else run.output().write)
    run.report, run.may_convert_nothing = findings, True
    fits_signal = _signal_check(run, checks.signal) if checks.signal else None
    options = read_options(run, SamOptions(), checks.summary)

    def faults() -> int:
        return findings.errors + findings.warnings * checks.strict

    def validate(reader: Reader[Any]) -> None:
        write = passer.writer_for(reader) if passer else None
        checked = findings.records - findings.untagged
        untagged, before = findings.untagged, faults()

        def step(item: Any) -> None:
            nonlocal before
            findings.check(reader, item, fits_signal)
            if write and (original := reader.original(item)) is not None:
                if faults() == before:
                    write(original)
                before = faults()

        run.each(reader, step)
        if findings.untagged > untagged and findings.records - findings.untagged == checked:
            findings.add(finding("nothing-to-check"), Location(reader.source.name))

    run.will_read(*run.inputs)
    for path in run.inputs:
        try:
            with ExitStack() as stack:
                validate(run.reader(stack, path, ANY_FORMAT, options))
        except RecordError as error:
            if passer or error.code == "bad-side-file":
                raise  # what was passed on must not look complete
            findings.reject(error, error.location)
            findings.remarks.append(str(error))
    run.status = int(faults() > 0)


def _signal_check(run: Run, paths: list[str]) -> Callable[[SignalAlignment], object]:
    from squigpipe.lookup.signal_store import signal_of

    store = open_store(run, paths)
    return lambda alignment: signal_of(alignment, store.fetch([alignment.signal_id]))
