"""Reading and writing alignments from Python."""

import os
import warnings
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from itertools import chain
from typing import Literal

from squigpipe.base import codes
from squigpipe.base.codes import Severity
from squigpipe.base.errors import Location, RecordError, SquigpipeError, UsageError, fault
from squigpipe.base.report import Report
from squigpipe.formats.column_registry import TSV_COLUMNS
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import Access, open_reader
from squigpipe.formats.paf import paf_line
from squigpipe.formats.registry import ANY_FORMAT
from squigpipe.formats.sam.bare import write_bare_records
from squigpipe.formats.sam.tag_registry import FAMILIES
from squigpipe.formats.sam.writer import SAM_FORMATS
from squigpipe.formats.steps import on_alignment, run_all
from squigpipe.formats.tables.tsv_writer import TsvEncoder, TsvJoiner, header_line
from squigpipe.streams.output import Output, suffix_of
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import ReadChoices

Path = str | os.PathLike[str]


class SquigpipeWarning(UserWarning):
    """Records were converted under an assumption, or left out as invalid."""


def read(
    path: Path,
    *,
    use: Literal["auto", "mv", "ss"] = "auto",
    rna: bool | None = None,
    reference: Path | None = None,
    skip_invalid: bool = False,
) -> Generator[SignalAlignment, None, None]:
    """The alignments in SAM, BAM, CRAM, PAF, TSV or eventalign TSV; "-" is standard input.

    A SAM record gives its `ss` tag if it has one, else its move table; `use` chooses one.
    `rna` overrules detection for move tables, and `reference` is the FASTA that a CRAM needs.
    """
    if use != "auto" and use not in FAMILIES:
        raise ValueError(f"use: expected auto or one of {', '.join(FAMILIES)}, found {use!r}")
    report = Report(skip_invalid)
    access = Access(os.fspath(reference) if reference else None)
    with ExitStack() as stack:
        file = InputFile.open(stack, os.fspath(path))
        reader = open_reader(file, ANY_FORMAT, report, ReadChoices(use=use, rna=rna), access)
        # A record would keep its letters, qualities and tags in memory.
        yield from run_all(reader.batches(), on_alignment(lambda x: (x._replace(record=None),)))
    if report.tally.nothing_converted:
        raise SquigpipeError(f"{file.name}: no record could be read: {report.closing_line()}")
    if any(code.severity in (Severity.ERROR, Severity.WARNING) for code in report.tally.counts):
        warnings.warn(f"{file.name}: {report.closing_line()}", SquigpipeWarning, stacklevel=2)


def write(
    alignments: Iterable[SignalAlignment],
    path: Path,
    *,
    format: Literal["paf", "tsv", "sam", "bam", "cram"] | None = None,
) -> None:
    """Write in `format`, or the one that the extension names; "-" is standard output.

    The file appears only when complete. SAM records carry no sequence: read space is written
    as `mv` on unmapped records, and reference space as `ss` and `si`.
    """
    path = os.fspath(path)
    if isinstance(alignments, SignalAlignment):
        alignments = [alignments]
    kind, writable = format or suffix_of(path), map(_writable, alignments)
    if kind == "paf":
        with Output(path) as output:
            for alignment in writable:
                output.write(paf_line(alignment))
    elif kind == "tsv":
        with Output(path, header=header_line(TSV_COLUMNS)) as output:
            encoder, joiner = TsvEncoder(), TsvJoiner(output.write)
            for piece in chain.from_iterable(map(encoder.encode, writable)):
                joiner.write(piece)
    elif sam_format := next((name for name in SAM_FORMATS if name == kind), None):
        write_bare_records(writable, path, sam_format)
    else:
        raise UsageError(f"{path}: give format= as paf, tsv, sam, bam or cram")


def _writable(alignment: SignalAlignment) -> SignalAlignment:
    """The alignment, once its names and tags are checked: it may have been edited by hand."""
    try:
        for text in (alignment.read_id, alignment.target, *alignment.tags):
            if not text or min(text) < " ":
                raise fault(codes.CONTROL_CHARACTER if text else codes.BAD_TAG, text[:24])
        for tag in alignment.tags:
            if tag[2:3] + tag[4:5] != "::" or tag.startswith("ss:"):
                raise fault(codes.BAD_TAG, tag[:24])
    except RecordError as error:
        raise error.at(Location(read_id=alignment.read_id)) from None
    return alignment
