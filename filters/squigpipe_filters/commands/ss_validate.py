import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from functools import partial
from typing import Annotated, Any, NamedTuple

from typer import Option

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, UsageError
from squigpipe.formats import registry
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ANY_FORMAT, SAM_FAMILY
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import SAM_FORMATS
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import Output, suffix_of
from squigpipe.streams.raw import Bytes
from squigpipe.tables.validation import Findings, SubreadClaim
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.read_names import NamesFile, with_read_names
from squigpipe_filters.options.reads import FamilyName, Molecule, use_option
from squigpipe_filters.options.sam_output import RecordOutput, SamOutput, SamOutputFormat
from squigpipe_filters.options.signals import SIGNAL_OPTION, open_sources
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import ANY_INPUT, BAM_OUTPUT, REF_WITHOUT_LETTERS
from squigpipe_filters.runtime.run import Run


class Checks(NamedTuple):
    """What to check, and what to do with the records."""

    strict: Annotated[bool, Option("--strict", help="Treat warnings as errors.")] = False
    passing: Annotated[
        bool,
        Option(
            "--pass",
            help="Write the valid records, and findings to stderr. The records are unchanged.",
        ),
    ] = False
    signal: Annotated[list[str] | None, SIGNAL_OPTION] = None
    summary: NamesFile = None
    use: Annotated[FamilyName, use_option("checks all", "checks every kind that a record has")] = (
        "auto"
    )


class _Pending(NamedTuple):
    """Among a job's pieces, those that `Findings.text_of` takes."""

    pieces: list[bytes | SubreadClaim]


def _end_batch(findings: Findings) -> list[_Pending]:
    return [_Pending(pieces)] if (pieces := findings.take_pending()) else []


class _Passer:
    """Passes valid records on, in the one format that all inputs must then have."""

    def __init__(self, run: Run, findings: Findings, kind: SamOutputFormat, sam: SamOutput) -> None:
        self._run, self._findings, self._records = run, findings, RecordOutput(run, kind, sam)
        self._wants_records = kind is not None or sam.uncompressed
        self._format: registry.Format | None = None
        self._text: Output | None = None
        self._is_spoiled = False  # by an earlier alignment in the same rows

    def job_for(self, reader: Reader[Any]) -> Job:
        found = reader.file.format
        asks_for_sam = self._wants_records or suffix_of(self._run.common.output) in SAM_FORMATS
        if found in SAM_FAMILY and (found is not registry.MOVE_FASTQ or asks_for_sam):
            found = registry.SAM
        if self._format not in (None, found):
            raise UsageError("--pass needs inputs of one format")
        self._format = found
        if found is registry.SAM and isinstance(reader, SamReader):
            writer = self._records.writer_for(reader)
            return self._job(writer.encode, writer.write)
        if self._wants_records:
            raise UsageError("-O and -u are for SAM, BAM and CRAM input")
        kind = {registry.PAF: "paf", registry.MOVE_FASTQ: "fastq"}.get(found, "tsv")
        output = self._text = self._text or self._run.output(kind)

        def pass_other_line(line: bytes) -> None:
            self._run.catch_up()
            output.write(line)

        reader.on_other_line = pass_other_line
        is_fastq = found is registry.MOVE_FASTQ
        return self._job(
            lambda text: (text,), output.write, (lambda x: x + b"\n") if is_fastq else None
        )

    def _job(
        self,
        encode: Callable[[bytes], Iterable[bytes]],
        write: Callable[[Bytes], object],
        as_read: Callable[[bytes], bytes] | None = None,
    ) -> Job:
        findings = self._findings

        def step(reader: Reader[Any], item: Any) -> Iterable[bytes]:
            before = findings.kernel_errors
            findings.check(reader, item)
            is_spoiled = self._is_spoiled or findings.kernel_errors > before
            original = (as_read or reader.original)(item)
            self._is_spoiled = is_spoiled and original is None
            return () if is_spoiled or original is None else encode(original)

        def route(piece: Bytes | _Pending) -> object:
            if isinstance(piece, _Pending):
                return os.write(2, findings.text_of(piece.pieces))
            return write(piece)

        return Job(step, route, partial(_end_batch, findings))


@command(
    without=("skip_invalid",),
    inputs=ANY_INPUT,
    groups={"Checks": "--signal --strict --ref --names-from", "Output": "-o --pass -O"},
    reworded=REF_WITHOUT_LETTERS
    | BAM_OUTPUT
    | {
        "--signal": "Also check each read against its raw signal. PATH is a POD5, SLOW5 or "
        "BLOW5 file, a folder of them, or their index from ss-index. Repeat the "
        "option, or follow it with a glob.",
        "-O": "Format of the records of --pass. It is for SAM, BAM or CRAM input. By "
        "default the extension of -o decides. Without one it is the input's "
        "format.",
        "-u": "With --pass, write uncompressed BAM, for a pipe.",
        "--no-PG": "With --pass, do not add a @PG line.",
    },
    example="ss-validate --signal signal.blow5 calls.bam",
)
def ss_validate(
    run: Run, checks: Checks, molecule: Molecule, sam: SamOutput, kind: SamOutputFormat = None
) -> None:
    """Check PAF, TSV, or the mv, ss and si tags of SAM, BAM or CRAM, and list every finding.

    A finding is a line of five columns: place, read, error or warning, code, and message.
    """
    run.report = findings = run.stack.enter_context(closing(Findings(checks.strict)))
    run.may_convert_nothing = True
    passer = _Passer(run, findings, kind, sam) if checks.passing else None
    write = partial(os.write, 2) if passer else run.output("tsv").write
    if not passer and (kind or any(sam)):
        run.ignored("-O, -u or --no-PG", "without --pass")

    def check(reader: Reader[Any], item: Any) -> tuple[()]:
        findings.check(reader, item)
        return ()

    listing = Job(check, lambda x: write(findings.text_of(x.pieces)), partial(_end_batch, findings))
    choices = with_read_names(
        run, ReadChoices(use=checks.use, rna=molecule.choice()), checks.summary
    )
    if checks.signal:
        store = open_sources(run, checks.signal, choices.rna).store
        findings.further_check = partial(store.signal_of, report=findings)
        choices = choices._replace(is_rna_by_signal=store.is_rna)
    else:
        listing = listing._replace(fast_step=findings.count_fast)
    run.will_read(*run.inputs)
    for path in run.inputs:
        try:
            with ExitStack() as stack:
                reader, before = run.reader(stack, path, ANY_FORMAT, choices), findings.progress()
                run.process(reader.batches(), passer.job_for(reader) if passer else listing)
                findings.end_file(reader.file.name, before)
        except RecordError as error:
            if checks.passing or error.code == codes.BAD_SIDE_FILE.name:
                raise  # what was passed on must not look complete
            findings.add_broken_file(error)
        write(findings.text_of(findings.take_pending()))
    run.status = int(findings.kernel_errors > 0)
