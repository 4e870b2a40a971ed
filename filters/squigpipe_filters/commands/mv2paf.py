from squigpipe.formats.registry import SAM_FAMILY
from squigpipe_filters.inputs.decoding import open_paf_output_job
from squigpipe_filters.options.reads import MoleculeOptions, MoveTableOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.common_options import REF_LENGTHS_ONLY_HELP, SAM_SHARD_HELP
from squigpipe_filters.runtime.run import Run


@command(
    inputs="SAM, BAM or CRAM with move tables (mv tags)",
    groups={"Output": "-o", "Positions": "--space --ref -k -m --profile"},
    reworded=REF_LENGTHS_ONLY_HELP | SAM_SHARD_HELP,
    example="mv2paf calls.bam -o calls.paf",
)
def mv2paf(run: Run, moves: MoveTableOptions, molecule: MoleculeOptions) -> None:
    """Write the move tables of SAM, BAM or CRAM records as PAF with an ss tag."""
    batches = run.batches(SAM_FAMILY, moves.resolve(molecule))
    run.process(batches, open_paf_output_job(run, moves.space))
