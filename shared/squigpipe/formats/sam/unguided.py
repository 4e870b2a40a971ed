"""Stand-ins for the records that have a sequence, but no signal alignment to guide refinement.

A stand-in gives each base one sample. So it can be filtered, placed on the reference and cropped as
any alignment is, before its signal is fetched. Refinement then finds the true samples.
"""

from squigpipe._core import mv_codec
from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.limits import MAX_SPAN
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.values import split_reads
from squigpipe.values.alignment import SignalAlignment

USE_NO_TAGS = "none"  # the value of `InputOptions.use` that makes every record a stand-in
UNGUIDED_TAG = "xu:Z:no signal alignment"  # marks a stand-in, and is never written


def is_unguided(alignment: SignalAlignment) -> bool:
    return UNGUIDED_TAG in alignment.tags


class UnguidedDecoder(TagDecoder):
    """Reads a record as a stand-in for the alignment of its signal to its own bases."""

    tag_types = ()

    @staticmethod
    def has_tags(record: Record) -> bool:
        return True

    def decode(self, record: Record) -> SignalAlignment:
        fields.skip_unless_primary(record)
        return self.decode_ignoring_flag(record)

    def decode_ignoring_flag(self, record: Record) -> SignalAlignment:
        tags = record.tags
        if tags.get("dx") == 1:
            raise Skipped(codes.DUPLEX)
        if not record.seq_length:
            raise Skipped(codes.NOTHING_TO_REFINE)
        bases = record.read_length
        if bases > MAX_SPAN:
            raise record_error(codes.SPAN_LIMIT, bases, MAX_SPAN)
        for name in "ts", "ns":
            if tags.get(name, 0) < 0:
                raise record_error(codes.NEGATIVE_TAG, name, tags[name])
        runs, _, _ = mv_codec.moves_to_runs(b"\1" * bases, 1)
        runs.add_position(1)
        # A subread without `sp` is looked for in all of its parent's signal.
        origin = tags.get("sp", 0)
        split_tags = split_reads.parent_tags_for_alignment(record.name, tags.get("pi"), origin)
        alignment = SignalAlignment._build(
            read_id=record.name,
            signal_length=origin + bases,
            signal_start=origin,
            signal_end=origin + bases,
            strand="+",
            target=record.name,
            target_length=bases,
            target_start=0,
            target_end=bases,
            rna=self.is_rna(record),
            matches=bases,
            operations=runs.operations(),
            space="read",
            tags=(*split_tags, UNGUIDED_TAG),
            record=record,
        )
        if self.choices.split_offset and "sp" in tags:
            return split_reads.shifted_in_parent(alignment, self.choices.split_offset)
        return alignment
