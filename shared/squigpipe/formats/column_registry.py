"""Every column that a table with a row for each position can have.

A new column needs an entry here, and a case in `tables/positions.py` that computes it.
"""

from typing import Literal, NamedTuple

CellType = Literal["text", "integer", "decimal", "decimal list"]


class ColumnSpec(NamedTuple):
    """What writers and commands need to know about one column."""

    type: CellType
    needs: Literal["alignment", "letters", "signal"] = "alignment"
    few_values: bool = False  # so Parquet stores a dictionary of them


COLUMNS = {
    "read_id": ColumnSpec("text", few_values=True),
    "kmer_idx": ColumnSpec("integer"),
    "start_raw_idx": ColumnSpec("integer"),
    "end_raw_idx": ColumnSpec("integer"),
    "dwell": ColumnSpec("integer"),
    "dwell_ms": ColumnSpec("decimal"),
    "contig": ColumnSpec("text", few_values=True),
    "strand": ColumnSpec("text", few_values=True),
    "signal_id": ColumnSpec("text", few_values=True),
    "base": ColumnSpec("text", "letters", few_values=True),
    "kmer": ColumnSpec("text", "letters", few_values=True),
    "qual": ColumnSpec("integer", "letters", few_values=True),
    "polya": ColumnSpec("integer", few_values=True),
    "mean": ColumnSpec("decimal", "signal"),
    "sd": ColumnSpec("decimal", "signal"),
    "median": ColumnSpec("decimal", "signal"),
    "mad": ColumnSpec("decimal", "signal"),
    "samples": ColumnSpec("decimal list", "signal"),
}

# The columns that every TSV starts with, and those of every table of levels.
TSV_COLUMNS = ("read_id", "kmer_idx", "start_raw_idx", "end_raw_idx")
LEVEL_COLUMNS = ("read_id", "contig", "strand", *TSV_COLUMNS[1:], "dwell", "mean", "sd")
# Those that a user can add to each.
MORE_TSV_COLUMNS = tuple(
    name for name, spec in COLUMNS.items() if name not in TSV_COLUMNS and spec.needs != "signal"
)
MORE_LEVEL_COLUMNS = tuple(name for name in COLUMNS if name not in LEVEL_COLUMNS)
