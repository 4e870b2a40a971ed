"""Writing a pore model as a table."""

import math
from collections.abc import Iterator
from itertools import islice, product

from squigpipe.values.pore_model import PoreModel

LEARNED = "learned by squigpipe"  # in the description, it marks such a model
_ROWS_AT_A_TIME = 1 << 14


def model_text(model: PoreModel, description: str, two_columns: bool = False) -> Iterator[bytes]:
    """f5c's table. With `two_columns` it is Remora's, which can have no header or comment."""
    kmers = map("".join, product("ACGT", repeat=model.kmer))
    columns = [model.means[:-1]]
    if not two_columns:
        columns += [] if model.deviations is None else [model.deviations[:-1]]
        names = "\t".join(("level_mean", "level_stdv")[: len(columns)])
        direction = "#reverse\tfalse\n" * model.states_direction
        # The header is a comment, since f5c takes any that it does not know for a row.
        yield (
            f"#model\t{model.fingerprint}\n#description\t{description}\n#k\t{model.kmer}\n"
            f"{direction}#kmer\t{names}\n"
        ).encode()
    template = "%s" + "\t%r" * len(columns) + "\n"
    rows = zip(kmers, *(column.tolist() for column in columns), strict=True)
    known = (row for row in rows if not math.isnan(row[1]))
    while text := "".join([template % row for row in islice(known, _ROWS_AT_A_TIME)]):
        yield text.encode()
