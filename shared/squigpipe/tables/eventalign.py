"""Writing f5c's eventalign TSV, a row for each position, and its summary file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from squigpipe._core.write_columns import fill_blanks
from squigpipe.base.names import printable, to_bytes
from squigpipe.formats.tables.cells import Cells, format_columns
from squigpipe.formats.tables.eventalign import COLUMNS, SIGNAL_COLUMNS
from squigpipe.formats.tables.tsv_writer import header_line
from squigpipe.streams.output import Output
from squigpipe.streams.raw import Bytes
from squigpipe.tables.events import Events
from squigpipe.tables.positions import sample_lists
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment

SUMMARY_COLUMNS = (
    "read_index", "read_name", "fast5_path", "model_name", "strand", "num_events", "num_steps",
    "num_skips", "num_stays", "total_duration", "shift", "scale", "drift", "var",
)  # fmt: skip
_CHUNK_ROWS = 4096
_BLANK = "\1"  # no name has a control character


class EventalignStyle(NamedTuple):
    """The choices that f5c's eventalign offers about its table."""

    read_names: bool = False
    signal_index: bool = False
    scale_events: bool = False
    samples: bool = False


SUMMARY_HEADER = header_line(SUMMARY_COLUMNS)


class EventalignEncoder:
    """Turns events into the text of the table."""

    def __init__(self, style: EventalignStyle) -> None:
        self._style = style
        names = [*COLUMNS, *SIGNAL_COLUMNS * style.signal_index, *["samples"] * style.samples]
        if style.read_names:
            names[names.index("read_index")] = "read_name"
        self.header = header_line(names)

    def rows(self, alignment: SignalAlignment, events: Events) -> Iterator[bytearray]:
        """The alignment's rows, with a blank for its index, which a `ReadNumberer` fills."""
        count = len(events.positions)
        numbers = np.arange(count)
        if not orientation.event_numbers_rise(alignment.strand == "-"):
            numbers = numbers[::-1]
        read = alignment.read_id if self._style.read_names else _BLANK
        for first in range(0, count, _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            columns: list[tuple[Cells, int]] = [
                (alignment.target, 0),
                (events.positions[rows], 0),
                (events.reference_kmers[rows], 0),
                (read, 0),
                ("t", 0),
                (numbers[rows], 0),
                *self._level_columns(events, rows),
            ]
            yield format_columns(len(numbers[rows]), columns)

    def _level_columns(self, events: Events, rows: slice) -> list[tuple[Cells, int]]:
        scale, shift = events.scale, events.shift
        _, starts, ends, means, sds = events.levels.rows(rows)
        model_means, model_sds = events.model_means[rows], events.model_sds[rows]
        if self._style.scale_events:
            means = (means - shift) / scale
        else:
            model_means = model_means * scale + shift
            model_sds = model_sds * events.sd_scale
        unknown, kmers = np.isnan(model_means), events.model_kmers[rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            standardised = (means - model_means) / model_sds
        standardised[np.isnan(standardised)] = np.inf
        if unknown.any():
            kmers = np.where(unknown, b"N" * kmers.itemsize, kmers)
            model_means, model_sds = (np.where(unknown, 0.0, x) for x in (model_means, model_sds))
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
            columns.append((sample_lists(events.signal.rescaled(shift, scale), starts, ends), 3))
        return columns


def summary_line(alignment: SignalAlignment, events: Events) -> bytes:
    """The alignment's line in the summary file, after its index."""
    steps = np.diff(events.positions)
    values = (
        "",
        alignment.read_id,
        printable(events.signal.path),
        "rna" if alignment.rna else "dna",
        "template",
        len(events.positions),
        np.count_nonzero(steps == 1),
        np.count_nonzero(steps > 1),
        0,
        f"{(events.levels.ends - events.levels.starts).sum() / events.signal.rate:.2f}",
        *(f"{value:.3f}" for value in (events.shift, events.scale, 0, 1)),
    )
    return to_bytes("\t".join(map(str, values)) + "\n")


class NewRead(NamedTuple):
    """Goes before an alignment's rows."""

    summary: bytes


class ReadNumberer:
    """Numbers alignments as they are written, since no worker knows how many came before."""

    def __init__(self, indices: Iterator[int], table: Output, summary: Output | None) -> None:
        self._indices, self._table, self._summary = indices, table, summary
        self._index = b""

    def write(self, piece: NewRead | Bytes) -> None:
        if isinstance(piece, NewRead):
            self._index = b"%d" % next(self._indices)
            if self._summary:
                self._summary.write(self._index + piece.summary)
        else:
            self._table.write(fill_blanks(piece, ord(_BLANK), self._index))
