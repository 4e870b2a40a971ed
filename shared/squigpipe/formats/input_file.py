"""An opened input: decompressed, decoded, recognised, and cut down to a shard or regions."""

import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import NamedTuple

from squigpipe.base.errors import Location, RecordError, UsageError
from squigpipe.formats import detect
from squigpipe.formats.detect import Format
from squigpipe.formats.sam import bam
from squigpipe.streams import compression
from squigpipe.streams.raw import ByteStream, RawInput
from squigpipe.streams.shard import Shard, ShardedFile, line_finder
from squigpipe.streams.text import TextStream

Intervals = dict[str, list[tuple[int, int]]]


class InputOptions(NamedTuple):
    reference: str | None = None  # for CRAM
    threads: int = 0
    shard: Shard | None = None


class Source:
    """`binary` holds BAM, also when the file is CRAM; `text` holds every other format."""

    def __init__(self, stack: ExitStack, file: RawInput, options: InputOptions) -> None:
        self.name = file.name
        self._stack, self._file, self._options = stack, file, options
        self.titles: frozenset[bytes] = frozenset()
        try:
            self._open()
        except RecordError as error:
            raise error.at(Location(self.name)) from None

    @classmethod
    def open(cls, stack: ExitStack, path: str, options: InputOptions | None = None) -> "Source":
        file = RawInput.open(path)
        stack.callback(file.close)
        return cls(stack, file, options or InputOptions())

    def _open(self) -> None:
        stream = ByteStream(self._file.chunks())
        self._compressed = stream.peek(2) == compression.GZIP_MAGIC
        self._bgzf = self._compressed and bool(
            compression.bgzf_block_size(stream.peek(compression.BGZF_HEADER_SIZE))
        )
        # Twice, for a BAM that someone has gzipped.
        for _ in range(2):
            if stream.peek(2) == compression.GZIP_MAGIC:
                stream = self._decompressed(stream)
        self.binary, self.text = stream, TextStream(ByteStream(()))
        self._preamble: list[bytes] = []
        if found := detect.binary_format(stream.peek(detect.MAGIC_SIZE)):
            self.format = found
        else:
            self.text = TextStream(stream)
            self.format, self._preamble, self.titles = detect.sniff_text(self.text.peek_lines())

    def _decompressed(self, stream: ByteStream) -> ByteStream:
        chunks = compression.decompress(stream, self._options.threads)
        self._stack.callback(chunks.close)
        return ByteStream(chunks)

    def expect(self, accepted: Collection[Format], regions: Intervals | None = None) -> None:
        """Refuse other formats, and get ready to be read."""
        try:
            # The one text format on offer is the best guess, and its reader names the line.
            guesses = [kind for kind in accepted if kind in (Format.SAM, Format.PAF, Format.TSV)]
            if self.format is Format.EMPTY or (self.format is Format.UNKNOWN and len(guesses) == 1):
                self.format = guesses[0]
            elif self.format not in accepted:
                raise detect.wrong_format(self.format, accepted)
            if self._options.shard:
                self._cut_shard(self._options.shard)
            elif regions is not None and self._has_index():
                self._through_htslib(path=os.path.abspath(self._file.name), regions=regions)
            elif self.format is Format.CRAM:
                self._through_htslib(cram=self.binary)
        except RecordError as error:
            raise error.at(Location(self.name)) from None

    def _has_index(self) -> bool:
        """An index older than its file may describe another file, so it is not trusted."""
        path = self._file.name
        if self.format not in (Format.BAM, Format.CRAM) or not self._file.is_named_file:
            return False
        suffixes = (".crai",) if self.format is Format.CRAM else (".csi", ".bai")
        names = [stem + suffix for suffix in suffixes for stem in (path, os.path.splitext(path)[0])]
        times = [os.path.getmtime(name) for name in names if os.path.exists(name)]
        return bool(times) and min(times) >= os.path.getmtime(path)

    def _through_htslib(
        self, cram: ByteStream | None = None, path: str = "-", regions: Intervals | None = None
    ) -> None:
        from squigpipe.formats.side.fasta import indexed_fasta
        from squigpipe.streams.htslib import Worker

        reference = None
        if self._options.reference and self.format is Format.CRAM:
            reference = indexed_fasta(self._stack, self._options.reference)
        job = {"mode": "wb0", "path": path, "reference": reference, "regions": regions}
        worker = Worker(self._stack, {**job, "threads": self._options.threads})
        # The file is now read on another thread, which must leave the output alone.
        chunks, self._file.on_idle = worker.output(self._file.on_idle), None
        if cram:
            worker.feed_cram(cram)
        self.binary = self._decompressed(ByteStream(chunks))

    def _cut_shard(self, shard: Shard) -> None:
        if self.format in (Format.CRAM, *detect.TABLES):
            raise UsageError(
                f"{self.name}: --shard needs BAM, SAM or PAF, not {self.format.value[0]}"
            )
        if self._file.size is None:
            raise UsageError(f"{self.name}: --shard needs a regular file, not a pipe")
        if self._compressed and not self._bgzf:
            raise UsageError(f"{self.name}: --shard cannot seek in gzip; compress it with bgzip")
        if self.text.encoding:
            raise UsageError(f"{self.name}: --shard needs UTF-8, not {self.text.encoding.upper()}")
        self.name += f" (shard {shard.number}/{shard.total})"
        if self.format is Format.BAM:
            header = bam.read_header(self.binary)
            start, finder = bam.pack_header(header), bam.record_finder(header.contigs)
        else:
            start = b"".join(line + b"\n" for line in self._preamble)
            finder = line_finder(self._preamble)
        chunks: Iterator[bytes] = ShardedFile(self._file, self._bgzf, finder).chunks(shard)
        self.binary = ByteStream(chain([start] if shard.number > 1 else [], chunks))
        if self.format is not Format.BAM:
            self.text = TextStream(self.binary)
