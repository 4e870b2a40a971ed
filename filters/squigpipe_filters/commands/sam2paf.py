from typing import Annotated

from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.values.alignment import Space
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.decoding import paf_job
from squigpipe_filters.options.reads import Molecule, SplitChoice, Use, kmer_option
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

Kmer = Annotated[
    int, kmer_option("Give column 7 as the contig's length in k-mers of K bases, as f5c does.")
]


@command()
def sam2paf(
    run: Run, molecule: Molecule, kmer: Kmer = 1, split: SplitChoice = "keep", use: Use = "auto"
) -> None:
    """Write the ss and si tags of SAM, BAM or CRAM records, or uncalled4's, as PAF."""
    choices = ReadChoices(use=use, prefer="ss", ss_kmer=kmer, rna=molecule.choice(), split=split)
    space: Space | None = "reference" if use == "mv" else None
    run.process(run.batches(SAM_FAMILY, choices), paf_job(run, space))
