"""The options and output of the commands that write SAM, BAM or CRAM."""

import os
import shlex
from collections.abc import Iterable
from typing import Annotated, Any, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import Location, RecordError, UsageError
from squigpipe.formats.paf import paf_line
from squigpipe.formats.reader import Reader
from squigpipe.formats.registry import ALIGNMENT_FORMATS, BAM, CRAM, SAM_FAMILY, Format
from squigpipe.formats.sam.reader import SamReader
from squigpipe.formats.sam.writer import (
    SAM_FORMATS,
    SamDestination,
    SamFormat,
    SamWriter,
    choose_format,
)
from squigpipe.pipeline.steps import Job
from squigpipe.streams.output import format_extension, is_compressed
from squigpipe.streams.raw import Bytes
from squigpipe.transforms.crop import crop_to_each_region, mask_outside_regions
from squigpipe.transforms.realign import Realigner
from squigpipe.transforms.retag import record_with_ss_tags
from squigpipe.transforms.tagging import Tagger, tagging_step
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import InputOptions
from squigpipe.values.regions import Regions
from squigpipe_filters.inputs.feeding import readers_for_regions
from squigpipe_filters.inputs.selection import Selection
from squigpipe_filters.runtime.common_options import format_option
from squigpipe_filters.runtime.run import Run

# By default the output has the input's format. An input that is not listed here gives SAM.
_OUTPUT_FORMAT_OF_INPUT: dict[Format, SamFormat] = {BAM: "bam", CRAM: "cram"}
_ONLY_SAM_TAGGABLE_MESSAGE = "only SAM, BAM and CRAM have records to tag"

SamOutputFormat = Annotated[
    SamFormat | None,
    format_option(
        "Output format. By default the extension of -o decides. Without one it is the "
        "input's format."
    ),
]
PafOrRecords = Annotated[
    Literal["paf", "sam", "bam", "cram"] | None,
    format_option(
        "Output format. sam, bam and cram give the input's records with ss and si "
        "tags. By default the extension of -o decides. Without one it is PAF."
    ),
]


class SamOutputOptions(NamedTuple):
    """The options -u and --no-PG, for SAM, BAM and CRAM output."""

    uncompressed: Annotated[
        bool, Option("-u", "--uncompressed", help="Write uncompressed BAM, for a pipe.")
    ] = False
    no_pg: Annotated[bool, Option("--no-PG", help="Do not add a @PG line.")] = False


class SamRecordOutput:
    """Writes the records of all inputs to one SAM, BAM or CRAM file.

    The header is taken from the first input.
    """

    def __init__(
        self,
        run: Run,
        output_format: SamFormat | None,
        options: SamOutputOptions,
        read_groups: Iterable[bytes] = (),
    ) -> None:
        """`read_groups` are @RG lines to add to the header."""
        self._run = run
        self._format = output_format
        self._options = options
        self._read_groups = read_groups
        self._writer: SamWriter | None = None

    def writer_for(self, reader: SamReader) -> SamWriter:
        """Return the writer, which is opened when the first input arrives.

        Raise if a later input's records cannot be written under the first input's header.
        """
        if self._writer is None:
            self._writer = self._open(reader)
        else:
            try:
                self._writer.check_later_input_fits(reader.header, reader.binary)
            except RecordError as error:
                raise error.at(Location(reader.file.name)) from None
        reader.header_is_written = True
        return self._writer

    def encode(self, record: bytes) -> Iterable[Bytes]:
        """Convert a record to the output's format. `writer_for` must have been called first."""
        assert self._writer
        return self._writer.encode(record)

    def write(self, data: Bytes) -> None:
        assert self._writer
        self._writer.write(data)

    def _open(self, reader: SamReader) -> SamWriter:
        run = self._run
        common = run.common
        header = reader.header
        for line in self._read_groups:
            header.add_read_group(line)
        if not self._options.no_pg:
            header.add_program(run.name, shlex.join((run.name, *run.arguments)))
        input_format = _OUTPUT_FORMAT_OF_INPUT.get(reader.file.format, "sam")
        fallback = "bam" if self._options.uncompressed else input_format
        target = SamDestination(
            path=common.output,
            format=choose_format(self._format, common.output, fallback),
            uncompressed=self._options.uncompressed,
            threads=common.threads,
            reference=run.reference,
            level=common.level,
        )
        if common.level is not None and target.format != "bam" and not is_compressed(common.output):
            run.report_ignored_option("-l", f"on {target.format.upper()}")
        run.report_wrong_extension(common.output, target.format)
        if target.uncompressed and target.format != "bam" and not os.isatty(1):
            run.report_ignored_option("-u", f"on {target.format.upper()}")
        if len(run.inputs) > 1:
            header.mark_unsorted()  # Each input follows the one before, however it was sorted.
        writer = SamWriter(run.stack, target, header, reader.binary)
        run.outputs.append(writer)
        return writer


