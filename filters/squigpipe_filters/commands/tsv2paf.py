from squigpipe.formats.detect import TABLES
from squigpipe.formats.paf import PafWriter
from squigpipe.formats.sam.reader import SamOptions
from squigpipe.values.choices import MoveOptions
from squigpipe_filters.options.read_names import Summary, read_options
from squigpipe_filters.options.reads import Molecule
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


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
