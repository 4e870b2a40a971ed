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
from squigpipe.formats.registry import ALIGNMENT_FORMATS, SAM_FAMILY
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import SAM_FORMATS
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import Output, format_extension
from squigpipe.streams.raw import Bytes
from squigpipe.tables.validation import SubreadRange, ValidationFindings
from squigpipe.values.choices import InputOptions
from squigpipe_filters.options.read_names import NamesFromPaths, with_read_name_lookup
from squigpipe_filters.options.reads import MoleculeOptions, TagFamilyName, use_tags_option
from squigpipe_filters.options.sam_output import SamOutputFormat, SamOutputOptions, SamRecordOutput
from squigpipe_filters.options.signals import SIGNAL_OPTION, open_signal_and_sequences
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import (
    ANY_INPUT_FORMATS_HELP,
    BAM_COMPRESSION_HELP,
    REF_LENGTHS_ONLY_HELP,
)
from squigpipe_filters.runtime.run import Run


class ValidateOptions(NamedTuple):
    """The options that say what to check, and whether to write the valid records."""

    strict: Annotated[bool, Option("--strict", help="Treat warnings as errors.")] = False
    pass_valid: Annotated[
        bool,
        Option(
            "--pass",
            help="Write the valid records, and findings to stderr. The records are unchanged.",
        ),
    ] = False
    signal: Annotated[list[str] | None, SIGNAL_OPTION] = None
    names_from: NamesFromPaths = None
    use: Annotated[
        TagFamilyName, use_tags_option("checks all", "checks every kind that a record has")
    ] = "auto"


class _PendingFindings(NamedTuple):
    """Errors and warnings that have not been printed yet.

    A job yields both findings and valid records. This class lets the writer tell them apart.
    """

    pieces: list[bytes | SubreadRange]


def _take_findings(findings: ValidationFindings) -> list[_PendingFindings]:
    """Return the errors and warnings found since the last call, for the main process to print."""
    return [_PendingFindings(pieces)] if (pieces := findings.take_pending()) else []


class _ValidRecordWriter:
    """Writes the valid records for --pass. All inputs must have the same format."""

    def __init__(
        self,
        run: Run,
        findings: ValidationFindings,
        output_format: SamOutputFormat,
        sam: SamOutputOptions,
    ) -> None:
        self._run = run
        self._findings = findings
        self._records = SamRecordOutput(run, output_format, sam)
        self._wants_records = output_format is not None or sam.uncompressed
        self._format: registry.Format | None = None
        self._text_output: Output | None = None
        # Several alignments can share one group of eventalign rows. This is True if an earlier
        # alignment of the current group was invalid, so that the whole group must be dropped.
        self._group_has_error = False

    def job_for(self, reader: Reader[Any]) -> Job:
        """Return the job that checks one input and writes its valid records."""
        input_format = reader.file.format
        asks_for_sam = (
            self._wants_records or format_extension(self._run.common.output) in SAM_FORMATS
        )
        if input_format in SAM_FAMILY and (input_format is not registry.MOVE_FASTQ or asks_for_sam):
            input_format = registry.SAM
        if self._format not in (None, input_format):
            raise UsageError("--pass needs inputs of one format")
        self._format = input_format
        if input_format is registry.SAM and isinstance(reader, SamReader):
            writer = self._records.writer_for(reader)
            return self._make_checking_job(writer.encode, writer.write)
        if self._wants_records:
            raise UsageError("-O and -u are for SAM, BAM and CRAM input")
        output_format = {registry.PAF: "paf", registry.MOVE_FASTQ: "fastq"}.get(input_format, "tsv")
        if not self._text_output:
            self._text_output = self._run.output(output_format)
        output = self._text_output

        def write_non_record_line(line: bytes) -> None:
            self._run.wait_for_workers()
            output.write(line)

        reader.on_other_line = write_non_record_line
        if input_format is registry.MOVE_FASTQ:
            return self._make_checking_job(
                lambda text: (text,), output.write, lambda item: item + b"\n"
            )
        return self._make_checking_job(lambda text: (text,), output.write)

    def _make_checking_job(
        self,
        encode: Callable[[bytes], Iterable[bytes]],
        write: Callable[[Bytes], object],
        original_text: Callable[[bytes], bytes] | None = None,
    ) -> Job:
        """Return a job that sends valid records to `write`, and findings to standard error.

        `original_text` returns a record as it was in the input. The default is the reader's own
        method.
        """
        findings = self._findings

        def step(reader: Reader[Any], item: Any) -> Iterable[bytes]:
            errors_before = findings.error_count
            findings.check(reader, item)
            has_error = self._group_has_error or findings.error_count > errors_before
            original = (original_text or reader.original)(item)
            self._group_has_error = has_error and original is None
            return () if has_error or original is None else encode(original)

        def write_record_or_findings(piece: Bytes | _PendingFindings) -> object:
            if isinstance(piece, _PendingFindings):
                return os.write(2, findings.text_of(piece.pieces))
            return write(piece)

        return Job(step, write_record_or_findings, partial(_take_findings, findings))