def sam_output_if_requested(
    run: Run, output_format: str | None, sam: SamOutputOptions, text_format: str
) -> SamRecordOutput | None:
    """Return a SAM, BAM or CRAM output if -O, the extension of -o, or -u asks for one.

    Return None if the command should write `text_format`, its usual output, instead.
    """
    if not output_format:
        extension = format_extension(run.common.output)
        if extension in (text_format, *SAM_FORMATS):
            output_format = extension
        else:
            output_format = "bam" if sam.uncompressed else text_format
    sam_format = next((name for name in SAM_FORMATS if name == output_format), None)
    if sam.uncompressed and not sam_format:
        run.report_ignored_option("-u", f"on {text_format.upper()}")
    return sam_format and SamRecordOutput(run, sam_format, sam)


class AlignmentOutput:
    """Writes alignments cropped to the regions, as PAF or as SAM records with ss and si tags."""

    def __init__(
        self,
        run: Run,
        output_format: str | None,
        sam: SamOutputOptions,
        split: str,
        regions: Regions | None,
        drop_moves: bool = False,
    ) -> None:
        self._regions = regions
        self._drop_moves = drop_moves
        self.records = sam_output_if_requested(run, output_format, sam, "paf")
        if drop_moves and not self.records:
            run.report_ignored_option("--drop-moves", "on PAF")
        if self.records and split == "parent":
            raise UsageError("--split parent is for PAF; records keep their names, and have pi")
        self.write = self.records.write if self.records else run.output("paf").write

    def open_for_input(self, reader: Reader[Any]) -> None:
        """Prepare to write the alignments of one input.

        Raise if the output is SAM, BAM or CRAM but the input is not.
        """
        if self.records and isinstance(reader, SamReader):
            self.records.writer_for(reader)
        elif self.records:
            raise UsageError(f"{_ONLY_SAM_TAGGABLE_MESSAGE}; write PAF, then use bam-add-ss")

    def encode(self, alignment: SignalAlignment) -> Iterable[Bytes]:
        """Return the alignment's PAF lines, one per region, or its tagged record."""
        if not self.records:
            return map(paf_line, crop_to_each_region(alignment, self._regions))
        assert alignment.record
        cropped = mask_outside_regions(alignment, self._regions)
        return self.records.encode(record_with_ss_tags(alignment.record, cropped, self._drop_moves))


def retag(
    run: Run,
    output: SamRecordOutput,
    tagger: Tagger,
    choices: InputOptions | None = None,
    selection: Selection | None = None,
    hint: str = "",
) -> None:
    """Write every selected record, with the tags that `tagger` adds.

    A record that `tagger` skips is written unchanged. PAF or TSV input is an error, since it has no
    SAM records to tag. `hint` is the advice at the end of that error message.
    """
    run.skipped_verb = "passed through"
    realigner = Realigner(selection.regions if selection else None)
    accepted = ALIGNMENT_FORMATS if hint else SAM_FAMILY
    for reader in readers_for_regions(run, choices or InputOptions(), selection, accepted):
        if not isinstance(reader, SamReader):
            raise UsageError(f"{_ONLY_SAM_TAGGABLE_MESSAGE}; {hint}")
        writer = output.writer_for(reader)
        run.process(reader.batches(), Job(tagging_step(tagger, realigner, writer), writer.write))
