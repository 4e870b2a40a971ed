"""How examples/make/regions.py cuts the reference into parts of equal work."""

import sys

import pytest

from messages import has
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.bed import read_bed
from support import ROOT, sh, to_bam

pytestmark = pytest.mark.slow


def planned(lengths, reads, parts, folder, options="", status=0):
    """Plan regions for reads given as contig, start, CIGAR and count. Return each part's rows."""
    lines = [f"@SQ\tSN:{name}\tLN:{length}" for name, length in lengths.items()]
    for contig, start, cigar, count in reads:
        lines += [f"r\t0\t{contig}\t{start + 1}\t60\t{cigar}\t*\t0\t0\t*\t*"] * count
    to_bam("\n".join(lines), folder / "in.bam")
    scripts = f"{sys.executable} {ROOT}/examples/make"
    sh(f"{scripts}/sorted_bam.py sort sorted.bam cat in.bam", cwd=folder)
    command = f"{scripts}/regions.py {parts} . --sample sorted.bam --options='{options}'"
    result = sh(command, cwd=folder, status=status)
    if status:
        return result
    beds = (folder / f"{number + 1}-of-{parts}.bed" for number in range(parts))
    return [[row.interval for row in read_bed(str(bed), Report())] for bed in beds]


ODD_NAMES = ["track", "browser", "#1", "HLA-A*01:01", "c:1-2", "a|b;c=d", "1", "\u00e9"]


@pytest.mark.parametrize(
    ("lengths", "parts"),
    [
        ({"chr1": 1_000_000_001}, 3),
        ({f"t{number}": 100 + number % 7 for number in range(30_000)}, 4),
        (dict.fromkeys(ODD_NAMES, 100), 2),
        ({"b": 100, "a": 100}, 50),
    ],
    ids=["a long chromosome", "transcripts", "odd names", "more parts than reads"],
)
def test_each_base_of_a_contig_with_reads_is_in_one_region(lengths, parts, tmp_path):
    reads = [(name, length - 100, "100M", 1) for name, length in lengths.items()]
    reached = {}
    for part in planned(lengths | {"no_reads": 500}, reads, parts, tmp_path):
        for contig, start, end in part:
            assert start == reached.get(contig, 0) < end
            reached[contig] = end
    assert list(reached.items()) == sorted(lengths.items())


def test_regions_have_equal_work_up_to_max_depth(tmp_path):
    lengths = dict.fromkeys("abcd", 1000)
    reads = [("a", 0, "1000M", 90), *((name, 0, "1000M", 10) for name in "bcd")]
    assert planned(lengths, reads, 4, tmp_path)[0] == [("a", 0, 333)]
    capped = planned(lengths, reads, 4, tmp_path, "--max-depth 10")
    assert capped == [[(name, 0, 1000)] for name in "abcd"]


def test_no_cut_where_many_long_reads_would_be_fetched_twice(tmp_path):
    reads = [("a", 0, "1000M", 900), ("b", 0, "1000M", 10)]
    first, *_ = planned({"a": 1000, "b": 1000}, reads, 4, tmp_path)
    assert first == [("a", 0, 1000)]


def test_no_cut_within_the_tests_margin_of_many_reads(tmp_path):
    reads = [("a", 0, "1000M", 900), ("a", 920, "100M", 1), ("b", 0, "1000M", 900)]
    lengths = {"a": 1020, "b": 1000}
    assert planned(lengths, reads, 4, tmp_path)[0][0][2] < 1020
    assert planned(lengths, reads, 4, tmp_path, "--test")[0] == [("a", 0, 1020)]


def test_introns_are_no_work(tmp_path):
    reads = [("a", 0, "100M5000N100M", 10), ("b", 0, "200M", 10)]
    assert planned({"a": 5200, "b": 200}, reads, 2, tmp_path) == [[("a", 0, 5200)], [("b", 0, 200)]]


def test_a_cut_moves_to_a_gap_nearby(tmp_path):
    reads = [("a", 0, "900M", 10), ("a", 1000, "1100M", 10)]
    first, _ = planned({"a": 3000}, reads, 2, tmp_path)
    assert 900 <= first[0][2] <= 1000


def test_no_region_is_without_reads(tmp_path):
    reads = [("a", 50, "100M", 10), ("b", 50, "100M", 10)]
    assert planned({"a": 200, "b": 200}, reads, 2, tmp_path) == [[("a", 0, 200)], [("b", 0, 200)]]


def test_regions_refuse_a_region_for_every_part(tmp_path):
    failed = planned({"a": 100}, [("a", 0, "100M", 1)], 2, tmp_path, "--region a", status=1)
    assert has(failed.err, "--region", "ss-refine")
