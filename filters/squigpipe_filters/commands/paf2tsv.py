from squigpipe.formats import registry
from squigpipe.values.choices import InputOptions
from squigpipe_filters.options.tables import (
    PositionRowOptions,
    TsvOrParquetOptions,
    open_position_table_job,
)
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command(
    inputs="PAF with an ss tag, in read space or reference space",
    groups={
        "Output": "-o -O --columns --no-header --plain --skip-deleted",
        "Sources of added columns": "--ref --reads --kmer-size --sample-rate",
    },
    reworded={
        "--ref": "The reference, for the bases in reference space. It is the FASTA that the "
        "reads were aligned to. The contigs' lengths are checked against it.",
        "--sample-rate": "Raw samples per second, such as 5000. It turns dwells into time. PAF "
        "does not give the rate.",
        "--shard": "Read only part I of N, counted from 1. The input must be a file, "
        "uncompressed or BGZF.",
    },
    example="mv2paf calls.bam | paf2tsv --reads calls.bam --columns dwell,base,qual",
)
def paf2tsv(run: Run, tsv: TsvOrParquetOptions, rows: PositionRowOptions) -> None:
    """Write PAF with an ss tag as a TSV with a row per position."""
    run.process(
        run.batches([registry.PAF], InputOptions()), open_position_table_job(run, tsv, rows)
    )
