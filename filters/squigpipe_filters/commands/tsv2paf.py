from squigpipe.formats.registry import TABLE_FORMATS
from squigpipe.values.choices import InputOptions
from squigpipe_filters.inputs.decoding import open_paf_output_job
from squigpipe_filters.options.read_names import NamesFromPaths, with_read_name_lookup
from squigpipe_filters.options.reads import MoleculeOptions
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command(
    omitted_options=("shard", "min_mapq"),
    inputs="a TSV with a row per position, or an eventalign TSV",
    groups={"Input and output": "-o --ref --names-from"},
    reworded={
        "--ref": "The reference or its .fai, for the contigs' lengths. A FASTA is also "
        "compared with the table's k-mers."
    },
    example="mv2tsv calls.bam | tsv2paf -o calls.paf",
)
def tsv2paf(run: Run, molecule: MoleculeOptions, names_from: NamesFromPaths = None) -> None:
    """Write a TSV, or the eventalign TSV of f5c, nanopolish or uncalled4, as PAF with an ss tag.

    --rna and --dna are for a table that does not show the molecule, such as f5c's --m6anet.
    """
    choices = with_read_name_lookup(run, InputOptions(rna=molecule.choice()), names_from)
    run.process(run.batches(TABLE_FORMATS, choices), open_paf_output_job(run))
