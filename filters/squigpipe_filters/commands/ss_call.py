from functools import partial
from typing import Annotated, Literal, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.streams.output import format_extension
from squigpipe.transforms.realign import Realigner
from squigpipe.values.regions import Regions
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
    """The options that say which modifications to call, and how to write the calls."""

    modification: Annotated[
        list[str],
        Option(
            "--modification",
            metavar="FILE",
            help="From ss-train, or a methylation model of f5c. The models of f5c and nanopolish "
            "are tables of k-mers in which M is the modified base. Repeat it for several motifs or "
            "modifications.",
        ),
    ]
    motif: Annotated[
        str | None,
        Option(
            "--motif",
            metavar="LETTERS:INDEX",
            help="The motif, for a methylation model of f5c. The default is the one that the model "
            "names, or else CG:0.",
        ),
    ] = None
    output_format: Annotated[
        Literal["tsv", "bedmethyl", "sam", "bam", "cram"] | None,
        format_option(
            "Output format. bedmethyl gives the share modified at each site. sam, bam and cram "
            "give the input's records with MM and ML tags. By default the extension of -o "
            "decides. Without one it is TSV."
        ),
    ] = None
    code: Annotated[
        str | None,
        Option(
            "--code",
            metavar="CODE",
            help="The SAM letter or ChEBI number to write. It replaces each modification's own.",
        ),
    ] = None
    force: Annotated[
        bool, Option("--force", help="Replace calls in MM that have the same code and base.")
    ] = False
    compare_bases: Annotated[
        bool,
        Option(
            "--compare-bases",
            help="Add a column that says if the read has the base. At a variant it does not, "
            "and the call may be false.",
        ),
    ] = False
    no_header: NoHeader = False


@command(
    inputs="a file of reads that ss-refine has refined with --ref",
    groups={
        "Input": "--signal --ref --model --modification --region --bed --motif",
        "Output": "-o -O --no-header --compare-bases --code --force",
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
    """Call modifications in each refined read, as a table, MM and ML tags, or frequencies."""
    from squigpipe.calls.calling import CallingOptions, ModificationCaller
    from squigpipe.calls.frequencies import as_bedmethyl, frequency_options, write_frequencies
    from squigpipe.calls.marking import WantedBases
    from squigpipe.calls.table import CallTable
    from squigpipe.formats.auxiliary.modification_file import read_modification_model
    from squigpipe.values.targets import Motif

    motif = None if options.motif is None else Motif.parse(options.motif)
    named_format = options.output_format or format_extension(run.common.output)
    is_bedmethyl = named_format in ("bedmethyl", "bed")
    if is_bedmethyl and run.shard:
        raise UsageError("a shard has only some of each site's reads; split bedMethyl by --region")
    sources, model, choices = reads.open(run, non_primary, molecule)
    run.register_inputs(*options.modification)
    modifications = [read_modification_model(path, run.report) for path in options.modification]
    selection = region_options.load(run)
    regions = selection.regions if selection else None
    if is_bedmethyl:
        records = sam_output_if_requested(run, "bedmethyl", sam, "bedmethyl")
        calling = frequency_options(motif, options.code, regions)
    else:
        records = sam_output_if_requested(run, options.output_format, sam, "tsv")
        wanted = WantedBases(regions, Regions(selection.maybe_minus_strand) if selection else None)
        calling = CallingOptions(motif, options.code, wanted, options.compare_bases and not records)
    caller = ModificationCaller(modifications, model, sources, run.report, calling)
    decode = partial(decode_with_refine_hint, Realigner(regions))
    if records:
        _report_ignored_options(run, options, "on records", "--no-header --compare-bases")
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
    elif is_bedmethyl:
        _report_ignored_options(run, options, "on bedMethyl", "--no-header --compare-bases --force")
        output = run.output("bed" if format_extension(run.common.output) == "bed" else "bedmethyl")
        feed = open_feed(run, choices, decode, selection)
        write_frequencies(feed, caller, lambda rows: output.write(as_bedmethyl(rows)))
    else:
        # With several modifications, --code makes them one, which does change the table.
        ignored = "--force --code" if len(modifications) == 1 else "--force"
        _report_ignored_options(run, options, "on TSV", ignored)
        table = CallTable(caller)
        output = run.output("tsv", b"" if options.no_header else header_line(table.columns))
        open_feed(run, choices, decode, selection).run(table.tsv_lines, output.write)
    if not run.shard:
        caller.finish(run.report)


def _report_ignored_options(run: Run, options: CallOptions, where: str, ignored: str) -> None:
    """Report each of the `ignored` options, which are separated by spaces, if it was given."""
    for option in ignored.split():
        if getattr(options, option.removeprefix("--").replace("-", "_")):
            run.report_ignored_option(option, where)
