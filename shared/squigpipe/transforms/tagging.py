"""Adding tags to SAM records, while passing through those that cannot be tagged."""

from collections.abc import Callable, Iterator

from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import Skipped
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import SamWriter
from squigpipe.pipeline.steps import Step
from squigpipe.transforms.realign import Realigner

# A function that returns a record's bytes with new tags, or raises Skipped if it has none to add.
Tagger = Callable[[Record, SamReader], bytes]


def tagging_step(tagger: Tagger, realigner: Realigner, writer: SamWriter) -> Step[bytes]:
    """Return a function that tags one SAM record and encodes it in the writer's format.

    A record outside the realigner's regions is dropped. A record that `tagger` or the reader's
    filters skip is written unchanged, and still counted as skipped.
    """

    def step(reader: SamReader, item: bytes) -> Iterator[bytes]:
        record = reader.record(item)
        end = record.position + record.reference_length
        realigner.skip_if_outside_regions(reader.report, record.contig, record.position, end)
        try:
            reader.check_min_mapq(record)
            yield from writer.encode(tagger(record, reader))
        except Skipped:
            yield from writer.encode(record.data)
            raise

    return step
