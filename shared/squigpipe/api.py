"""Reading and writing alignments from Python."""

import os
import warnings
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from typing import Literal

from squigpipe.base.codes import CODES, Level
from squigpipe.base.errors import Location, RecordError, SquigpipeError, UsageError, fault
from squigpipe.base.report import Report
from squigpipe.formats.detect import ANY_FORMAT
from squigpipe.formats.input_file import InputOptions, Source
from squigpipe.formats.paf import PafWriter
from squigpipe.formats.registry import ReadOptions, reader_for
from squigpipe.formats.sam.reader import SamOptions, Use
from squigpipe.formats.tables.tsv import TsvOptions, TsvWriter
from squigpipe.streams.output import Output, suffix_of
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import MoveOptions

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
    report = Report(skip_invalid)
    options = ReadOptions(SamOptions(Use(use), MoveOptions(rna=rna)))
    with ExitStack() as stack:
        source = Source.open(
            stack, os.fspath(path), InputOptions(os.fspath(reference) if reference else None)
        )
        source.expect(ANY_FORMAT)
        reader = reader_for(source, report, options)
        # Without their records, they can be compared and pickled.
        yield from report.each(reader, lambda item: reader.decode(item)._replace(record=None))
    if report.nothing_converted:
        raise SquigpipeError(f"{source.name}: no record could be read: {report.summary()}")
    if any(CODES[code].level in (Level.ERROR, Level.WARNING) for code in report.counts):
        warnings.warn(f"{source.name}: {report.summary()}", SquigpipeWarning, stacklevel=2)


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
    kind = format or suffix_of(path)
    if kind in ("sam", "bam", "cram"):
        from squigpipe.formats.sam.bare import write_bare_records

        write_bare_records(map(_writable, alignments), path, kind)
        return
    if kind not in ("paf", "tsv"):
        raise UsageError(f"{path}: give format= as paf, tsv, sam, bam or cram")
    with Output(path) as output:
        writer = PafWriter(output) if kind == "paf" else TsvWriter(output, TsvOptions())
        for alignment in alignments:
            writer.write(_writable(alignment))
        if isinstance(writer, TsvWriter):
            writer.start()


def _writable(alignment: SignalAlignment) -> SignalAlignment:
    """The readers check their own; these may have been made or edited by hand."""
    try:
        for text in (alignment.read_id, alignment.target, *alignment.tags):
            if not text or min(text) < " ":
                raise fault("control-character" if text else "bad-tag", text[:24])
        for tag in alignment.tags:
            if tag[2:3] + tag[4:5] != "::" or tag.startswith("ss:"):
                raise fault("bad-tag", tag[:24])
    except RecordError as error:
        raise error.at(Location(read_id=alignment.read_id)) from None
    return alignment
