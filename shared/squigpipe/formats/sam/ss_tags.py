"""The `ss` and `si` tags of f5c and squigualiser, and the tags that refer to a pore model."""

import re
from typing import Any

from squigpipe._core.scan_sam import Record
from squigpipe._core.ss_codec import parse_ss
from squigpipe.base import codes
from squigpipe.base.errors import Finding, RecordError, Skipped, record_error
from squigpipe.formats import ss_string
from squigpipe.formats.sam import fields, uncalled4_tags
from squigpipe.formats.sam.fields import FloatText, TagValue
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.values import orientation, split_reads
from squigpipe.values.alignment import SignalAlignment, require_within_bounds
from squigpipe.values.choices import apply_rna_and_split_offset
from squigpipe.values.refinement import REFINEMENT_TAG_TYPES


def has_ss_or_si(record: Record) -> bool:
    return "ss" in record.tags or "si" in record.tags


class SsDecoder(TagDecoder):
    """Reads a record's `ss` as an alignment of signal to the reference."""

    tag_types = (("ss", "z"), ("si", "Z"), *REFINEMENT_TAG_TYPES.items())
    has_tags = staticmethod(has_ss_or_si)

    def decode(self, record: Record) -> SignalAlignment:
        tags = record.tags
        if not has_ss_or_si(record):
            raise Skipped(codes.NO_SS)
        if "ss" not in tags or "si" not in tags:
            raise record_error(codes.NO_SS_TAG, "si" if "ss" in tags else "ss")
        if record.contig is None or record.flag & fields.UNMAPPED:
            raise Skipped(codes.UNMAPPED)
        _, end, first, last = coordinates = _parse_si(tags["si"])
        minus = bool(record.flag & fields.REVERSE)
        problems: list[Finding] = []
        parsed = parse_ss(record.data, *tags["ss"])
        checked = ss_string.check_ss_against_ranges(
            parsed, coordinates, minus, problems, self.report
        )
        runs = checked.runs
        low, high = checked.target_start, checked.target_end
        if uncalled4_tags.is_uncalled4_ss(record):
            falling = orientation.positions_fall(first > last, minus)
            uncalled4_tags.check_known_ss_bugs(record, problems, falling)
            tags = self._with_sh_in_f5c_convention(tags)
        if problems:
            raise RecordError(*problems)
        if not runs.matches:
            raise Skipped(codes.NO_SIGNAL)
        stop = record.position + record.reference_length
        if record.reference_length and (low < record.position or high > stop):
            self.report.note(codes.SI_OUTSIDE_CIGAR, low, high, record.position, stop)
        model_tags = [
            f"{name}:{kind}:{fields.float_tag_text(tags[name]) if kind == 'f' else tags[name]}"
            for name, kind in REFINEMENT_TAG_TYPES.items()
            if name in tags
        ]
        alignment = SignalAlignment._build(
            read_id=record.name,
            signal_length=max(end, tags.get("sp", 0) + tags.get("ns", 0)),
            signal_start=checked.signal_start,
            signal_end=checked.signal_start + runs.samples,
            strand="-" if minus else "+",
            target=record.contig,
            target_length=self.contig_kmer_count(record.contig, self.choices.ss_kmer) or high,
            target_start=low,
            target_end=high,
            rna=first > last,
            matches=runs.matches,
            operations=runs.operations(),
            space="reference",
            tags=(
                *model_tags,
                *split_reads.parent_tags_for_alignment(record.name, tags.get("pi"), tags.get("sp")),
            ),
            record=record,
        )
        return apply_rna_and_split_offset(require_within_bounds(alignment), self.choices)

    def _with_sh_in_f5c_convention(self, tags: dict[str, Any]) -> dict[str, Any]:
        """Return the tags with uncalled4's `sh` converted to f5c's convention."""
        try:
            shift = uncalled4_tags.to_f5c_shift(float(tags["sh"]), float(tags["sc"]))
        except (KeyError, ValueError):  # without valid `sh` and `sc`, neither tag is used
            return tags
        self.report.note(codes.UNCALLED4_SHIFT)
        return tags | {"sh": f"{shift:.6g}"}


def _parse_si(text: str) -> ss_string.Coordinates:
    numbers = re.fullmatch(r"(\d{1,15}),(\d{1,15}),(\d{1,15}),(\d{1,15}),?", text, re.ASCII)
    if not numbers:
        raise record_error(codes.BAD_FIELD, "si", "four whole numbers", text[:70])
    start, end, first, last = map(int, numbers.groups())
    return start, end, first, last


def encode_ss_and_model_tags(alignment: SignalAlignment) -> dict[str, TagValue]:
    """Return the alignment's SAM tags: `si ss sc sh` in f5c's order, and then our own."""
    tags: dict[str, TagValue] = {
        "si": ",".join(map(str, ss_string.coordinates(alignment))),
        "ss": alignment.ss,
    }
    for name, kind in REFINEMENT_TAG_TYPES.items():
        if (value := alignment.tag(name)) is not None:
            if kind == "i" and not re.fullmatch(r"\d{1,9}", value, re.ASCII):
                raise record_error(codes.BAD_NUMBER, name, value[:24])
            if kind == "f":
                tags[name] = FloatText(value)
            elif kind == "i":
                tags[name] = int(value)
            else:
                tags[name] = value
    return tags
