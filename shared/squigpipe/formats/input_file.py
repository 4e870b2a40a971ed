"""An opened input file, decompressed if need be, and with its format detected."""

from contextlib import ExitStack
from functools import partial

from squigpipe.base.errors import Location, RecordError
from squigpipe.formats import detect
from squigpipe.streams import compression
from squigpipe.streams.raw import ByteStream, RawInput
from squigpipe.streams.text import TextStream


class InputFile:
    """A file or pipe of known format. Read BAM from `binary`, and text formats from `text`."""

    def __init__(self, stack: ExitStack, raw: RawInput, threads: int = 0) -> None:
        self.name = raw.name
        self.stack = stack
        self.raw = raw
        self.threads = threads
        # True if the records come through the file's index, in order of their contigs' names.
        self.is_read_by_contig_name = False
        self.preamble: list[bytes] = []  # the lines before the first record
        self.titles: frozenset[bytes] = frozenset()  # free text above the records, to be skipped
        try:
            self._detect_format()
        except RecordError as error:
            raise error.at(Location(self.name)) from None

    @classmethod
    def open(cls, stack: ExitStack, path: str) -> "InputFile":
        """Open a path, or "-" for standard input. The file is closed when `stack` closes."""
        raw = RawInput.open(path)
        stack.callback(raw.close)
        return cls(stack, raw)

    def _detect_format(self) -> None:
        """Set up decompression, and detect the format from the first bytes or lines."""
        stream = ByteStream(self.raw.chunks())
        self.is_compressed = stream.peek(2) == compression.GZIP_MAGIC
        self.is_bgzf = self.is_compressed and bool(
            compression.bgzf_block_size(stream.peek(compression.BGZF_HEADER_SIZE))
        )
        if self.is_bgzf and self.threads:
            from squigpipe.streams.inflaters import inflate_ahead

            inflate = partial(inflate_ahead, self.threads, self.raw.would_wait)
            chunks = compression.decompress(stream, inflate)
            self.stack.callback(chunks.close)  # closing stops the decompressing child processes
            stream = ByteStream(chunks)
        elif self.is_compressed:
            stream = ByteStream(compression.decompress(stream))
        if self.is_compressed and stream.peek(2) == compression.GZIP_MAGIC:
            stream = ByteStream(compression.decompress(stream))  # a BAM that someone has gzipped
        self.binary = stream
        self.text = TextStream(ByteStream(()))
        if binary_format := detect.format_by_binary_magic(stream.peek(detect.MAX_MAGIC_BYTES)):
            self.format = binary_format
        else:
            self.text = TextStream(stream)
            self.format, self.preamble, self.titles = detect.detect_text_format(
                self.text.peek_lines()
            )
