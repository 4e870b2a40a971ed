"""The options that every command has."""

from typing import Annotated, Any, NamedTuple

from typer import Argument, Option


def format_option(help: str) -> Any:
    """-O, for a parameter whose type lists the formats."""
    return Option("-O", "--output-fmt", case_sensitive=False, help=help)


class Common(NamedTuple):
    """Inputs, output, and how the run goes."""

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
            help="The FASTA that the reads were aligned to. CRAM needs it, and so does whatever "
            "uses letters in reference space. It is checked against the header and SEQ.",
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
            help="From 0 for none to 9 for the smallest, in .gz or BAM output. The default is "
            "2 for text and 6 for BAM.",
        ),
    ] = None
    shard: Annotated[
        str | None,
        Option(
            "--shard",
            metavar="I/N",
            help="Read only part I (from 1) of N of a BAM, or of a plain or BGZF SAM or PAF.",
        ),
    ] = None
    min_mapq: Annotated[
        int,
        Option(
            "--min-mapq",
            metavar="N",
            min=0,
            max=255,
            help="Skip and count records whose mapping quality is below N.",
        ),
    ] = 0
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
