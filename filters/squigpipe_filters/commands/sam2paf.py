from typing import Annotated

from typer import Option

from squigpipe.formats.paf import paf_step
from squigpipe.formats.registry import SAM_FAMILY
from squigpipe.formats.steps import Job
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.reads import MAX_KMER_OPTION, SplitChoice
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run

Kmer = Annotated[
    int,
    Option(
        "-k",
        "--kmer-length",
        metavar="K",
        min=1,
        max=MAX_KMER_OPTION,
        help="Give column 7 as the contig's length in k-mers of K bases, as f5c does.",
    ),
]


@command()
def sam2paf(run: Run, kmer: Kmer = 1, split: SplitChoice = "keep") -> None:
    """Write the ss and si tags of SAM, BAM or CRAM records as reference-space PAF."""
    batches = run.batches(SAM_FAMILY, ReadChoices(use="ss", ss_kmer=kmer, split=split))
    run.process(batches, Job(paf_step, run.output().write))
