from typing import Annotated

from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.values.alignment import Space
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.decoding import open_paf_output_job
from squigpipe_filters.options.reads import MoleculeOptions, SplitChoice, UseSsTags, kmer_option
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import REF_LENGTHS_ONLY_HELP, SAM_SHARD_HELP
from squigpipe_filters.runtime.run import Run

Kmer = Annotated[
    int,
    kmer_option(
        "Count the contig's length in k-mers of K bases. That length is PAF column 7, "
        "which f5c also counts in k-mers."
    ),
]


@command(
    inputs="SAM, BAM or CRAM with ss and si tags, or with uncalled4's",
    groups={"Input and output": "-o --ref -k"},
    reworded=REF_LENGTHS_ONLY_HELP | SAM_SHARD_HELP,
    example="ss-realign -O bam calls.bam | sam2paf -o aligned.paf",
)
def sam2paf(
    run: Run,
    molecule: MoleculeOptions,
    kmer: Kmer = 1,
    split: SplitChoice = "keep",
    use: UseSsTags = "auto",
) -> None:
    """Write the ss and si tags of SAM, BAM or CRAM records, or uncalled4's, as PAF."""
    choices = InputOptions(use=use, prefer="ss", ss_kmer=kmer, rna=molecule.choice(), split=split)
    space: Space | None = "reference" if use == "mv" else None
    run.process(run.batches(SAM_FAMILY, choices), open_paf_output_job(run, space))
