"""From a record to its alignment, in the space that the options ask for."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from squigpipe.formats.paf import fast_paf_lines, paf_line, paf_step
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import CRAM
from squigpipe.pipeline.steps import Job, Piece, Step
from squigpipe.transforms.spaces import decode_in_space, note_read_space
from squigpipe.values.alignment import SignalAlignment, Space
from squigpipe_filters.runtime.run import Run


def alignment_step(
    run: Run,
    use: Callable[[SignalAlignment], Iterable[Piece]],
    space: Space | None = None,
    columns: Collection[str] = (),
) -> Step[Piece]:
    """The step that gives what `use` makes of each alignment, in `space` if one was chosen.

    It notes a request that read space cannot meet: `--ref`, or `columns` with contig or strand.
    """
    wants_place = "contig" in columns or "strand" in columns
    if not (space or wants_place or run.reference):
        return lambda reader, item: use(reader.decode(item))

    def step(reader: Reader[Any], item: Any) -> Iterable[Piece]:
        alignment = decode_in_space(space, reader, item)
        is_asked = wants_place or (run.reference and reader.file.format is not CRAM)
        if is_asked and alignment.in_read_space:
            note_read_space(alignment, reader.report)
        return use(alignment)

    return step


def paf_job(run: Run, space: Space | None = None) -> Job:
    """The job that writes each record as PAF."""
    write = run.output("paf").write
    if space or run.reference:
        return Job(alignment_step(run, lambda x: (paf_line(x),), space), write)
    return Job(paf_step, write, fast_step=fast_paf_lines)
