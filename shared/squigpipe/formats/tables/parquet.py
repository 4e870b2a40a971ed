"""The table of levels as Parquet, a row group at a time."""

import io
from types import TracebackType
from typing import Any

import numpy as np

from squigpipe.base.extras import require
from squigpipe.base.names import printable
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Cells, Lists, Rows
from squigpipe.streams.output import Output

SCHEMA_VERSION = "1"
_ROW_GROUP_BYTES = 32 << 20


class _Sink(io.RawIOBase):
    def __init__(self, output: Output) -> None:
        self.output: Output | None = output

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.output:
            self.output.write(bytes(data))
        return len(data)


class ParquetWriter:
    """Writes rows under a schema of these columns. The file is complete when the block ends."""

    def __init__(
        self, output: Output, columns: dict[str, ColumnSpec], metadata: dict[str, str]
    ) -> None:
        self._arrow = arrow = require("pyarrow", "Parquet output")
        types: dict[CellType, Any] = {
            "text": arrow.string(),
            "integer": arrow.int64(),
            "decimal": arrow.float64(),
            "decimal list": arrow.list_(arrow.float32()),
        }
        self._schema = arrow.schema(
            [(name, types[spec.type]) for name, spec in columns.items()],
            metadata={"squigpipe.schema": SCHEMA_VERSION, **metadata},
        )
        self._sink = _Sink(output)
        self._writer = require("pyarrow.parquet", "Parquet output").ParquetWriter(
            self._sink,
            self._schema,
            compression="zstd",
            use_dictionary=[name for name, spec in columns.items() if spec.few_values],
        )
        self._batches: list[Any] = []
        self._size = 0

    def write(self, chunk: Rows) -> None:
        rows, columns = chunk
        arrays = [self._array(columns[field.name], rows, field.type) for field in self._schema]
        self._batches.append(self._arrow.record_batch(arrays, schema=self._schema))
        self._size += self._batches[-1].nbytes
        if self._size >= _ROW_GROUP_BYTES:
            self._write_row_group()

    def _array(self, column: Cells, rows: int, kind: Any) -> Any:
        arrow = self._arrow
        if isinstance(column, str):
            return arrow.repeat(arrow.scalar(printable(column) or None, kind), rows)
        if isinstance(column, Lists):
            starts, ends = column.bounds.T
            offsets = np.concatenate(([0], np.cumsum(ends - starts)))
            picked = np.repeat(starts - offsets[:-1], ends - starts) + np.arange(offsets[-1])
            return arrow.ListArray.from_arrays(
                offsets.astype(np.int32),
                column.values[picked].astype(np.float32),
                mask=arrow.array(starts < 0),
            )
        if column.dtype.kind == "S":
            return arrow.array(column, mask=column == b"").cast(kind)
        missing = np.isnan(column) if column.dtype.kind == "f" else np.less(column, 0)
        return arrow.array(column, kind, mask=missing)

    def _write_row_group(self) -> None:
        if self._batches:
            self._writer.write_table(self._arrow.Table.from_batches(self._batches))
        self._batches, self._size = [], 0

    def __enter__(self) -> "ParquetWriter":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if error is None:
                self._write_row_group()
                self._writer.close()
        finally:
            # After a failure there must be no footer, so that no reader takes it for complete.
            self._sink.output = None
            self._writer.close()
