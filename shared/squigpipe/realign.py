"""From read space to reference space, along a record's CIGAR."""

from squigpipe import orientation
from squigpipe._core.records import Record
from squigpipe._core.transform import project
from squigpipe.alignment import SignalAlignment, checked, unaligned_ends, with_runs
from squigpipe.errors import fault
from squigpipe.formats import records, ss
from squigpipe.formats.sam_header import Header
from squigpipe.limits import MAX_COORDINATE


def realign(alignment: SignalAlignment, record: Record, header: Header) -> SignalAlignment:
    """Index i of `alignment` is base i of the whole read, also where it counts k-mers."""
    assert record.contig
    minus = bool(record.flag & records.REVERSE)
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
            target_length=ss.contig_kmers(header, record.contig, 1, placed.target_end),
        )
    )
