from squigpipe.formats.paf import paf_step
from squigpipe.formats.registry import TABLES
from squigpipe.formats.steps import Job
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.read_names import NamesFile, with_read_names
from squigpipe_filters.options.reads import Molecule
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command(without=("shard",))
def tsv2paf(run: Run, molecule: Molecule, summary: NamesFile = None) -> None:
    """Write a TSV, or the eventalign TSV of f5c or nanopolish, as PAF with an ss tag.

    --rna and --dna are for a table that cannot tell, such as that of --m6anet.
    --ref may be a FASTA or its .fai, and gives the contigs' lengths.
    """
    choices = with_read_names(run, ReadChoices(rna=molecule.choice()), summary)
    if run.common.reference:
        choices = choices._replace(contig_lengths=run.contig_lengths)
    run.process(run.batches(TABLES, choices), Job(paf_step, run.output().write))
