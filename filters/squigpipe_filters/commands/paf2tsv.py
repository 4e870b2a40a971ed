from squigpipe.formats.detect import Format
from squigpipe.formats.registry import ReadOptions
from squigpipe_filters.options.tables import Rows, Tsv, tsv_writer
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command()
def paf2tsv(run: Run, tsv: Tsv, rows: Rows) -> None:
    """Write PAF with an ss tag as a TSV with a row per position."""
    with tsv_writer(run, tsv, rows) as writer:
        run.convert([Format.PAF], ReadOptions(), writer.write)
