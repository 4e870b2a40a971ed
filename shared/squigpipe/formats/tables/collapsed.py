"""Reading NanopolishComp's collapsed eventalign table.

Each read has a line with `#read` and its contig, then a header, and then its rows.
"""

from squigpipe._core.scan_events import EventRows
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.formats.tables.eventalign import EventalignReader
from squigpipe.formats.tables.row_groups import ColumnLayout, RowGroup, RowKey


class CollapsedReader(EventalignReader):
    """Reads an eventalign table that names the read and contig on a line above their rows."""

    context_mark = b"#"
    position_column = "ref_pos"
    kmer_column = "ref_kmer"

    def parse_context(self, fields: list[bytes]) -> list[bytes] | None:
        if len(fields) == 2 and fields[0].startswith(b"#") and fields[0][1:] and fields[1]:
            return [fields[0][1:], fields[1]]
        return None

    def row_key(self, layout: ColumnLayout, fields: list[bytes]) -> RowKey:
        context = self._context or (self._group and self._group.context)
        if not context:
            raise record_error(
                codes.MISSING_COLUMN,
                "these rows have no line with #read and contig above them",
                hint="keep the lines that start with #",
            )
        return context[0], context[1], b""

    def names_reads_by_index(self, group: RowGroup[EventRows]) -> bool:
        return group.key[0].isdigit()
