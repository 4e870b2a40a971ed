"""The second input of the commands that have `--from`."""

import os
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from typing import Any

from squigpipe.base.errors import SquigpipeError, UsageError, auxiliary_error
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe.formats.opening import Access, open_reader
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import Format
from squigpipe.lookup.join import AlignmentIndex
from squigpipe.pipeline.steps import for_each_item
from squigpipe.streams.folders import distinct, files_in
from squigpipe.streams.output import suffix_of
from squigpipe.values.alignment import Space
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.runtime.run import Run

FROM_HELP = "May be a folder, and may be repeated."
SOURCE_HELP = (
    "Take signal alignments from SOURCE, not from the mv tag. SOURCE is read-space PAF or TSV, "
    f"or the basecaller's SAM, BAM or CRAM. {FROM_HELP}"
)
# What holds alignments in read space.
READ_SPACE_FORMATS = (*registry.SAM_FAMILY, registry.PAF, registry.TSV)
_EXTENSIONS = ("sam", "bam", "cram", "paf", "tsv", "fastq", "fq")


def load_second(
    run: Run,
    paths: list[str],
    accepted: Collection[Format],
    choices: ReadChoices,
    keep: Callable[[Reader[Any], Any], object],
) -> None:
    """Call `keep` with each item of `--from`, which is read whole even in a shard.

    Its notes join the closing line.
    """
    if "-" in paths and "-" in run.inputs:
        raise UsageError("--from and the input cannot both be standard input")
    run.will_read(*run.inputs)
    report, files, passed_over = Report(run.common.skip_invalid), _files(run, paths), []
    choices = choices._replace(reference=run.reference)
    for path, is_found in files:
        run.will_read(path)
        with ExitStack() as stack:
            file = run.open_file(stack, path, None)
            if is_found and file.format not in (*accepted, registry.EMPTY):
                passed_over.append(path)
                continue
            for_each_item(open_reader(file, accepted, report, choices, Access(run.reference)), keep)
    if passed_over:
        count = counted(len(passed_over), "file")
        report.add_message(
            f"{count} of other formats passed over, such as {printable(passed_over[0])}"
        )
    notes = report.summary_line()
    if report.tally.nothing_converted or len(passed_over) == len(files):
        raise SquigpipeError(f"--from has nothing to give: {notes}")
    if notes:
        run.report.add_message(f"in --from: {notes}")


def _files(run: Run, paths: list[str]) -> list[tuple[str, bool]]:
    """Each file once, and whether it was only found in a folder."""
    own = {os.path.realpath(path) for path in (*run.inputs, run.common.output)}
    files = []
    for path in paths:
        if not os.path.isdir(path):
            files.append(path)
            continue
        inside = files_in(path, lambda name: suffix_of(name) in _EXTENSIONS)
        found = [name for name in inside if os.path.realpath(name) not in own]
        if not found:
            raise auxiliary_error(path, f"this folder has no .{', .'.join(_EXTENSIONS)} file")
        files += found
    named = set(paths)
    return [(path, path not in named) for path in distinct(files)]


def index_second(
    run: Run, paths: list[str], accepted: Collection[Format], choices: ReadChoices, space: Space
) -> AlignmentIndex:
    """All the alignments of `--from`, which must be in `space`."""
    index = run.stack.enter_context(closing(AlignmentIndex(space)))
    load_second(run, paths, accepted, choices, index.add)
    run.before_workers.append(index.share)
    return index


def index_moves(
    run: Run, paths: list[str] | None, use: str, split_offset: int | None
) -> AlignmentIndex | None:
    """The read-space alignments of `--from`, which stand in for the records' move tables."""
    if not paths:
        return None
    if use not in ("auto", "mv"):
        raise UsageError(f"--from and --use {use} exclude each other")
    # --rna and --dna apply after the join, where they can turn a PAF line round too.
    as_written = ReadChoices(use="mv", split_offset=split_offset)
    return index_second(run, paths, READ_SPACE_FORMATS, as_written, "read")
