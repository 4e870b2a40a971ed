"""Reading FASTQ and FASTA. Headers may have SAM tags, as from Dorado or `samtools fastq -T`."""

import re
from collections.abc import Iterator

from squigpipe._core.scan_sam import Record, TagFilter, scan_sam
from squigpipe.base import codes
from squigpipe.base.errors import Location, record_error
from squigpipe.base.names import printable
from squigpipe.formats.reader import Batch
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.tag_registry import WANTED_TAGS
from squigpipe.formats.spreadsheet import SAM_TAG_START_PATTERN


class FastqReader(SamReader):
    """Reads each four-line FASTQ record as an unmapped SAM record."""

    def _read_header(self) -> None:
        """Do nothing, since a FASTQ file has no header."""

    def _read_batches(self) -> Iterator[Batch[bytes]]:
        record: list[bytes] = []
        for lines in self.file.text.line_lists():
            items: list[bytes] = []
            numbers: list[int] = []
            for line in lines:
                self.count += 1
                if record or line.strip():
                    record.append(line)
                if len(record) == 4:
                    if not (record[0].startswith(b"@") and record[2].startswith(b"+")):
                        yield Batch(self, items, numbers)
                        bad_line = record[2] if record[0].startswith(b"@") else record[0]
                        found = printable(bad_line[:24])
                        problem = f"expected lines of @, bases, + and qualities, found '{found}'"
                        where = Location(self.file.name, f"line {self.count - 3}")
                        raise record_error(codes.BAD_FASTQ, problem).at(where)
                    items.append(b"\n".join(record))
                    numbers.append(self.count - 3)
                    record = []
            yield Batch(self, items, numbers, self.file.text.lacks_newline)
        if record:
            raise record_error(codes.TRUNCATED, "it ends inside a FASTQ record")

    def read_id(self, item: bytes) -> str:
        return super().read_id(item[1:261].partition(b"\n")[0])

    def original(self, item: bytes) -> bytes:
        """Return the FASTQ record as an unmapped SAM line."""
        header, sequence, _, qualities = item.split(b"\n")
        name, *fields = header[1:].rstrip().split(b"\t" if b"\t" in header else None) or [b""]
        name, *words = name.split() or [b""]
        tags = [field for field in (*words, *fields) if re.match(SAM_TAG_START_PATTERN, field)]
        # Guppy and MinKNOW name a split read's parent in this way.
        parent = re.search(rb"\sparent_read_id=(\S+)", header)
        if parent and not any(tag.startswith(b"pi:") for tag in tags):
            tags.append(b"pi:Z:" + parent[1])
        unmapped = b"%b\t4\t*\t0\t0\t*\t*\t0\t0" % name
        return b"\t".join((unmapped, sequence.strip() or b"*", qualities.strip() or b"*", *tags))

    def record(self, item: bytes, wanted: TagFilter = WANTED_TAGS) -> Record:
        record = scan_sam(self.original(item), wanted)
        if record.seq_length and item.endswith(b"\n"):
            raise record_error(codes.QUAL_LENGTH, 0, record.seq_length)
        return record


class FastaReader(FastqReader):
    """Reads each FASTA record as a FASTQ record whose qualities are missing."""

    def _read_batches(self) -> Iterator[Batch[bytes]]:
        header = b""
        header_number = 0
        sequence: list[bytes] = []

        def finished_record() -> bytes:
            return b"\n".join((header, b"".join(b"".join(sequence).split()), b"+", b"*"))

        for lines in self.file.text.line_lists():
            items: list[bytes] = []
            numbers: list[int] = []
            for line in lines:
                self.count += 1
                if line.startswith(b">"):
                    if header:
                        items.append(finished_record())
                        numbers.append(header_number)
                    header = line
                    header_number = self.count
                    sequence.clear()
                elif not line.startswith((b"#", b";")):  # These start a comment.
                    sequence.append(line)
            yield Batch(self, items, numbers)
        if header:
            yield Batch(self, [finished_record()], [header_number])
