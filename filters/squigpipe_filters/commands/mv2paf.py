from squigpipe.formats.detect import SAM_FAMILY
from squigpipe.formats.paf import PafWriter
from squigpipe.formats.registry import ReadOptions
from squigpipe_filters.options.reads import Molecule, Moves
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command()
def mv2paf(run: Run, moves: Moves, molecule: Molecule) -> None:
    """Write the move tables of SAM, BAM or CRAM records as PAF with an ss tag."""
    run.convert(SAM_FAMILY, ReadOptions(moves.resolve(molecule)), PafWriter(run.output()).write)
