from squigpipe.choices import MoveOptions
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

    --rna and --dna are for a table that cannot tell, such as that of --m6anet.
    --ref may be a FASTA or its .fai, and gives the contigs' lengths.
    """
    options = read_options(run, SamOptions(moves=MoveOptions(rna=molecule.choice())), summary)
    if run.common.reference:
        options = options._replace(contig_lengths=run.contig_lengths)
    run.convert(TABLES, options, PafWriter(run.output()).write)
