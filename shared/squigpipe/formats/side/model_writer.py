"""Writing a pore model as a table."""

from collections.abc import Iterator
from itertools import islice, product

from squigpipe.values.pore_model import PoreModel

_ROWS_AT_A_TIME = 1 << 14


def model_text(model: PoreModel, description: str, two_columns: bool = False) -> Iterator[bytes]:
    """f5c's table. With `two_columns` it is Remora's, which can have no header or comment."""
    kmers = map("".join, product("ACGT", repeat=model.kmer))
    columns = [model.means[:-1].tolist()]
    if not two_columns:
        assert model.deviations is not None
        columns.append(model.deviations[:-1].tolist())
        # The header is a comment, since f5c takes any that it does not know for a row.
        yield (
            f"#model\t{model.fingerprint}\n#description\t{description}\n#k\t{model.kmer}\n"
            "#reverse\tfalse\n#kmer\tlevel_mean\tlevel_stdv\n"
        ).encode()
    template, rows = "%s" + "\t%.3f" * len(columns) + "\n", zip(kmers, *columns, strict=True)
    while text := "".join([template % row for row in islice(rows, _ROWS_AT_A_TIME)]):
        yield text.encode()
