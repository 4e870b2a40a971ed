"""Reading uncalled4's tags: `ur` holds reference ranges, and `ul` the samples per k-mer."""

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Finding, RecordError, Skipped, record_error
from squigpipe.base.hints import Hint, hint_for_running_command
from squigpipe.base.limits import MAX_SPAN
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.molecule_tags import is_rna_by_tags_or_uracil
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.values import molecule, orientation, split_reads
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import apply_rna_and_split_offset

_MAX_KMER_LENGTH = 16  # the longest k-mer that is accepted when the header names no pore model


def is_uncalled4_ss(record: Record) -> bool:
    """True if the record's `ss` tag was written by uncalled4's --bam-f5c.

    The order of the tags tells: uncalled4 writes `sc sh ss si`, while f5c and squigpipe write `si
    ss sc sh`. A `ur` tag is not enough, since the `ss` may have been added later.
    """
    if "ur" not in record.tags:
        return False
    return [x for x in record.tags if x in ("sh", "ss", "si")] == ["sh", "ss", "si"]


def check_known_ss_bugs(record: Record, problems: list[Finding], falling: bool) -> None:
    """Raise if an `ss` tag from uncalled4 shows one of that program's known bugs.

    These bugs do not affect its `ur` and `ul` tags.
    """
    if problems:
        known = "this is a known bug of uncalled4"
        hint = Hint(f"{known}; {codes.UNCALLED4_GAPS.hint}", needs="--use", otherwise=known)
        raise RecordError(
            *(problem._replace(hint=hint_for_running_command(hint)) for problem in problems)
        )
    # uncalled4 takes the `ur` ranges in reference order, but their k-mers in signal order. If there
    # are several ranges and the reference position falls as the signal goes on, the two orders
    # differ and the `ss` is wrong.
    if falling and len(fields.integer_array_tag(record, "ur")) > 2:
        raise record_error(codes.UNCALLED4_GAPS)


def to_f5c_shift(shift: float, scale: float) -> float:
    """Convert uncalled4's `sh` to f5c's, for which a model level is (pA - sh) / sc.

    For level = a * pA + b, uncalled4 writes sc = 1 / a, which is right. But it writes sh = -b * a
    instead of -b / a.
    """
    return shift * scale * scale


class Uncalled4Decoder(TagDecoder):
    """Reads `ur` and `ul` in f5c's coordinates, where a k-mer's position is its leftmost base."""

    tag_types = (("ur", "B"), ("ul", "B"))

    @staticmethod
    def has_tags(record: Record) -> bool:
        return "ur" in record.tags or "ul" in record.tags

    def decode(self, record: Record) -> SignalAlignment:
        import numpy as np

        if not self.has_tags(record):
            raise Skipped(codes.NO_UNCALLED4)
        if "ur" not in record.tags or "ul" not in record.tags:
            raise record_error(codes.BAD_UNCALLED4, "the record has only one of the two")
        if record.contig is None or record.flag & fields.UNMAPPED:
            raise Skipped(codes.UNMAPPED)
        bounds = fields.integer_array_tag(record, "ur")
        lengths = fields.integer_array_tag(record, "ul")
        if not len(bounds) or len(bounds) % 2 or bounds[0] < 0 or (np.diff(bounds) < 0).any():
            raise record_error(codes.BAD_UNCALLED4, "ur is not rising pairs of positions")
        if bounds[-1] - bounds[0] > MAX_SPAN:
            raise record_error(codes.SPAN_LIMIT, bounds[-1] - bounds[0], MAX_SPAN)
        tags = record.tags
        # A negative length counts samples that belong to no k-mer. 0 is a k-mer without samples.
        is_kmer = lengths >= 0
        split_tags = split_reads.parent_tags_for_alignment(
            record.name, tags.get("pi"), tags.get("sp")
        )
        ends = (tags.get("sp", 0) + np.cumsum(np.abs(lengths)))[is_kmer]
        dwells = lengths[is_kmer]
        kmer = self._infer_kmer_length(int((bounds[1::2] - bounds[::2]).sum()), len(dwells))
        if not dwells.any():
            raise Skipped(codes.NO_SIGNAL)
        positions = np.concatenate([np.arange(*pair) for pair in bounds.reshape(-1, 2)])
        positions = positions[: len(dwells)]
        rna = self._was_aligned_as_rna(record)
        minus = bool(record.flag & fields.REVERSE)
        has_signal = dwells > 0
        alignment = SignalAlignment.from_arrays(
            record.name,
            (positions[::-1] if orientation.positions_fall(rna, minus) else positions)[has_signal],
            (ends - dwells)[has_signal],
            ends[has_signal],
            target=record.contig,
            target_length=self.contig_kmer_count(record.contig, kmer) or None,
            strand="-" if minus else "+",
            rna=rna,
            signal_length=max(int(ends[has_signal][-1]), tags.get("sp", 0) + tags.get("ns", 0)),
            tags=split_tags,
            space="reference",
        )
        return apply_rna_and_split_offset(alignment._replace(record=record), self.choices)

    def _infer_kmer_length(self, bases: int, kmers: int) -> int:
        """Work out k from the numbers of bases and k-mers, so that no SAM header is needed."""
        kmer = bases - kmers + 1
        stated = {model.kmer for model in self.header.programs.uncalled4_models}
        if kmer not in (stated or range(1, _MAX_KMER_LENGTH + 1)):
            raise record_error(codes.BAD_UNCALLED4, f"{bases} bases do not make {kmers} k-mers")
        return kmer

    def _was_aligned_as_rna(self, record: Record) -> bool:
        """True if uncalled4 used an RNA model.

        Raise if the model is for RNA and the record is DNA, or the other way round.
        """
        aligned_as = molecule.unanimous_verdict(
            model.rna for model in self.header.programs.uncalled4_models
        )
        if aligned_as is None:
            return self.is_rna(record)
        if self.choices.rna is None and is_rna_by_tags_or_uracil(record, self.header) == (
            not aligned_as
        ):
            raise molecule.mismatch(aligned_as, "uncalled4's pore model", "its own tags")
        return aligned_as
