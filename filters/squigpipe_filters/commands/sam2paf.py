from typing import Annotated

from typer import Option

from squigpipe.formats.detect import SAM_FAMILY
from squigpipe.formats.paf import PafWriter
from squigpipe.formats.registry import ReadOptions
from squigpipe.formats.sam.reader import SamOptions, Use
from squigpipe.values.choices import MoveOptions, Split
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
def sam2paf(run: Run, kmer: Kmer = 1, split: SplitChoice = Split.keep) -> None:
    """Write the ss and si tags of SAM, BAM or CRAM records as reference-space PAF."""
    options = ReadOptions(SamOptions(Use.ss, MoveOptions(split=split), kmer))
    run.convert(SAM_FAMILY, options, PafWriter(run.output()).write)