@command(
    omitted_options=("skip_invalid",),
    inputs=ANY_INPUT_FORMATS_HELP,
    groups={"Checks": "--signal --strict --ref --names-from", "Output": "-o --pass -O"},
    reworded=REF_LENGTHS_ONLY_HELP
    | BAM_COMPRESSION_HELP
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
    run: Run,
    options: ValidateOptions,
    molecule: MoleculeOptions,
    sam: SamOutputOptions,
    output_format: SamOutputFormat = None,
) -> None:
    """Check PAF, TSV, or the mv, ss and si tags of SAM, BAM or CRAM, and list every finding.

    A finding is a line of five columns: location, read, error or warning, code, and message.
    """
    findings = run.stack.enter_context(closing(ValidationFindings(options.strict)))
    run.report = findings
    run.may_convert_nothing = True
    record_writer = (
        _ValidRecordWriter(run, findings, output_format, sam) if options.pass_valid else None
    )
    write = partial(os.write, 2) if record_writer else run.output("tsv").write
    if not record_writer and (output_format or any(sam)):
        run.report_ignored_option("-O, -u or --no-PG", "without --pass")

    def check(reader: Reader[Any], item: Any) -> tuple[()]:
        findings.check(reader, item)
        return ()

    def write_findings(pending: _PendingFindings) -> None:
        write(findings.text_of(pending.pieces))

    listing_job = Job(check, write_findings, end_batch=partial(_take_findings, findings))
    choices = with_read_name_lookup(
        run, InputOptions(use=options.use, rna=molecule.choice()), options.names_from
    )
    if options.signal:
        store = open_signal_and_sequences(run, options.signal, choices.rna).store
        findings.further_check = partial(store.signal_of, report=findings)
        choices = choices._replace(is_rna_by_signal=store.is_rna)
    else:
        listing_job = listing_job._replace(fast_step=findings.tally_bulk_decoded_records)
    run.register_inputs(*run.inputs)
    for path in run.inputs:
        try:
            with ExitStack() as stack:
                reader = run.reader(stack, path, ALIGNMENT_FORMATS, choices)
                progress_before = findings.progress()
                job = record_writer.job_for(reader) if record_writer else listing_job
                run.process(reader.batches(), job)
                findings.warn_if_nothing_checked(reader.file.name, progress_before)
        except RecordError as error:
            if options.pass_valid or error.code == codes.BAD_SIDE_FILE.name:
                # Stop the run instead of listing a finding. With --pass, the partial output must
                # not look complete. An error in another file, such as the reference, says nothing
                # about the input being checked.
                raise
            findings.add_unreadable_file_error(error)
        write(findings.text_of(findings.take_pending()))
    run.status = int(findings.error_count > 0)
