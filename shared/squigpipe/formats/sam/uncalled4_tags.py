"""uncalled4's tags: `ur` has the stretches of the reference, and `ul` the samples of each k-mer."""

from squigpipe._core.scan_sam import Record
from squigpipe.base import codes
from squigpipe.base.errors import Finding, RecordError, Skipped, record_error
from squigpipe.base.hints import Hint
from squigpipe.base.limits import MAX_SPAN
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.molecule_tags import is_rna_by_record
from squigpipe.formats.sam.tag_decoder import TagDecoder
from squigpipe.values import molecule, orientation, split_reads
from squigpipe.values.alignment import SignalAlignment
from squigpipe.values.choices import apply_choices

_LONGEST_KMER = 16


def wrote_ss(record: Record) -> bool:
    """Is the record's `ss` that of uncalled4's --bam-f5c?

    It writes `sc sh ss si`. f5c and we write `si ss sc sh`, and may do so beside its `ur`.
    """
    if "ur" not in record.tags:
        return False
    return [x for x in record.tags if x in ("sh", "ss", "si")] == ["sh", "ss", "si"]


def check_ss(record: Record, problems: list[Finding], falling: bool) -> None:
    """Raise the faults of an `ss` that uncalled4 wrote. Its own tags do not have them."""
    if problems:
        known = "this is a known bug of uncalled4"
        hint = Hint(f"{known}; {codes.UNCALLED4_GAPS.hint}", needs="--use", otherwise=known)
        raise RecordError(
            *(Finding(code, f"{text.partition(';')[0]}; {hint}") for code, text in problems)
        )
    # It takes the stretches in the reference's order, but their k-mers in the signal's.
    if falling and len(fields.integer_array(record, "ur")) > 2:
        raise record_error(codes.UNCALLED4_GAPS)


def f5c_shift(shift: float, scale: float) -> float:
    """The `sh` for which (pA - sh) / sc is a level, from uncalled4's `sh` and `sc`.

    For level = a * pA + b it writes sc = 1 / a, which is right, and sh = -b * a in place of -b / a.
    """
    return shift * scale * scale


class Uncalled4Decoder(TagDecoder):
    """Reads them in f5c's coordinates, where a position is the leftmost base of its k-mer."""

    tag_types = (("ur", "B"), ("ul", "B"))

    @staticmethod
    def is_in(record: Record) -> bool:
        return "ur" in record.tags or "ul" in record.tags

    def decode(self, record: Record) -> SignalAlignment:
        import numpy as np

        if not self.is_in(record):
            raise Skipped(codes.NO_UNCALLED4)
        if "ur" not in record.tags or "ul" not in record.tags:
            raise record_error(codes.BAD_UNCALLED4, "the record has only one of the two")
        if record.contig is None or record.flag & fields.UNMAPPED:
            raise Skipped(codes.UNMAPPED)
        bounds, lengths = fields.integer_array(record, "ur"), fields.integer_array(record, "ul")
        if not len(bounds) or len(bounds) % 2 or bounds[0] < 0 or (np.diff(bounds) < 0).any():
            raise record_error(codes.BAD_UNCALLED4, "ur is not rising pairs of positions")
        if bounds[-1] - bounds[0] > MAX_SPAN:
            raise record_error(codes.SPAN_LIMIT, bounds[-1] - bounds[0], MAX_SPAN)
        # A negative length is samples that belong to no k-mer, and 0 a k-mer without samples.
        tags, is_kmer = record.tags, lengths >= 0
        carried = split_reads.carried_tags(record.name, tags.get("pi"), tags.get("sp"))
        ends = (tags.get("sp", 0) + np.cumsum(np.abs(lengths)))[is_kmer]
        dwells = lengths[is_kmer]
        kmer = self._kmer_length(int((bounds[1::2] - bounds[::2]).sum()), len(dwells))
        if not dwells.any():
            raise Skipped(codes.NO_SIGNAL)
        positions = np.concatenate([np.arange(*pair) for pair in bounds.reshape(-1, 2)])
        positions = positions[: len(dwells)]
        rna, minus = self._is_rna(record), bool(record.flag & fields.REVERSE)
        kept = dwells > 0
        alignment = SignalAlignment.from_arrays(
            record.name,
            (positions[::-1] if orientation.positions_fall(rna, minus) else positions)[kept],
            (ends - dwells)[kept],
            ends[kept],
            target=record.contig,
            target_length=self.contig_kmers(record.contig, kmer) or None,
            strand="-" if minus else "+",
            rna=rna,
            signal_length=max(int(ends[kept][-1]), tags.get("sp", 0) + tags.get("ns", 0)),
            tags=carried,
            space="reference",
        )
        return apply_choices(alignment._replace(record=record), self.choices)

    def _kmer_length(self, bases: int, kmers: int) -> int:
        """The tags themselves give it, so they can be read without their header."""
        kmer = bases - kmers + 1
        stated = {model.kmer for model in self.header.programs.uncalled4}
        if kmer not in (stated or range(1, _LONGEST_KMER + 1)):
            raise record_error(codes.BAD_UNCALLED4, f"{bases} bases do not make {kmers} k-mers")
        return kmer

    def _is_rna(self, record: Record) -> bool:
        aligned_as = molecule.agreed(model.rna for model in self.header.programs.uncalled4)
        if aligned_as is None:
            return self.is_rna(record)
        if self.choices.rna is None and is_rna_by_record(record, self.header) == (not aligned_as):
            raise molecule.mismatch(aligned_as, "uncalled4's pore model", "its own tags")
        return aligned_as
