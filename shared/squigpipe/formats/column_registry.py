"""The columns that a per-position table can have, such as those of `paf2tsv` and `ss-signal`.

A new column needs an entry here, and a case in `tables/positions.py` that computes its values.
"""

from typing import Literal, NamedTuple

CellType = Literal["text", "integer", "decimal", "decimal list"]


class ColumnSpec(NamedTuple):
    """What writers and commands need to know about one column."""

    type: CellType
    # The data that the column is computed from. "sequence" means the bases or their qualities.
    needs: Literal["alignment", "sequence", "signal"] = "alignment"
    # True if values repeat often, so that Parquet should use a dictionary.
    has_few_values: bool = False


COLUMNS = {
    "read_id": ColumnSpec("text", has_few_values=True),
    "kmer_idx": ColumnSpec("integer"),
    "start_raw_idx": ColumnSpec("integer"),
    "end_raw_idx": ColumnSpec("integer"),
    "dwell": ColumnSpec("integer"),
    "dwell_ms": ColumnSpec("decimal"),
    "contig": ColumnSpec("text", has_few_values=True),
    "strand": ColumnSpec("text", has_few_values=True),
    "signal_id": ColumnSpec("text", has_few_values=True),
    "base": ColumnSpec("text", "sequence", has_few_values=True),
    "kmer": ColumnSpec("text", "sequence", has_few_values=True),
    "qual": ColumnSpec("integer", "sequence", has_few_values=True),
    "polya": ColumnSpec("integer", has_few_values=True),
    "mean": ColumnSpec("decimal", "signal"),
    "sd": ColumnSpec("decimal", "signal"),
    "median": ColumnSpec("decimal", "signal"),
    "mad": ColumnSpec("decimal", "signal"),
    "samples": ColumnSpec("decimal list", "signal"),
}

# The four columns of f5c's TSV, with which every TSV of alignments starts.
TSV_COLUMNS = ("read_id", "kmer_idx", "start_raw_idx", "end_raw_idx")
# The columns that every table of signal levels has.
LEVEL_COLUMNS = ("read_id", "contig", "strand", *TSV_COLUMNS[1:], "dwell", "mean", "sd")
# The columns that --columns can add to a TSV of alignments, and to a table of signal levels.
OPTIONAL_TSV_COLUMNS = tuple(
    name for name, spec in COLUMNS.items() if name not in TSV_COLUMNS and spec.needs != "signal"
)
OPTIONAL_LEVEL_COLUMNS = tuple(name for name in COLUMNS if name not in LEVEL_COLUMNS)
