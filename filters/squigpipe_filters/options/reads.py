"""Options that more than one command has, each declared once."""

from typing import Annotated, NamedTuple

from typer import Argument, BadParameter, Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.sam.reader import SamOptions, Use
from squigpipe.values.choices import PROFILES, MoveOptions, Split

MAX_KMER_OPTION = 1000


class Common(NamedTuple):
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="[INPUT]...", help="Files; none or - is standard input."),
    ] = None
    output: Annotated[
        str,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            show_default=False,
            help="Write here, not to standard output. FILE appears only when complete; "
            "a name ending in .gz is compressed as BGZF.",
        ),
    ] = "-"
    reference: Annotated[
        str | None,
        Option(
            "-T",
            "--ref",
            "--reference",
            metavar="FASTA",
            help="The reference: for CRAM, and wherever its letters or lengths are needed.",
        ),
    ] = None
    threads: Annotated[
        int,
        Option(
            "-@",
            "--threads",
            metavar="N",
            min=0,
            max=256,
            help="Extra threads for compression and decoding.",
        ),
    ] = 0
    shard: Annotated[
        str | None,
        Option(
            "--shard",
            metavar="I/N",
            help="Read only part I (from 1) of N of a BAM, or of a plain or BGZF SAM or PAF.",
        ),
    ] = None
    skip_invalid: Annotated[
        bool, Option("--skip-invalid", help="Skip and count malformed records instead of stopping.")
    ] = False
    quiet: Annotated[
        bool, Option("-q", "--quiet", help="Print nothing but errors on standard error.")
    ] = False
    progress: Annotated[
        bool, Option("--progress", help="Show a progress bar, even in a pipeline or a log.")
    ] = False
    version: Annotated[bool, Option("--version", help="Show the version and exit.")] = False


class Molecule(NamedTuple):
    rna: Annotated[bool, Option("--rna", help="The reads are direct RNA.")] = False
    dna: Annotated[bool, Option("--dna", help="The reads are DNA.")] = False

    def choice(self) -> bool | None:
        """True for RNA, False for DNA, None to find out."""
        if self.rna and self.dna:
            raise UsageError("--rna and --dna exclude each other")
        return self.rna if self.rna or self.dna else None


SplitOffset = Annotated[
    int | None,
    Option(
        "--split-offset",
        metavar="N",
        help="Add N samples to the sp of split reads. "
        "Dorado before 2.1.0 left out the parent's front trim, usually 10.",
    ),
]
SplitChoice = Annotated[
    Split,
    Option(
        "--split",
        metavar="keep|parent|skip",
        help="Split reads: keep their own name, put the parent's in column 1, or skip them.",
    ),
]


class Moves(NamedTuple):
    kmer: Annotated[
        int | None,
        Option(
            "-k",
            "--kmer-length",
            "--kmer_length",
            metavar="K",
            min=1,
            max=MAX_KMER_OPTION,
            help="Count k-mers of K bases. The default is 1.",
        ),
    ] = None
    first_move: Annotated[
        int | None,
        Option(
            "-m",
            "--sig-move-offset",
            "--sig_move_offset",
            metavar="M",
            min=0,
            help="Start the first k-mer at move M, which is less than K. The default is 0.",
        ),
    ] = None
    profile: Annotated[
        str | None,
        Option(
            "--profile",
            metavar="NAME",
            help="Take K and M from a squigualiser preset, such as guppy_dna_r9.4.1_450bps_sup.",
        ),
    ] = None
    split: SplitChoice = Split.keep
    split_offset: SplitOffset = None

    def resolve(self, molecule: Molecule) -> SamOptions:
        kmer, first_move = self.kmer or 1, self.first_move or 0
        if self.profile is not None:
            if self.kmer is not None or self.first_move is not None:
                raise UsageError("--profile sets -k and -m; give one or the other")
            if self.profile not in PROFILES:
                raise UsageError(f"--profile: expected one of {', '.join(PROFILES)}")
            kmer, first_move = PROFILES[self.profile]
        if first_move >= kmer:
            raise UsageError(f"-m {first_move} must be less than -k {kmer}")
        options = MoveOptions(kmer, first_move, molecule.choice(), self.split, self.split_offset)
        return SamOptions(Use.mv, options)


class AnyInput(NamedTuple):
    """For the commands that read every format."""

    use: Annotated[
        Use,
        Option(
            "--use",
            metavar="auto|mv|ss",
            help="Which tags of a SAM record to read; auto is ss if it has one, else mv.",
        ),
    ] = Use.auto
    split_offset: SplitOffset = None

    def resolve(self, molecule: Molecule) -> SamOptions:
        return SamOptions(
            self.use, MoveOptions(rna=molecule.choice(), split_offset=self.split_offset)
        )


def _positive(rate: float | None) -> float | None:
    if rate is not None and not 1 <= rate <= 1e9:
        raise BadParameter("expected a rate in Hz, such as 5000")
    return rate


SampleRate = Annotated[
    float | None,
    Option(
        "--sample-rate",
        metavar="HZ",
        callback=_positive,
        help="Samples per second, for records that do not tell by their du tag.",
    ),
]
Reads = Annotated[
    str | None,
    Option(
        "--reads",
        metavar="FILE",
        help="The basecalls as FASTQ, FASTA, SAM or BAM, for letters in read space.",
    ),
]
SourceKmer = Annotated[
    int | None,
    Option(
        "-k",
        "--kmer-length",
        metavar="K",
        min=1,
        max=MAX_KMER_OPTION,
        help="The length of the k-mers that --from counts. By default any up to 9 is accepted.",
    ),
]
Force = Annotated[bool, Option("--force", help="Replace tags that are already there.")]
