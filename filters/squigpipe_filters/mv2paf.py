from squigpipe.formats.paf import PafWriter
from squigpipe.formats.readers import ReadOptions
from squigpipe.formats.sniff import SAM_FAMILY
from squigpipe_filters.common.command import command
from squigpipe_filters.common.options import Molecule, Moves
from squigpipe_filters.common.run import Run


@command()
def mv2paf(run: Run, moves: Moves, molecule: Molecule) -> None:
    """Write the move tables of SAM, BAM or CRAM records as PAF with an ss tag."""
    run.convert(SAM_FAMILY, ReadOptions(moves.resolve(molecule)), PafWriter(run.output()).write)
