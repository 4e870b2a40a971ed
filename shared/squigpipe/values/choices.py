"""The user's options for reading input, and the functions that apply them to an alignment."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from squigpipe.base import codes
from squigpipe.base.errors import Skipped, record_error
from squigpipe.base.report import Report
from squigpipe.values.alignment import SignalAlignment, crop
from squigpipe.values.split_reads import Split, shifted_in_parent

# squigualiser's profiles by name. Each gives the k-mer length, and the index of the move at which
# the first k-mer starts.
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
    """The part of a reference's interface that readers use: contig lengths and sequence."""

    @property
    def lengths(self) -> dict[str, int]: ...

    @property
    def has_sequence(self) -> bool: ...

    def length(self, contig: str) -> int: ...

    def sequence(self, contig: str, start: int, stop: int) -> bytes: ...


class EventalignSummaryRow(NamedTuple):
    """What eventalign's summary file says about one alignment."""

    read_name: str
    positions: int | None  # the number of positions, if the file has num_steps and num_skips
    events: int | None  # the number of events, which is an upper bound on the number of positions


class InputOptions(NamedTuple):
    """The user's options for how to read the input. Every reader takes them."""

    use: str = "auto"  # the family of SAM tags to read: "mv", "ss", "uncalled4", "auto" or "none"
    # If set, "auto" tries only this family of tags, then `fallback`, then uncalled4's tags.
    prefer: str | None = None
    # The SAM tags, "mv" or "ss", to read from a record that lacks those named by `prefer`.
    fallback: str | None = None
    # True to read a record that has none of those tags as a stand-in, for refinement to align.
    takes_unguided: bool = False
    min_mapq: int = 0
    # Non-primary records are used too if they are of a kind whose SAM flag bit (secondary or
    # supplementary) is set here.
    extra_flags: int = 0
    kmer: int = 1  # a move table's positions are turned into k-mers of this length
    first_move: int = 0  # the index of the move at which a move table's first k-mer starts
    ss_kmer: int = 1  # the length of the k-mers that positions in the ss and si tags stand for
    rna: bool | None = None  # True for RNA, False for DNA, None to detect it from the input
    split: Split = "keep"
    split_offset: int | None = None  # samples to add to the start of each subread
    # The remaining fields give access to auxiliary inputs.
    reference: Contigs | None = None
    # Looks up a read_index in eventalign's summary file.
    summary_row_for_read_index: Callable[[str], EventalignSummaryRow | None] | None = None
    # Asks the signal files whether a read is RNA. For a split read, it takes the parent's id.
    is_rna_by_signal: Callable[[str], bool | None] | None = None
    # True to read an indexed file's contigs in order of their names, not in the header's order.
    contigs_by_name: bool = False


def as_kmer_alignment(alignment: SignalAlignment, kmer: int, first_move: int) -> SignalAlignment:
    """Convert an alignment of bases to one of k-mers, as squigualiser does.

    A read of n bases has `n - kmer + 1` k-mers. The first starts at move number `first_move`.
    """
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


def apply_rna_and_split_offset(
    alignment: SignalAlignment, choices: InputOptions
) -> SignalAlignment:
    """Apply the user's `rna` and `split_offset` options to an alignment.

    Raises if the user gave a molecule (RNA or DNA) that contradicts the alignment's own. A subread
    is moved `split_offset` samples later in its parent's signal.
    """
    if choices.rna not in (None, alignment.rna):
        stated, given = ("RNA", "DNA") if alignment.rna else ("DNA", "RNA")
        raise record_error(codes.MOLECULE_CONFLICT, stated, given)
    return shifted_in_parent(alignment, choices.split_offset) if choices.split_offset else alignment


def check_mapq(mapq: int, min_mapq: int, report: Report) -> None:
    """Raise Skipped if the mapping quality is below the minimum. 255 (unavailable) passes."""
    if mapq < 0:
        raise record_error(codes.BAD_FIELD, "MAPQ", "0 to 255", "something else")
    if mapq < min_mapq:
        raise Skipped(codes.LOW_MAPQ)
    if mapq == 255:
        report.note(codes.NO_MAPQ)


def mirror_if_molecule_differs(alignment: SignalAlignment, rna: bool | None) -> SignalAlignment:
    """Return a signal-to-read alignment as RNA or as DNA; with `rna=None`, return it unchanged.

    Changing the molecule mirrors the positions, because RNA passes through the pore 3' end first.
    """
    if rna is None or rna == alignment.rna:
        return alignment
    length = alignment.target_length
    return alignment._replace(
        rna=rna,
        target_start=length - alignment.target_end,
        target_end=length - alignment.target_start,
    )
