"""The options that every command has."""

from typing import Annotated, Any, NamedTuple

from typer import Argument, Option


def format_option(help: str) -> Any:
    """Return the -O option.

    The formats that it accepts come from the `Literal` type of the parameter that uses it.
    """
    return Option("-O", "--output-fmt", metavar="FORMAT", case_sensitive=False, help=help)


class CommonOptions(NamedTuple):
    """The options of every command: input files, output, reference, threads and messages."""

    inputs: Annotated[list[str] | None, Argument()] = None
    output: Annotated[
        str,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            show_default=False,
            help="Write to FILE, not to standard output. FILE appears only when complete. A "
            "name ending in .gz is compressed as BGZF.",
        ),
    ] = "-"
    reference: Annotated[
        str | None,
        Option(
            "-T",
            "--ref",
            "--reference",
            metavar="FASTA",
            help="The reference that the reads were aligned to. It gives the bases in "
            "reference space, and CRAM needs it. It is checked against the header and "
            "SEQ.",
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
            help="Use N more cores. The output is the same.",
        ),
    ] = 0
    level: Annotated[
        int | None,
        Option(
            "-l",
            "--compression-level",
            metavar="N",
            min=0,
            max=9,
            help="Compression of .gz output, from 0 (none) to 9 (smallest). The default is 2.",
        ),
    ] = None
    shard: Annotated[
        str | None,
        Option(
            "--shard",
            metavar="I/N",
            help="Read only part I of N, counted from 1. The input must be a file: BAM, or text "
            "that is uncompressed or BGZF. It cannot be CRAM or TSV.",
        ),
    ] = None
    min_mapq: Annotated[
        int,
        Option(
            "--min-mapq",
            metavar="N",
            min=0,
            max=255,
            help="Skip records with a mapping quality below N. They are counted.",
        ),
    ] = 0
    skip_invalid: Annotated[
        bool,
        Option(
            "--skip-invalid", help="Skip malformed records instead of stopping. They are counted."
        ),
    ] = False
    quiet: Annotated[
        bool, Option("-q", "--quiet", help="Print nothing but errors on standard error.")
    ] = False
    progress: Annotated[
        bool, Option("--progress", help="Show a progress bar, even in a pipeline or a log.")
    ] = False
    version: Annotated[bool, Option("--version", help="Show the version and exit.")] = False


# Several commands pass the help texts below to `@command`. The dicts among them map a flag to a
# text that replaces the flag's usual help.
ANY_INPUT_FORMATS_HELP = "SAM, BAM, CRAM, PAF, TSV or eventalign TSV"

REF_FOR_CRAM_HELP = (
    "The reference, which CRAM needs. It is the FASTA that the reads were aligned to. "
    "It gives the contigs' lengths to SAM without a header."
)
# The help of --ref in commands that need only the contigs' lengths, not their sequence.
REF_LENGTHS_ONLY_HELP = {
    "--ref": f"{REF_FOR_CRAM_HELP} Lengths in a header are checked against it."
}
SAM_SHARD_HELP = {
    "--shard": "Read only part I of N, counted from 1. The input must be a BAM file, or a "
    "SAM or FASTQ file that is uncompressed or BGZF."
}
BAM_COMPRESSION_HELP = {
    "-l": "Compression of .gz or BAM, from 0 (none) to 9 (smallest). The default is 2 "
    "for text and 6 for BAM."
}
# The help in commands that add tags to some records and pass the others through unchanged.
RETAGGING_HELP = {
    **SAM_SHARD_HELP,
    **BAM_COMPRESSION_HELP,
    "--min-mapq": "Tag no record with a mapping quality below N. Such records are written "
    "unchanged, and counted.",
}
