"""NanopolishComp's collapsed table: a line of #read and contig, a header, and that read's rows."""

from squigpipe._core.scan_events import EventRows
from squigpipe.base import codes
from squigpipe.base.errors import record_error
from squigpipe.formats.tables.eventalign import EventalignReader
from squigpipe.formats.tables.row_groups import Group, Key, Layout


class CollapsedReader(EventalignReader):
    """Reads it as an eventalign table whose read and contig stand above the rows."""

    context_mark = b"#"
    position_column, kmer_column = "ref_pos", "ref_kmer"

    def parse_context(self, fields: list[bytes]) -> list[bytes] | None:
        if len(fields) == 2 and fields[0].startswith(b"#") and fields[0][1:] and fields[1]:
            return [fields[0][1:], fields[1]]
        return None

    def key_of(self, layout: Layout, fields: list[bytes]) -> Key:
        context = self._context or (self._group and self._group.context)
        if not context:
            raise record_error(
                codes.MISSING_COLUMN,
                "rows that no line of #read and contig stands above",
                hint="keep the lines that start with #",
            )
        return context[0], context[1], b""

    def is_indexed(self, group: Group[EventRows]) -> bool:
        return group.key[0].isdigit()
