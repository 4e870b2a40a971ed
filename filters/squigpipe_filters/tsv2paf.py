from squigpipe.formats.moves import MoveOptions
from squigpipe.formats.paf import PafWriter
from squigpipe.formats.sam import SamOptions
from squigpipe.formats.sniff import TABLES
from squigpipe_filters.common.command import command
from squigpipe_filters.common.options import Molecule
from squigpipe_filters.common.run import Run
from squigpipe_filters.common.summary import Summary, read_options


@command(without=("shard",))
def tsv2paf(run: Run, molecule: Molecule, summary: Summary = None) -> None:
    """Write a TSV, or the eventalign TSV of f5c or nanopolish, as PAF with an ss tag.

    --rna and --dna matter only for an eventalign table that cannot tell, such as that of
    --m6anet. --ref may be a FASTA or its .fai, and gives the contigs' lengths.
    """
    options = read_options(run, SamOptions(moves=MoveOptions(rna=molecule.choice())), summary)
    if run.common.reference:
        from squigpipe.formats.fasta import contig_lengths

        options = options._replace(contig_lengths=contig_lengths(run.common.reference))
    run.convert(TABLES, options, PafWriter(run.output()).write)
