"""Files as a release wrote them. These must open, whole, in every later version: never edit one."""

from support import run

CONTEXT_LINES_1 = """\
read_id\tkmer_idx\tstart_raw_idx\tend_raw_idx
##a\tlen_raw_signal=99\tstrand=-\tref_id=chr1\tlen_kmer=500\tmapq=60\tsc:f:0.94\tpi:Z:p\tsp:i:2
a\t12\t5\t9
a\t11\t.\t.
a\t10\t11\t20
##b\trna=1
b\t0\t0\t5
##b
b\t0\t7\t8
"""


def test_context_lines_version_1():
    paf = (
        "a\t99\t5\t20\t-\tchr1\t500\t10\t13\t2\t3\t60\tsc:f:0.94\tpi:Z:p\tsp:i:2\tss:Z:4,1D2I9,\n"
        "b\t5\t0\t5\t+\tb\t1\t1\t0\t1\t1\t255\tss:Z:5,\n"
        "b\t8\t7\t8\t+\tb\t1\t0\t1\t1\t1\t255\tss:Z:1,\n"
    )
    assert run("tsv2paf", stdin=CONTEXT_LINES_1).out == paf
    assert run("paf2tsv", stdin=paf).out == CONTEXT_LINES_1
