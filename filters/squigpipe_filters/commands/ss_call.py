from functools import partial
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.transforms.realign import Realigner
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.options.calling import RefinedReadOptions, decode_with_refine_hint
from squigpipe_filters.options.reads import MoleculeOptions, NonPrimaryOptions
from squigpipe_filters.options.regions import REGION_HELP_SUFFIX, RegionOptions
from squigpipe_filters.options.sam_output import SamOutputOptions, retag, sam_output_if_requested
from squigpipe_filters.options.tables import NoHeader
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import BAM_COMPRESSION_HELP, format_option
from squigpipe_filters.runtime.run import Run


class CallOptions(NamedTuple):
    """The options that say which modification to call, and how to write the calls."""

    modification: Annotated[
        str,
        Option(
            "--modification",
            metavar="FILE",
            help="From ss-train, or a methylation model of f5c. The models of f5c and nanopolish "
            "are tables of k-mers in which M is the modified base.",
        ),
    ]
    motif: Annotated[
        str | None,
        Option(
            "--motif",
            metavar="LETTERS:INDEX",
            help="The motif, for a methylation model of f5c.",
            show_default="CG:0",
        ),
    ] = None
    output_format: Annotated[
        Literal["tsv", "sam", "bam", "cram"] | None,
        format_option(
            "Output format. sam, bam and cram give the input's records with MM and ML "
            "tags. By default the extension of -o decides. Without one it is TSV."
        ),
    ] = None
    code: Annotated[
        str | None,
        Option(
            "--code",
            metavar="CODE",
            help="The SAM letter or ChEBI number to write in MM. It replaces the "
            "modification's own.",
        ),
    ] = None
    force: Annotated[
        bool, Option("--force", help="Replace calls of the same modification in MM.")
    ] = False
    no_header: NoHeader = False


@command(
    inputs="a file of reads that ss-refine has refined with --ref",
    groups={
        "Input": "--signal --ref --model --modification --region --bed --motif",
        "Output": "-o -O --no-header --code --force",
    },
    required="--ref",
    reworded={
        **BAM_COMPRESSION_HELP,
        "--region": f"Call only in CONTIG or CONTIG:START-END. {REGION_HELP_SUFFIX}",
        "--bed": "Call only in the intervals of a BED file. It may be repeated.",
    },
    example=r"""
        for x in control treated mixed; do
            ss-refine --signal cpg --ref cpg/ref.fa --model pore.model cpg/$x.bam -o $x.paf
        done
        ss-train --signal cpg --ref cpg/ref.fa --model pore.model \
            --motif CG:0 --code m --control control.paf treated.paf -o 5mc.json
        ss-call --signal cpg --ref cpg/ref.fa --model pore.model \
            --modification 5mc.json mixed.paf -o calls.tsv
    """,
)
def ss_call(
    run: Run,
    reads: RefinedReadOptions,
    options: CallOptions,
    region_options: RegionOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
    sam: SamOutputOptions,
) -> None:
    """Call a modification in each refined read, as a table or as MM and ML tags."""
    from squigpipe.calls.calling import ModificationCaller
    from squigpipe.calls.text import CALLS_HEADER, calls_as_tsv_lines
    from squigpipe.formats.auxiliary.modification_file import read_modification_model
    from squigpipe.values.targets import Motif

    motif = None if options.motif is None else Motif.parse(options.motif)
    sources, model, choices = reads.open(run, non_primary, molecule)
    run.register_inputs(options.modification)
    modification = read_modification_model(options.modification, run.report)
    selection = region_options.load(run)
    regions = selection.regions if selection else None
    caller = ModificationCaller(
        modification, model, motif, sources, run.report, options.code, regions
    )
    decode = partial(decode_with_refine_hint, Realigner(regions))
    if records := sam_output_if_requested(run, options.output_format, sam, "tsv"):
        if options.no_header:
            run.report_ignored_option("--no-header", "on records")
        retag(
            run,
            records,
            lambda record, reader: caller.tagged(
                decode(reader, record.data), options.force, reader
            ),
            choices,
            selection,
            hint="give it the records of ss-refine -O bam",
        )
    else:
        for option, is_given in ("--force", options.force), ("--code", options.code):
            if is_given:
                run.report_ignored_option(option, "on TSV")
        output = run.output("tsv", b"" if options.no_header else CALLS_HEADER)
        feed = open_feed(run, choices, decode, selection)
        feed.run(partial(calls_as_tsv_lines, caller), output.write)
    if not run.shard:
        caller.finish(run.report)
