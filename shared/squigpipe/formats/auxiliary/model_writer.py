"""Writing a pore model as a table."""

import math
from collections.abc import Iterator
from itertools import islice, product

from squigpipe.values.pore_model import PoreModel

# These words in a model file's description mark a model that squigpipe learned from reads.
LEARNED_MODEL_PHRASE = "learned by squigpipe"
_ROWS_PER_CHUNK = 1 << 14


def model_text(model: PoreModel, description: str, two_columns: bool = False) -> Iterator[bytes]:
    """Yield the pore model as text in f5c's format.

    With `two_columns`, use Remora's format, which has only k-mer and level, and allows no header.
    """
    kmers = map("".join, product("ACGT", repeat=model.kmer))
    columns = [model.means[:-1]]
    if not two_columns:
        if model.deviations is not None:
            columns.append(model.deviations[:-1])
        names = "\t".join(("level_mean", "level_stdv")[: len(columns)])
        direction = "#reverse\tfalse\n" if model.is_direction_known else ""
        # The header line starts with #. Otherwise f5c would mistake a header that it does not
        # recognise for a row of data.
        yield (
            f"#model\t{model.fingerprint}\n#description\t{description}\n#k\t{model.kmer}\n"
            f"{direction}#kmer\t{names}\n"
        ).encode()
    template = "%s" + "\t%r" * len(columns) + "\n"
    rows = zip(kmers, *(column.tolist() for column in columns), strict=True)
    rows_with_level = (row for row in rows if not math.isnan(row[1]))
    while text := "".join([template % row for row in islice(rows_with_level, _ROWS_PER_CHUNK)]):
        yield text.encode()
