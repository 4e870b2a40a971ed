"""Writing f5c's eventalign TSV, a row for each position, and its summary file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from squigpipe._core.write_columns import replace_placeholder
from squigpipe.base.names import printable, to_bytes
from squigpipe.formats.tables.cells import Cells, format_as_tsv_rows
from squigpipe.formats.tables.eventalign import COLUMNS, SIGNAL_INDEX_COLUMNS
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.streams.output import Output
from squigpipe.streams.raw import Bytes
from squigpipe.tables.events import Events
from squigpipe.tables.positions import signal_values_column
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment

SUMMARY_COLUMNS = (
    "read_index",
    "read_name",
    "fast5_path",
    "model_name",
    "strand",
    "num_events",
    "num_steps",
    "num_skips",
    "num_stays",
    "total_duration",
    "shift",
    "scale",
    "drift",
    "var",
)
_CHUNK_ROWS = 4096  # rows formatted at a time, so that a long read takes little memory
# This stands for `read_index` until the number is known. No name can contain a control character.
_READ_INDEX_PLACEHOLDER = "\1"


class EventalignStyle(NamedTuple):
    """The options of f5c's eventalign that change the columns of its table."""

    read_names: bool = False
    signal_index: bool = False
    scale_events: bool = False
    samples: bool = False


SUMMARY_HEADER = header_line(SUMMARY_COLUMNS)


class EventalignEncoder:
    """Formats the events of each alignment as rows of eventalign TSV."""

    def __init__(self, style: EventalignStyle) -> None:
        self._style = style
        names = list(COLUMNS)
        if style.signal_index:
            names += SIGNAL_INDEX_COLUMNS
        if style.samples:
            names.append("samples")
        if style.read_names:
            names[names.index("read_index")] = "read_name"
        self.header = header_line(names)

    def rows(self, alignment: SignalAlignment, events: Events) -> Iterator[bytearray]:
        """Yield an alignment's rows as text. `ReadNumberingWriter` fills in `read_index` later."""
        count = len(events.positions)
        event_indices = np.arange(count)
        if not orientation.event_index_rises_by_row(alignment.strand == "-"):
            event_indices = event_indices[::-1]
        read_label = alignment.read_id if self._style.read_names else _READ_INDEX_PLACEHOLDER
        for first in range(0, count, _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            columns: list[tuple[Cells, int]] = [
                (alignment.target, 0),
                (events.positions[rows], 0),
                (events.reference_kmers[rows], 0),
                (read_label, 0),
                ("t", 0),
                (event_indices[rows], 0),
                *self._signal_and_model_columns(events, rows),
            ]
            yield format_as_tsv_rows(len(event_indices[rows]), columns)

    def _signal_and_model_columns(self, events: Events, rows: slice) -> list[tuple[Cells, int]]:
        """Return the columns from `event_level_mean` on, each with its number of decimals."""
        scale, shift = events.scale, events.shift
        _, starts, ends, means, sds = events.levels.rows(rows)
        model_means, model_sds = events.model_means[rows], events.model_sds[rows]
        if self._style.scale_events:
            means = (means - shift) / scale
        else:
            model_means = model_means * scale + shift
            model_sds = model_sds * events.sd_scale
        unknown = np.isnan(model_means)
        kmers = events.model_kmers[rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            standardised = (means - model_means) / model_sds
        standardised[np.isnan(standardised)] = np.inf
        if unknown.any():
            kmers = np.where(unknown, b"N" * kmers.itemsize, kmers)
            model_means = np.where(unknown, 0.0, model_means)
            model_sds = np.where(unknown, 0.0, model_sds)
        columns: list[tuple[Cells, int]] = [
            (means, 2),
            (sds, 3),
            ((ends - starts) / events.signal.rate, 5),
            (kmers, 0),
            (model_means, 2),
            (model_sds, 2),
            (standardised, 2),
        ]
        if self._style.signal_index:
            columns += (starts, 0), (ends, 0)
        if self._style.samples:
            columns.append(
                (signal_values_column(events.signal.rescaled(shift, scale), starts, ends), 3)
            )
        return columns


def summary_line(alignment: SignalAlignment, events: Events) -> bytes:
    """Return an alignment's line of the summary file, with the `read_index` column left empty."""
    steps = np.diff(events.positions)
    seconds = (events.levels.ends - events.levels.starts).sum() / events.signal.rate
    values = (
        "",
        alignment.read_id,
        printable(events.signal.path),
        "rna" if alignment.rna else "dna",
        "template",
        len(events.positions),
        np.count_nonzero(steps == 1),
        np.count_nonzero(steps > 1),
        0,  # num_stays is 0, since each position has one row
        f"{seconds:.2f}",
        f"{events.shift:.3f}",
        f"{events.scale:.3f}",
        "0.000",  # drift is not estimated
        "1.000",  # var is not estimated
    )
    return to_bytes("\t".join(map(str, values)) + "\n")


class AlignmentStartMarker(NamedTuple):
    """Tells `ReadNumberingWriter` that a new alignment's rows follow. It has the summary line."""

    summary: bytes


class ReadNumberingWriter:
    """Writes the table and the summary file, and fills in their `read_index` column.

    A worker process cannot fill it in, because it does not know how many reads precede its own.
    """

    def __init__(self, indices: Iterator[int], table: Output, summary: Output | None) -> None:
        self._indices = indices
        self._table = table
        self._summary = summary
        self._index = b""

    def write(self, piece: AlignmentStartMarker | Bytes) -> None:
        if isinstance(piece, AlignmentStartMarker):
            self._index = b"%d" % next(self._indices)
            if self._summary:
                self._summary.write(self._index + piece.summary)
        else:
            self._table.write(replace_placeholder(piece, ord(_READ_INDEX_PLACEHOLDER), self._index))
