from squigpipe.formats.registry import SAM_FAMILY
from squigpipe_filters.options.reads import MoleculeOptions, MoveTableOptions
from squigpipe_filters.options.tables import (
    PositionRowOptions,
    TsvOrParquetOptions,
    open_position_table_job,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import SAM_SHARD_HELP
from squigpipe_filters.runtime.run import Run


@command(
    omitted_options=("reads",),
    inputs="SAM, BAM or CRAM with move tables (mv tags)",
    groups={
        "Output": "-o -O --columns --no-header --plain --skip-deleted --kmer-size --sample-rate",
        "Positions": "--space --ref -k -m --profile",
    },
    reworded=SAM_SHARD_HELP,
    example="mv2tsv --columns dwell_ms,base,qual calls.bam -o bases.tsv.gz",
)
def mv2tsv(
    run: Run,
    moves: MoveTableOptions,
    molecule: MoleculeOptions,
    tsv: TsvOrParquetOptions,
    rows: PositionRowOptions,
) -> None:
    """Write the move tables of SAM, BAM or CRAM records as a TSV with a row per base."""
    batches = run.batches(SAM_FAMILY, moves.resolve(molecule))
    run.process(batches, open_position_table_job(run, tsv, rows, moves.space))
