"""From read space to reference space, along a record's CIGAR."""

from squigpipe._core.edit_runs import project
from squigpipe._core.scan_sam import Record
from squigpipe.base.errors import fault
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.formats.sam import fields, ss_tags
from squigpipe.formats.sam.header import Header
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, checked, unaligned_ends, with_runs


def realign(alignment: SignalAlignment, record: Record, header: Header) -> SignalAlignment:
    """Index i of `alignment` is base i of the whole read, also where it counts k-mers."""
    assert record.contig
    minus = bool(record.flag & fields.REVERSE)
    falling = orientation.positions_fall(alignment.rna, minus)
    # RNA's signal starts at the 3' end, where k-mers fall short of the bases.
    shortfall = record.read_length - alignment.target_length if alignment.rna else 0
    runs = project(
        alignment.operations, unaligned_ends(alignment)[0] + shortfall, record.cigar, falling
    )
    end = record.position + record.reference_length
    if end > MAX_COORDINATE:
        raise fault("coordinate-limit", end, MAX_COORDINATE)
    placed = with_runs(alignment, runs, end if falling else record.position, falling)
    return checked(
        placed._replace(
            strand="-" if minus else "+",
            target=record.contig,
            target_length=ss_tags.contig_kmers(header, record.contig, 1, placed.target_end),
        )
    )
