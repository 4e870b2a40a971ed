"""Reading the files of `--from`, whose alignments are joined to the main input by read name."""

import os
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from typing import Any

from squigpipe.base.errors import SquigpipeError, UsageError, auxiliary_file_error
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe.formats.opening import FileReadOptions, open_reader
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import Format
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.pipeline.steps import for_each_item
from squigpipe.streams.output import format_extension
from squigpipe.streams.paths import distinct_files, find_files_recursively
from squigpipe.values.alignment import Space
from squigpipe.values.choices import InputOptions
from squigpipe_filters.runtime.run import Run

FOLDER_OR_REPEAT_HELP = "May be a folder, and may be repeated."
FROM_OPTION_HELP = (
    "Take signal alignments from SOURCE, not from the mv tag. SOURCE is read-space PAF or TSV, "
    f"or the basecaller's SAM, BAM or CRAM. {FOLDER_OR_REPEAT_HELP}"
)
# The formats that can hold alignments in read space.
READ_SPACE_FORMATS = (*registry.SAM_FAMILY, registry.PAF, registry.TSV)
# A folder given to --from is searched for files with these extensions.
_FROM_FOLDER_EXTENSIONS = ("sam", "bam", "cram", "paf", "tsv", "fastq", "fq")


def for_each_source_record(
    run: Run,
    paths: list[str],
    accepted: Collection[Format],
    choices: InputOptions,
    keep: Callable[[Reader[Any], Any], object],
) -> None:
    """Call `keep` with each record in the files of `--from`. All are read, even with --shard.

    Messages about these files are added to the run's summary line.
    """
    if "-" in paths and "-" in run.inputs:
        raise UsageError("--from and the input cannot both be standard input")
    run.register_inputs(*run.inputs)
    report = Report(run.common.skip_invalid)
    files = _expand_folders(run, paths)
    passed_over = []
    choices = choices._replace(reference=run.reference)
    for path, is_from_folder in files:
        run.register_inputs(path)
        with ExitStack() as stack:
            file = run.open_file(stack, path, None)
            if is_from_folder and file.format not in (*accepted, registry.EMPTY):
                passed_over.append(path)
                continue
            reader = open_reader(file, accepted, report, choices, FileReadOptions(run.reference))
            for_each_item(reader, keep)
    if passed_over:
        count = counted(len(passed_over), "file")
        report.add_message(
            f"{count} of other formats passed over, such as {printable(passed_over[0])}"
        )
    summary = report.summary_line()
    if report.tally.nothing_converted or len(passed_over) == len(files):
        raise SquigpipeError(f"--from has nothing to give: {summary}")
    if summary:
        run.report.add_message(f"in --from: {summary}")


def _expand_folders(run: Run, paths: list[str]) -> list[tuple[str, bool]]:
    """Expand the folders among `paths`, and return each file once, as (path, is_from_folder).

    The run's own input and output files are left out of a folder's files.
    """
    run_files = {os.path.realpath(path) for path in (*run.inputs, run.common.output)}
    files = []
    for path in paths:
        if not os.path.isdir(path):
            files.append(path)
            continue
        inside = find_files_recursively(
            path, lambda name: format_extension(name) in _FROM_FOLDER_EXTENSIONS
        )
        usable = [name for name in inside if os.path.realpath(name) not in run_files]
        if not usable:
            raise auxiliary_file_error(
                path, f"this folder has no .{', .'.join(_FROM_FOLDER_EXTENSIONS)} file"
            )
        files += usable
    named = set(paths)
    return [(path, path not in named) for path in distinct_files(files)]


def index_source_alignments(
    run: Run, paths: list[str], accepted: Collection[Format], choices: InputOptions, space: Space
) -> AlignmentIndex:
    """Read the alignments of `--from`, which must be in `space`, into an index by read name."""
    index = run.stack.enter_context(closing(AlignmentIndex(space)))
    for_each_source_record(run, paths, accepted, choices, index.add)
    run.before_workers.append(index.share)
    return index


def index_read_space_sources(
    run: Run, paths: list[str] | None, use: str, split_offset: int | None
) -> AlignmentIndex | None:
    """Index the read-space alignments of `--from`, to be used instead of the records' mv tags.

    Return None if `--from` was not given.
    """
    if not paths:
        return None
    if use not in ("auto", "mv"):
        raise UsageError(f"--from and --use {use} exclude each other")
    # --rna and --dna are not passed on here. They apply after the join, where they can also reverse
    # the direction of an alignment that came from PAF.
    choices = InputOptions(use="mv", split_offset=split_offset)
    return index_source_alignments(run, paths, READ_SPACE_FORMATS, choices, "read")
