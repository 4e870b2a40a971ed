from squigpipe.formats.registry import SAM_FAMILY
from squigpipe_filters.options.reads import Molecule, Moves
from squigpipe_filters.options.tables import RowOptions, TsvOptions, table_job
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command(without=("reads",))
def mv2tsv(run: Run, moves: Moves, molecule: Molecule, tsv: TsvOptions, rows: RowOptions) -> None:
    """Write the move tables of SAM, BAM or CRAM records as a TSV with a row per base."""
    batches = run.batches(SAM_FAMILY, moves.resolve(molecule))
    run.process(batches, table_job(run, tsv, rows, moves.space))
