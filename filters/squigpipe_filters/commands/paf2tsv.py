from squigpipe.formats import registry
from squigpipe.values.choices import ReadChoices
from squigpipe_filters.options.tables import RowOptions, TsvOptions, table_job
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command()
def paf2tsv(run: Run, tsv: TsvOptions, rows: RowOptions) -> None:
    """Write PAF with an ss tag as a TSV with a row per position."""
    run.process(run.batches([registry.PAF], ReadChoices()), table_job(run, tsv, rows))
