"""The shared options that say how to read alignments from the input."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import BadParameter, Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.sam import fields
from squigpipe.formats.sam.tag_registry import TAG_FAMILIES
from squigpipe.formats.sam.unguided import USE_NO_TAGS
from squigpipe.values.alignment import Space
from squigpipe.values.choices import PROFILES, InputOptions
from squigpipe.values.split_reads import Split

if TYPE_CHECKING:
    TagFamilyName = str
    TagFamilyOrNone = str
else:
    TagFamilyName = Literal[("auto", *TAG_FAMILIES)]
    TagFamilyOrNone = Literal[("auto", *TAG_FAMILIES, USE_NO_TAGS)]

MAX_KMER_OPTION_VALUE = 1000  # the largest value that -k and --kmer-size accept


def kmer_option(help: str, *aliases: str, maximum: int = MAX_KMER_OPTION_VALUE) -> Any:
    """Return the -k option, with a command's own help and any further spellings of the flag."""
    return Option("-k", "--kmer-length", *aliases, metavar="K", min=1, max=maximum, help=help)


class MoleculeOptions(NamedTuple):
    """The options --rna and --dna, which override what the input says about the molecule."""

    rna: Annotated[bool, Option("--rna", help="The reads are direct RNA.")] = False
    dna: Annotated[bool, Option("--dna", help="The reads are DNA.")] = False

    def choice(self) -> bool | None:
        """Return True for --rna, False for --dna, and None if the input is to decide."""
        if self.rna and self.dna:
            raise UsageError("--rna and --dna exclude each other")
        return self.rna if self.rna or self.dna else None


class NonPrimaryOptions(NamedTuple):
    """The options that include supplementary and secondary records."""

    supplementary: Annotated[
        bool, Option("--supplementary", help="Also place supplementary records on the reference.")
    ] = False
    secondary: Annotated[
        bool, Option("--secondary", help="Also place secondary records on the reference.")
    ] = False

    def flags(self) -> int:
        """Return the SAM FLAG bits of the non-primary records to include."""
        return fields.non_primary_flags_to_keep(self.supplementary, self.secondary)


SplitOffset = Annotated[
    int | None,
    Option(
        "--split-offset",
        metavar="N",
        help="Add N raw samples to the start (sp) of split reads. Dorado before 2.1.0 left "
        "the parent's front trim out of sp. That trim is usually 10.",
    ),
]
SplitChoice = Annotated[
    Split,
    Option(
        "--split",
        help="What to do with split reads. keep writes them under their own name, parent "
        "puts the parent's name in column 1, and skip leaves them out.",
        metavar="MODE",
    ),
]


def use_tags_option(short_help: str, full_help: str) -> Any:
    """Return the --use option, which chooses the SAM tags to read.

    Both arguments say what `--use auto` does. `short_help` is for `--help`, and `full_help` is for
    the man page.
    """
    text = f"Tags (auto {short_help}). These are the SAM tags to read; auto {full_help}."
    return Option("--use", metavar="TAGS", help=text)


UseAnyTags = Annotated[
    TagFamilyName,
    use_tags_option("prefers ss", "takes the first of ss, mv and uncalled4 that a record has"),
]
UseMvTags = Annotated[
    TagFamilyName,
    use_tags_option("prefers mv", "takes mv, or uncalled4's tags if there is no mv"),
]
UseSsTags = Annotated[
    TagFamilyName,
    use_tags_option("prefers ss", "takes ss, or uncalled4's tags if there is no ss"),
]
SpaceChoice = Annotated[
    Space | None,
    Option(
        "--space",
        help="Where positions are counted. They count along the read, or along the "
        "reference by each record's CIGAR. By default they stay as the input has "
        "them.",
        metavar="SPACE",
    ),
]


class MoveTableOptions(NamedTuple):
    """The options that say how a move table is converted to an alignment."""

    kmer: Annotated[
        int | None,
        kmer_option(
            "Give a position to each k-mer of K bases, not to each base. This is as in "
            "squigualiser. A read then has K-1 fewer positions.",
            "--kmer_length",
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
            help="With -k, start the first k-mer at move M. M must be less than K.",
            show_default="0",
        ),
    ] = None
    profile: Annotated[
        str | None,
        Option(
            "--profile",
            metavar="NAME",
            help="Take K and M from a squigualiser preset. One such NAME is "
            "guppy_dna_r9.4.1_450bps_sup.",
        ),
    ] = None
    split: SplitChoice = "keep"
    split_offset: SplitOffset = None
    use: UseMvTags = "auto"
    space: SpaceChoice = None

    def resolve(self, molecule: MoleculeOptions) -> InputOptions:
        """Check these options against each other, and return them as settings for the reader."""
        kmer = self.kmer or 1
        first_move = self.first_move or 0
        if self.profile is not None:
            if self.kmer is not None or self.first_move is not None:
                raise UsageError("--profile sets -k and -m; give one or the other")
            if self.profile not in PROFILES:
                raise UsageError(f"--profile: expected one of {', '.join(PROFILES)}")
            kmer, first_move = PROFILES[self.profile]
        if first_move >= kmer:
            raise UsageError(f"-m {first_move} must be less than -k {kmer}")
        if kmer > 1 and self.use not in ("auto", "mv"):
            raise UsageError(f"-k, -m and --profile are for move tables, not for --use {self.use}")
        return InputOptions(
            use=tag_family_for_space(self.use, self.space),
            prefer="mv",
            kmer=kmer,
            first_move=first_move,
            rna=molecule.choice(),
            split=self.split,
            split_offset=self.split_offset,
        )


class AnyFormatInputOptions(NamedTuple):
    """The input options of the commands that accept alignments in any format."""

    use: UseAnyTags = "auto"
    space: SpaceChoice = None
    split_offset: SplitOffset = None

    def resolve(self, molecule: MoleculeOptions) -> InputOptions:
        return InputOptions(
            use=tag_family_for_space(self.use, self.space),
            rna=molecule.choice(),
            split_offset=self.split_offset,
        )


def tag_family_for_space(use: str, space: Space | None) -> str:
    """Return which SAM tags to read, given --use and --space. Read space requires mv."""
    if use == USE_NO_TAGS:
        return use
    if space == "read" and use not in ("auto", "mv"):
        raise UsageError(f"--use {use} gives reference space, against --space read")
    return "mv" if space == "read" else use


def _checked_sample_rate(rate: float | None) -> float | None:
    if rate is not None and not 1 <= rate <= 1e9:
        raise BadParameter("expected a rate in Hz, such as 5000")
    return rate


SampleRate = Annotated[
    float | None,
    Option(
        "--sample-rate",
        metavar="HZ",
        callback=_checked_sample_rate,
        help="Raw samples per second, such as 5000. It turns dwells into time, and is "
        "needed only if the input does not give the rate. BAM from Dorado gives it.",
    ),
]
ReadsPaths = Annotated[
    list[str] | None,
    Option(
        "--reads",
        metavar="FILE",
        help="The reads' sequences, if the input lacks them. They are needed only in read space. "
        "FILE is FASTQ, FASTA, SAM or BAM. May be repeated.",
    ),
]
SourceKmer = Annotated[
    int | None,
    kmer_option(
        "The k-mer length, if --from counts k-mers. f5c resquiggle, for one, gives a "
        "position to each k-mer. K makes the check of read lengths exact; without it, "
        "any k-mer length up to 9 passes."
    ),
]
Force = Annotated[bool, Option("--force", help="Replace tags that are already there.")]
