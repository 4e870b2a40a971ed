"""The least that a command could cost: only the work that it cannot do without.

floors.py refine SIGNAL PAF    decodes each read, and passes the kernel over it once
floors.py parquet PAF          has pyarrow encode as many rows as mv2tsv writes, from memory
"""

import os
import sys
from itertools import islice

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import squigpipe


def refine(signal, paf):
    from squigpipe.api.signals import signal_and_sequence_sources
    from squigpipe.refinement.viterbi import Scaling, ViterbiCosts, best_fitting_boundaries

    with squigpipe.Signals(signal) as signals:
        store = signal_and_sequence_sources(signals).store
        for read in squigpipe.read(paf):
            raw, start = store.fetch(read.signal_id).samples, read.signal_start
            dwell = (read.signal_end - start) / read.matches
            guide = (np.arange(read.matches + 1) * dwell).astype(np.int64) + start
            best_fitting_boundaries(
                raw, guide, raw[guide[:-1]] * 8, Scaling(0, 1 / 8), ViterbiCosts()
            )


def parquet(paf):
    import pyarrow as arrow
    import pyarrow.parquet

    def wrapped(kind, *buffers, count=None):
        """As the command does, since `pyarrow.array` would import pandas."""
        count = len(buffers[0]) if count is None else count
        return arrow.Array.from_buffers(kind, count, [None, *map(arrow.py_buffer, buffers)])

    reads = list(islice(squigpipe.read(paf), 40))
    names = [x.read_id.encode() for x in reads]
    offsets = np.cumsum([0, *map(len, names)], dtype=np.int32)
    numbers = np.arange(len(reads), dtype=np.int32).repeat([len(x.positions) for x in reads])
    words = wrapped(arrow.string(), offsets, b"".join(names), count=len(names))
    columns = {"read_id": arrow.DictionaryArray.from_arrays(wrapped(arrow.int32(), numbers), words)}
    for name in "positions", "starts", "ends":
        columns[name] = wrapped(arrow.int64(), np.concatenate([getattr(x, name) for x in reads]))
    group = arrow.Table.from_arrays(list(columns.values()), list(columns))
    deltas = dict.fromkeys(list(columns)[1:], "DELTA_BINARY_PACKED")
    with open(paf, "rb") as lines:
        rows = sum(int(line.split(b"\t", 10)[9]) for line in lines)
    with pyarrow.parquet.ParquetWriter(
        os.devnull, group.schema, compression="none", use_dictionary=["read_id"],
        column_encoding=deltas, write_statistics=["positions"], write_batch_size=1 << 14,
    ) as writer:  # fmt: skip
        for _ in range(round(rows / len(group))):
            writer.write_table(group)


if __name__ == "__main__":
    {"refine": refine, "parquet": parquet}[sys.argv[1]](*sys.argv[2:])
