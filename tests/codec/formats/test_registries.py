"""What is in a registry works everywhere, and what is not fails loudly."""

import pytest

from oracle import Read
from squigpipe.base import codes
from squigpipe.formats import column_registry, registry
from squigpipe.formats.column_registry import ColumnSpec
from squigpipe.formats.tables.parquet import ParquetWriter
from squigpipe.streams.output import Output
from support import EXAMPLE, run


def test_a_format_without_a_reader_reaches_none(monkeypatch):
    new = registry.Format("a new table", "wait for it", "table", is_header=lambda x, _: "new" in x)
    monkeypatch.setattr(registry, "ALL_FORMATS", [*registry.ALL_FORMATS, new])
    monkeypatch.setattr(
        "squigpipe_filters.commands.tsv2paf.TABLE_FORMATS", (*registry.TABLE_FORMATS, new)
    )
    assert run("tsv2paf", stdin="new\tx\n", status=1).has(
        codes.WRONG_FORMAT, "found a new table", "wait for it"
    )


def test_a_column_of_no_known_type_is_not_written(tmp_path):
    with Output(str(tmp_path / "o")) as output, pytest.raises(KeyError, match="colour"):
        ParquetWriter(output, {"x": ColumnSpec("colour")}, {})


def test_every_listed_column_is_computed():
    names = ",".join(column_registry.COLUMNS)
    first = run(f"ss-signal --signal {EXAMPLE} --columns {names}", EXAMPLE / "calls.bam").table[0]
    assert set(first) == set(column_registry.COLUMNS)
    more = ",".join(column_registry.OPTIONAL_TSV_COLUMNS)
    table = run(f"mv2tsv --sample-rate 4000 --columns {more}", stdin=Read().sam()).table
    assert list(table[0]) == [*column_registry.TSV_COLUMNS, *column_registry.OPTIONAL_TSV_COLUMNS]
