"""The reader for whatever a source turns out to hold."""

from typing import Any, NamedTuple

from squigpipe.base.report import Report
from squigpipe.formats.detect import SAM_FAMILY, Format
from squigpipe.formats.input_file import Source
from squigpipe.formats.reader import Reader
from squigpipe.formats.sam.reader import SamOptions, SamReader
from squigpipe.streams.diskmap import DiskMap


class ReadOptions(NamedTuple):
    sam: SamOptions = SamOptions()
    contig_lengths: dict[str, int] | None = None  # for tables that do not give them
    read_names: DiskMap[str] | None = None  # by eventalign's read_index


def reader_for(source: Source, report: Report, options: ReadOptions) -> Reader[Any]:
    # Each format is imported when it turns up, which keeps start-up short.
    if source.format in SAM_FAMILY:
        return SamReader(source, report, options.sam)
    if source.format is Format.PAF:
        from squigpipe.formats.paf import PafReader

        return PafReader(source, report, options.sam.moves)
    if source.format is Format.TSV:
        from squigpipe.formats.tables.tsv import TsvReader

        return TsvReader(source, report, options.contig_lengths, options.sam.moves)
    from squigpipe.formats.tables.eventalign import EventalignOptions, EventalignReader

    eventalign = EventalignOptions(options.read_names, options.sam.moves)
    return EventalignReader(source, report, options.contig_lengths, eventalign)
