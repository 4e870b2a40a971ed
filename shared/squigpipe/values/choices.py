"""What the user can choose about how reads are presented: k-mers, molecule, and split reads."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.report import Report
from squigpipe.values.alignment import SignalAlignment, crop
from squigpipe.values.split_reads import Split, shifted_in_parent

# squigualiser's presets: the k-mer's length and its first move.
PROFILES = {
    f"guppy_{chemistry}_{size}{suffix}": preset
    for chemistry, sizes, suffixes, preset in (
        ("dna_r9.4.1_450bps", ("fast", "hac"), ("", "_prom"), (3, 2)),
        ("dna_r9.4.1_450bps", ("sup",), ("", "_prom"), (4, 3)),
        ("dna_r10.4.1_e8.2_400bps", ("fast", "hac"), ("", "_prom"), (2, 1)),
        ("dna_r10.4.1_e8.2_400bps", ("sup",), ("",), (2, 1)),
        ("rna_r9.4.1_70bps", ("fast", "hac"), ("", "_prom"), (1, 0)),
    )
    for size in sizes
    for suffix in suffixes
}


class Contigs(Protocol):
    """The reference, as far as readers need it."""

    @property
    def lengths(self) -> dict[str, int]: ...

    @property
    def has_sequence(self) -> bool: ...

    def length(self, contig: str) -> int: ...

    def sequence(self, contig: str, start: int, stop: int) -> bytes: ...


class SummaryRow(NamedTuple):
    """What eventalign's summary file says about one alignment."""

    read_name: str
    positions: int | None  # exactly, where it counts steps and skips
    events: int | None  # which are never fewer than the positions


class ReadChoices(NamedTuple):
    """What the user has said about the input. Every reader takes these."""

    use: str = "auto"  # the family of SAM tags to read
    prefer: str | None = None  # the one family that "auto" tries before those of last resort
    otherwise: str | None = None  # a family to try after the preferred one
    min_mapq: int = 0
    also: int = 0  # the flags of the secondary or supplementary records to place on the reference
    kmer: int = 1  # the length of the k-mers to make of a move table
    first_move: int = 0  # the move at which the first of those k-mers starts
    ss_kmer: int = 1  # the length of the k-mers that ss and si count
    rna: bool | None = None  # None to find out
    split: Split = "keep"
    split_offset: int | None = None  # samples to add to the start of each subread
    # Evidence from other files.
    reference: Contigs | None = None
    summary_of_index: Callable[[str], SummaryRow | None] | None = None  # by eventalign's read_index
    is_rna_by_signal: Callable[[str], bool | None] | None = None  # by the id that owns the signal


def as_kmers(alignment: SignalAlignment, kmer: int, first_move: int) -> SignalAlignment:
    """squigualiser's view: `bases - kmer + 1` k-mers, the first of them at `first_move`."""
    count = alignment.target_length - kmer + 1
    if count < 1:
        raise Skipped(codes.TOO_SHORT)
    shift = kmer - 1 - first_move if alignment.rna else first_move
    kept = crop(alignment, [(shift, shift + count)])
    if kept is None:
        raise Skipped(codes.NO_SIGNAL)
    return kept._replace(
        target_length=count,
        target_start=kept.target_start - shift,
        target_end=kept.target_end - shift,
    )


def apply_choices(alignment: SignalAlignment, choices: ReadChoices) -> SignalAlignment:
    """Apply the split offset to an alignment that states its molecule, which must then agree."""
    if choices.rna not in (None, alignment.rna):
        raise record_error(
            codes.MOLECULE_CONFLICT, *(("RNA", "DNA") if alignment.rna else ("DNA", "RNA"))
        )
    return shifted_in_parent(alignment, choices.split_offset) if choices.split_offset else alignment


def check_mapq(mapq: int, least: int, report: Report) -> None:
    """Skip a record below the least mapping quality. One that has none (255) is kept."""
    if mapq < 0:
        raise record_error(codes.BAD_FIELD, "MAPQ", "0 to 255", "something else")
    if mapq < least:
        raise Skipped(codes.LOW_MAPQ)
    if mapq == 255:
        report.note(codes.NO_MAPQ)


def as_molecule(alignment: SignalAlignment, rna: bool | None) -> SignalAlignment:
    """A read-space alignment whose indices count the other way, if `rna` overrules it."""
    if rna is None or rna == alignment.rna:
        return alignment
    length = alignment.target_length
    return alignment._replace(
        rna=rna,
        target_start=length - alignment.target_end,
        target_end=length - alignment.target_start,
    )
