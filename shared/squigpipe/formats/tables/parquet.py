"""Writing a table as Parquet, one row group at a time."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.extras import require
from squigpipe.base.names import printable
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Cells, ListCells, Rows
from squigpipe.streams.output import Output

SCHEMA_VERSION = "1"
_ROW_GROUP_BYTES = 16 << 20  # a row group is written once its rows take this much memory
_CHUNK_OVERHEAD_BYTES = 2000  # the estimated memory of a chunk of rows, apart from its cells
# These columns get min/max statistics, so that a reader who filters by them can skip row groups.
_COLUMNS_WITH_STATISTICS = ("contig", "kmer_idx", "start")


class _OutputSink(io.RawIOBase):
    """Lets pyarrow write to an `Output`. Writes are dropped once `output` is set to None."""

    def __init__(self, output: Output) -> None:
        self.output: Output | None = output

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.output:
            self.output.write(bytes(data))
        return len(data)


def _compact_list_cells(column: Cells) -> Cells:
    """Copy a list column's values in row order, dropping those that no row refers to.

    Any other kind of column is returned unchanged.
    """
    if not isinstance(column, ListCells):
        return column
    starts, ends = column.bounds.T
    offsets = np.append(0, np.cumsum(ends - starts))
    picked = np.repeat(starts - offsets[:-1], ends - starts) + np.arange(offsets[-1])
    return ListCells(column.values[picked], column.bounds)


class ParquetWriter:
    """Writes chunks of rows with the given columns to a Parquet file."""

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
        self._sink = _OutputSink(output)
        self._columns = columns
        # Text is passed as dictionary arrays, which saves hashing the read name for every row.
        # The file omits Arrow's schema (store_schema=False), so readers see ordinary strings.
        as_dictionary = arrow.dictionary(arrow.int32(), arrow.string())
        fields = [
            (name, as_dictionary if spec.type == "text" else types[spec.type])
            for name, spec in columns.items()
        ]
        self._schema = arrow.schema(fields)
        delta_encoded = [
            name
            for name, spec in columns.items()
            if spec.type == "integer" and not spec.has_few_values
        ]
        decimal_columns = [name for name, spec in columns.items() if spec.type == "decimal"]
        compression = {}
        for name, spec in columns.items():
            path = f"{name}.list.element" if spec.type == "decimal list" else name
            # Delta-encoded integers and floats are nearly random bytes, which zstd cannot shrink.
            is_incompressible = name in delta_encoded or name in decimal_columns
            compression[path] = "none" if is_incompressible else "zstd"
        self._writer = require("pyarrow.parquet", "Parquet output").ParquetWriter(
            self._sink,
            self._schema,
            compression=compression,
            use_dictionary=[name for name, spec in columns.items() if spec.has_few_values],
            column_encoding=dict.fromkeys(delta_encoded, "DELTA_BINARY_PACKED"),
            write_statistics=[name for name in columns if name in _COLUMNS_WITH_STATISTICS],
            write_batch_size=1 << 14,
            store_schema=False,
        )
        self._writer.add_key_value_metadata({"squigpipe.schema": SCHEMA_VERSION, **metadata})
        self._pending_chunks: list[Rows] = []
        self._pending_bytes = 0

    def write(self, chunk: Rows) -> None:
        rows, columns = chunk
        if not rows:
            return
        cells = {name: _compact_list_cells(columns[name]) for name in self._columns}
        self._pending_chunks.append((rows, cells))
        self._pending_bytes += 8 * rows * len(cells) + _CHUNK_OVERHEAD_BYTES
        self._pending_bytes += sum(
            x.values.nbytes for x in cells.values() if isinstance(x, ListCells)
        )
        if self._pending_bytes >= _ROW_GROUP_BYTES:
            self._write_row_group()

    def _write_row_group(self) -> None:
        if self._pending_chunks:
            counts = [rows for rows, _ in self._pending_chunks]
            arrays = [
                self._arrow_column(
                    [cells[field.name] for _, cells in self._pending_chunks], counts, field.type
                )
                for field in self._schema
            ]
            self._pending_chunks = []
            self._pending_bytes = 0
            self._writer.write_table(self._arrow.Table.from_arrays(arrays, schema=self._schema))

    def _arrow_column(self, parts: list[Any], counts: list[int], kind: Any) -> Any:
        """Join one column's cells from several chunks into an Arrow array."""
        if isinstance(parts[0], ListCells):
            lengths = np.concatenate([np.diff(x.bounds)[:, 0] for x in parts])
            values = np.concatenate([x.values for x in parts], dtype=np.float32)
            children = [self._numpy_to_arrow(kind.value_type, values)]
            missing: Any = np.concatenate([x.bounds[:, 0] for x in parts]) < 0
            offsets = np.append(0, lengths.cumsum()).astype(np.int32)
            buffers = [self._validity_bitmap(missing), self._arrow.py_buffer(offsets)]
            return self._arrow.Array.from_buffers(kind, len(lengths), buffers, children=children)
        if isinstance(parts[0], str):
            numbers = {text: number for number, text in enumerate(dict.fromkeys(parts))}
            indices = np.array([numbers[text] for text in parts], np.int32).repeat(counts)
            return self._dictionary_array([printable(text).encode() for text in numbers], indices)
        values = np.concatenate(parts)
        if values.dtype.kind == "S":
            words, picks = np.unique(values, return_inverse=True)
            return self._dictionary_array(words.tolist(), picks.astype(np.int32))
        if values.dtype.kind == "f":
            missing = np.isnan(values) if np.isnan(values.min()) else None
            return self._numpy_to_arrow(kind, values.astype(np.float64, copy=False), missing)
        missing = values < 0 if values.min() < 0 else None
        return self._numpy_to_arrow(kind, values.astype(np.int64, copy=False), missing)

    def _dictionary_array(self, words: list[bytes], indices: NDArray[np.int32]) -> Any:
        """Return an Arrow dictionary array of strings, in which the empty string is null."""
        arrow = self._arrow
        offsets = np.cumsum([0, *map(len, words)], dtype=np.int32)
        buffers = [None, arrow.py_buffer(offsets), arrow.py_buffer(b"".join(words))]
        texts = arrow.Array.from_buffers(arrow.string(), len(words), buffers)
        missing = indices == words.index(b"") if b"" in words else None
        return arrow.DictionaryArray.from_arrays(
            self._numpy_to_arrow(arrow.int32(), indices, missing), texts, safe=False
        )

    def _numpy_to_arrow(self, kind: Any, values: NDArray[Any], missing: Any = None) -> Any:
        """Return an Arrow array that shares the memory of a NumPy array.

        `pyarrow.array` is avoided because it imports pandas.
        """
        buffers = [self._validity_bitmap(missing), self._arrow.py_buffer(values)]
        return self._arrow.Array.from_buffers(kind, len(values), buffers)

    def _validity_bitmap(self, missing: Any) -> Any:
        """Return Arrow's validity bitmap, or None if no value is missing."""
        if missing is None or not missing.any():
            return None
        return self._arrow.py_buffer(np.packbits(~missing, bitorder="little"))

    @contextmanager
    def writing(self) -> Iterator[Callable[[Rows], None]]:
        """Yield the `write` method, and finish the file if the `with` block raises no error."""
        try:
            yield self.write
            self._write_row_group()
            self._writer.close()
        finally:
            # After a failure, drop Parquet's footer, so that nobody takes the file for complete.
            self._sink.output = None
            self._writer.close()
