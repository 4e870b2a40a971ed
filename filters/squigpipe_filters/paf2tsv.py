from squigpipe.formats.readers import ReadOptions
from squigpipe.formats.sniff import Format
from squigpipe_filters.common.command import command
from squigpipe_filters.common.run import Run
from squigpipe_filters.common.tables import Rows, Tsv, tsv_writer


@command()
def paf2tsv(run: Run, tsv: Tsv, rows: Rows) -> None:
    """Write PAF with an ss tag as a TSV with a row per position."""
    with tsv_writer(run, tsv, rows) as writer:
        run.convert([Format.PAF], ReadOptions(), writer.write)
