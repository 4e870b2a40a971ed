"""What the user can choose about how reads are presented: k-mers, molecule, and split reads."""

from enum import Enum
from typing import NamedTuple

from squigpipe.base.errors import Skipped, fault
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.values.alignment import (
    SUBREAD_TAG,
    SignalAlignment,
    crop,
    is_unplaced,
    signal_origin,
)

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


class Split(str, Enum):
    keep = "keep"
    parent = "parent"
    skip = "skip"


class MoveOptions(NamedTuple):
    kmer: int = 1
    first_move: int = 0
    rna: bool | None = None
    split: Split = Split.keep
    split_offset: int | None = None


def as_kmers(alignment: SignalAlignment, kmer: int, first_move: int) -> SignalAlignment:
    """squigualiser's view: `bases - kmer + 1` k-mers, the first of them at `first_move`."""
    count = alignment.target_length - kmer + 1
    if count < 1:
        raise Skipped("too-short")
    shift = kmer - 1 - first_move if alignment.rna else first_move
    kept = crop(alignment, [(shift, shift + count)])
    if kept is None:
        raise Skipped("no-signal")
    return kept._replace(
        target_length=count,
        target_start=kept.target_start - shift,
        target_end=kept.target_end - shift,
    )


def under_options(alignment: SignalAlignment, options: MoveOptions) -> SignalAlignment:
    """For an alignment that is already placed, as one from PAF is: no option goes unheeded."""
    if options.rna not in (None, alignment.rna):
        raise fault("molecule-conflict", *(("RNA", "dna") if alignment.rna else ("DNA", "rna")))
    offset, origin = options.split_offset, signal_origin(alignment)
    if not offset or origin is None or alignment.tag("pi") is None:
        return alignment
    shifted = origin + offset
    if min(shifted, alignment.signal_start + offset) < 0:
        raise fault("negative-tag", "sp with --split-offset", shifted)
    if alignment.signal_length + offset > MAX_COORDINATE:
        raise fault("coordinate-limit", alignment.signal_length + offset, MAX_COORDINATE)
    return alignment._replace(
        signal_length=alignment.signal_length + offset,
        signal_start=alignment.signal_start + offset,
        signal_end=alignment.signal_end + offset,
        tags=tuple(f"sp:i:{shifted}" if tag[:3] == "sp:" else tag for tag in alignment.tags),
    )


def apply_split(alignment: SignalAlignment, split: Split) -> SignalAlignment:
    if split is Split.keep or alignment.signal_id == alignment.read_id:
        return alignment
    if split is Split.skip:
        raise Skipped("split-read")
    if is_unplaced(alignment):
        raise Skipped("unplaced-subread")
    subread = () if alignment.in_read_space else (SUBREAD_TAG + alignment.read_id,)
    return alignment._replace(read_id=alignment.signal_id, tags=alignment.tags + subread)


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
