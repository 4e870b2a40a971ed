"""The worked examples of Dorado, squigualiser and f5c."""

import re

import pytest

import oracle
import squigpipe
from oracle import Read
from support import SHARED, columns, run

DWELLS = [(2, 4), (4, 7), (7, 9), (11, 12), (None, None), (None, None), (12, 14), (14, 17)]


def test_dorado_move_table():
    read = Read(moves=(0, 0, 1, 0, 1), ts=0)
    assert "mv:B:c,5,0,0,1,0,1\t" in read.sam()
    assert run("mv2tsv --no-header", stdin=read.sam()).lines == ["r\t0\t10\t20", "r\t1\t20\t25"]


@pytest.mark.parametrize(
    ("elements", "moves"),
    [
        ([5, 0, -128, -128, -128, -16, 127, 73], [0, -400, 200]),
        ([5, 0, -128, 0, 127, 0, -128, -128, 0, 127, 127, 0], [0, -128, 127, -256, 254]),
    ],
)
def test_dorado_overflow(elements, moves):
    assert squigpipe.decode_mv(elements) == (5, moves)
    assert list(squigpipe.encode_mv(5, moves)) == elements


def test_squigualiser_move_table():
    read = Read(moves=(1, 1, 0, 1, 0, 0, 0, 1, 0, 1))
    assert oracle.tag(run("mv2paf", stdin=read.sam()).out, "ss").startswith("5,10,20,10,")


@pytest.mark.parametrize(("ends", "order"), [("0\t8", range(8)), ("8\t0", range(7, -1, -1))])
def test_f5c_resquiggle(ends, order):
    paf = f"rid0\t20\t2\t17\t+\trid0\t8\t{ends}\t6\t8\t255\tss:Z:2,3,2,2I1,2D2,3,\n"
    rows = oracle.tsv_rows("rid0", [(i, *dwell) for i, dwell in zip(order, DWELLS, strict=True)])
    assert run("paf2tsv --plain", stdin=paf).out == oracle.HEADER + rows
    lossless = f"{oracle.HEADER}##rid0\tlen_raw_signal=20\n{rows}"
    assert run("paf2tsv", stdin=paf).out == lossless
    assert run("tsv2paf", stdin=lossless).out == paf


@pytest.mark.realdata
@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_the_four_eventalign_examples(delimiter):
    text = (SHARED / "specs" / "f5c-output.txt").read_text()
    tables = re.findall(r"^contig position .*?\n\n", text, re.M | re.S)
    lines = re.findall(r"^rid\d \d+ \d+ \d+ [+-] (?:ctg|trn).*\n", text, re.M)
    assert len(tables) == len(lines) == 4
    wanted = (1, 3, 4, 5, 6, 8, 9, 10, 11, -1)
    for table, line in zip(tables, lines, strict=True):
        found = run("tsv2paf", stdin=table.replace(" ", delimiter)).out
        assert columns(found, *wanted) == columns(line.replace(" ", "\t"), *wanted)
        assert run("ss-validate --strict", stdin=line).out == ""
