"""Decoding each record to an alignment, in read space or reference space as --space asks."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from squigpipe.formats.paf import fast_paf_lines, paf_line, record_to_paf_line
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import CRAM
from squigpipe.pipeline.steps import Job, Piece, Step
from squigpipe.transforms.spaces import decode_in_space, note_unexpected_read_space
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe_filters.runtime.run import Run


def make_decoding_step(
    run: Run,
    process: Callable[[SignalAlignment], Iterable[Piece]],
    space: Space | None = None,
    columns: Collection[str] = (),
) -> Step[Piece]:
    """Return a function that decodes one record and passes the alignment to `process`.

    The alignment is converted to `space`, if that is given. An alignment in read space has no use
    for --ref, and has no contig or strand to show in `columns`. If the user asked for any of these,
    the summary line says that alignments were in read space.
    """
    wants_location = "contig" in columns or "strand" in columns
    if not (space or wants_location or run.reference):
        return lambda reader, item: process(reader.decode(item))

    def step(reader: Reader[Any], item: Any) -> Iterable[Piece]:
        alignment = decode_in_space(space, reader, item)
        expects_reference = wants_location or (run.reference and reader.file.format is not CRAM)
        if expects_reference and alignment.in_read_space:
            note_unexpected_read_space(alignment, reader.report)
        return process(alignment)

    return step


def open_paf_output_job(run: Run, space: Space | None = None) -> Job:
    """Open the output, and return a job that writes each record to it as a PAF line."""
    write = run.output("paf").write
    if space or run.reference:
        return Job(make_decoding_step(run, lambda x: (paf_line(x),), space), write)
    return Job(record_to_paf_line, write, fast_step=fast_paf_lines)
