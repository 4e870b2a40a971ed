from squigpipe.formats.readers import ReadOptions
from squigpipe.formats.sniff import SAM_FAMILY
from squigpipe_filters.common.command import command
from squigpipe_filters.common.options import Molecule, Moves
from squigpipe_filters.common.run import Run
from squigpipe_filters.common.tables import Rows, Tsv, tsv_writer


@command(without=("reads",))
def mv2tsv(run: Run, moves: Moves, molecule: Molecule, tsv: Tsv, rows: Rows) -> None:
    """Write the move tables of SAM, BAM or CRAM records as a TSV with a row per base."""
    options = ReadOptions(moves.resolve(molecule))
    with tsv_writer(run, tsv, rows) as writer:
        run.convert(SAM_FAMILY, options, writer.write)
