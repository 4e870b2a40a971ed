from functools import partial
from typing import Annotated, NamedTuple

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.transforms.realign import Realigner
from squigpipe_filters.inputs.feeding import open_feed
from squigpipe_filters.options.calling import RefinedReadOptions, decode_with_refine_hint
from squigpipe_filters.options.comparing import (
    register_control_files,
    report_ambiguous_control_glob,
)
from squigpipe_filters.options.reads import MoleculeOptions, NonPrimaryOptions
from squigpipe_filters.options.regions import REGION_HELP_SUFFIX, RegionOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


class TrainOptions(NamedTuple):
    """The options that name the control, and describe the modification to learn."""

    control: Annotated[
        list[str],
        Option(
            "--control",
            metavar="FILE",
            help="Refined reads without the modification. Repeat it for each file.",
        ),
    ]
    motif: Annotated[
        str | None,
        Option(
            "--motif",
            metavar="LETTERS:INDEX",
            help="The motif, such as CG:0, DRACH:2 or T:0. LETTERS are IUPAC codes. INDEX is "
            "the position of the modified base in the motif, from 0.",
        ),
    ] = None
    sites: Annotated[
        list[str] | None,
        Option("--bed", metavar="FILE", help="Known sites with strands, in place of --motif."),
    ] = None
    code: Annotated[
        str | None,
        Option(
            "--code", metavar="CODE", help="SAM letter or ChEBI number for MM, such as m for 5mC."
        ),
    ] = None
    basecalls: Annotated[
        bool,
        Option(
            "--basecalls",
            help="Also learn from qualities, mismatches and indels. The caller then needs SAM, BAM "
            "or CRAM from the same basecalling model, and a variant can look modified.",
        ),
    ] = False
    region: Annotated[
        list[str] | None,
        Option(
            "--region",
            metavar="REGION",
            help=f"Train only on CONTIG or CONTIG:START-END. {REGION_HELP_SUFFIX}",
        ),
    ] = None


@command(
    omitted_options=("shard",),
    inputs="a file of reads that have the modification, refined by ss-refine with --ref",
    groups={
        "Input": "--signal --ref --model --control --region",
        "Modification (give --motif or --bed)": "--motif --bed --code --basecalls",
        "Output": "-o",
    },
    required="--ref",
    example=r"""
        for x in control treated; do
            ss-refine --signal cpg --ref cpg/ref.fa --model pore.model cpg/$x.bam -o $x.paf
        done
        ss-train --signal cpg --ref cpg/ref.fa --model pore.model \
            --motif CG:0 --code m --control control.paf treated.paf -o 5mc.json
    """,
)
def ss_train(
    run: Run,
    reads: RefinedReadOptions,
    options: TrainOptions,
    non_primary: NonPrimaryOptions,
    molecule: MoleculeOptions,
) -> None:
    """Learn from treated reads and a control how a modification changes the signal."""
    from squigpipe.calls.training import TrainingOptions, train
    from squigpipe.formats.auxiliary.bed import read_known_sites
    from squigpipe.formats.auxiliary.modification_file import modification_model_json
    from squigpipe.values.modification import parse_modification_code
    from squigpipe.values.targets import Motif

    if (options.motif is None) == (options.sites is None):
        raise UsageError("give either --motif, such as CG:0, or --bed with known sites")
    run.register_inputs(*options.sites or ())
    targets = (
        read_known_sites(options.sites, run.report)
        if options.sites
        else Motif.parse(options.motif or "")
    )
    code = "" if options.code is None else parse_modification_code(options.code)
    sources, model, choices = reads.open(run, non_primary, molecule)
    register_control_files(run, options.control)
    selection = RegionOptions(options.region).load(run)
    regions = selection.regions if selection else None
    decode = partial(decode_with_refine_hint, Realigner(regions))
    control = open_feed(run, choices, decode, selection, paths=options.control)
    treated = open_feed(run, choices, decode, selection, paths=run.inputs)
    training = TrainingOptions(targets, code, regions, options.basecalls)
    trained = train(control, treated, sources, model, training)
    run.output("json").write(modification_model_json(trained))
    report_ambiguous_control_glob(run, options.control)
