"""The table of levels as Parquet, a row group at a time."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from squigpipe.base.extras import require
from squigpipe.base.names import printable
from squigpipe.formats.column_registry import CellType, ColumnSpec
from squigpipe.formats.tables.cells import Cells, Lists, Rows
from squigpipe.streams.output import Output

SCHEMA_VERSION = "1"
_ROW_GROUP_BYTES = 16 << 20
_CHUNK_OVERHEAD = 2000  # bytes
_FILTERED_BY = ("contig", "kmer_idx", "start")  # so readers can pass over row groups


class _Sink(io.RawIOBase):
    def __init__(self, output: Output) -> None:
        self.output: Output | None = output

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.output:
            self.output.write(bytes(data))
        return len(data)


def _compact(column: Cells) -> Cells:
    """A column of lists with its values back to back, and no others."""
    if not isinstance(column, Lists):
        return column
    starts, ends = column.bounds.T
    offsets = np.append(0, np.cumsum(ends - starts))
    picked = np.repeat(starts - offsets[:-1], ends - starts) + np.arange(offsets[-1])
    return Lists(column.values[picked], column.bounds)


class ParquetWriter:
    """Writes rows under a schema of these columns."""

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
        self._sink = _Sink(output)
        self._columns = columns
        # Text goes in as dictionaries, which spares hashing a read's name once for each row.
        # Without Arrow's own copy of the schema, it is read back as plain strings.
        as_dictionary = arrow.dictionary(arrow.int32(), arrow.string())
        fields = [
            (x, as_dictionary if y.type == "text" else types[y.type]) for x, y in columns.items()
        ]
        self._schema = arrow.schema(fields)
        by_deltas = [x for x, y in columns.items() if y.type == "integer" and not y.few_values]
        # Packed differences and the digits of a mean are as good as random, so they do not shrink.
        incompressible = by_deltas + [x for x, y in columns.items() if y.type == "decimal"]
        self._writer = require("pyarrow.parquet", "Parquet output").ParquetWriter(
            self._sink,
            self._schema,
            compression={
                name + ".list.element" * (spec.type == "decimal list"): "none"
                if name in incompressible
                else "zstd"
                for name, spec in columns.items()
            },
            use_dictionary=[name for name, spec in columns.items() if spec.few_values],
            column_encoding=dict.fromkeys(by_deltas, "DELTA_BINARY_PACKED"),
            write_statistics=[x for x in columns if x in _FILTERED_BY],
            write_batch_size=1 << 14,
            store_schema=False,
        )
        self._writer.add_key_value_metadata({"squigpipe.schema": SCHEMA_VERSION, **metadata})
        self._waiting: list[Rows] = []
        self._size = 0

    def write(self, chunk: Rows) -> None:
        rows, columns = chunk
        if not rows:
            return
        cells = {name: _compact(columns[name]) for name in self._columns}
        self._waiting.append((rows, cells))
        self._size += 8 * rows * len(cells) + _CHUNK_OVERHEAD
        self._size += sum(x.values.nbytes for x in cells.values() if isinstance(x, Lists))
        if self._size >= _ROW_GROUP_BYTES:
            self._write_row_group()

    def _write_row_group(self) -> None:
        if self._waiting:
            counts = [rows for rows, _ in self._waiting]
            arrays = [
                self._array([cells[field.name] for _, cells in self._waiting], counts, field.type)
                for field in self._schema
            ]
            self._waiting, self._size = [], 0
            self._writer.write_table(self._arrow.Table.from_arrays(arrays, schema=self._schema))

    def _array(self, parts: list[Any], counts: list[int], kind: Any) -> Any:
        if isinstance(parts[0], Lists):
            lengths = np.concatenate([np.diff(x.bounds)[:, 0] for x in parts])
            values = np.concatenate([x.values for x in parts], dtype=np.float32)
            children = [self._wrapped(kind.value_type, values)]
            missing: Any = np.concatenate([x.bounds[:, 0] for x in parts]) < 0
            offsets = np.append(0, lengths.cumsum()).astype(np.int32)
            buffers = [self._validity(missing), self._arrow.py_buffer(offsets)]
            return self._arrow.Array.from_buffers(kind, len(lengths), buffers, children=children)
        if isinstance(parts[0], str):
            numbers = {text: number for number, text in enumerate(dict.fromkeys(parts))}
            indices = np.array([numbers[text] for text in parts], np.int32).repeat(counts)
            return self._dictionary([printable(text).encode() for text in numbers], indices)
        values = np.concatenate(parts)
        if values.dtype.kind == "S":
            words, picks = np.unique(values, return_inverse=True)
            return self._dictionary(words.tolist(), picks.astype(np.int32))
        if values.dtype.kind == "f":
            missing = np.isnan(values) if np.isnan(values.min()) else None
            return self._wrapped(kind, values.astype(np.float64, copy=False), missing)
        missing = values < 0 if values.min() < 0 else None
        return self._wrapped(kind, values.astype(np.int64, copy=False), missing)

    def _dictionary(self, words: list[bytes], indices: NDArray[np.int32]) -> Any:
        arrow = self._arrow
        offsets = np.cumsum([0, *map(len, words)], dtype=np.int32)
        buffers = [None, arrow.py_buffer(offsets), arrow.py_buffer(b"".join(words))]
        texts = arrow.Array.from_buffers(arrow.string(), len(words), buffers)
        missing = indices == words.index(b"") if b"" in words else None
        return arrow.DictionaryArray.from_arrays(
            self._wrapped(arrow.int32(), indices, missing), texts, safe=False
        )

    def _wrapped(self, kind: Any, values: NDArray[Any], missing: Any = None) -> Any:
        """Without a copy. `pyarrow.array` would also import pandas."""
        buffers = [self._validity(missing), self._arrow.py_buffer(values)]
        return self._arrow.Array.from_buffers(kind, len(values), buffers)

    def _validity(self, missing: Any) -> Any:
        if missing is None or not missing.any():
            return None
        return self._arrow.py_buffer(np.packbits(~missing, bitorder="little"))

    @contextmanager
    def completed(self) -> Iterator[Callable[[Rows], None]]:
        """Gives `write`. The file is complete when the block ends well."""
        try:
            yield self.write
            self._write_row_group()
            self._writer.close()
        finally:
            # After a failure there must be no footer, so that no reader takes it for complete.
            self._sink.output = None
            self._writer.close()
