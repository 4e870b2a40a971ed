from squigpipe.formats.detect import SAM_FAMILY
from squigpipe.formats.registry import ReadOptions
from squigpipe_filters.options.reads import Molecule, Moves
from squigpipe_filters.options.tables import Rows, Tsv, tsv_writer
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command(without=("reads",))
def mv2tsv(run: Run, moves: Moves, molecule: Molecule, tsv: Tsv, rows: Rows) -> None:
    """Write the move tables of SAM, BAM or CRAM records as a TSV with a row per base."""
    options = ReadOptions(moves.resolve(molecule))
    with tsv_writer(run, tsv, rows) as writer:
        run.convert(SAM_FAMILY, options, writer.write)
