"""modkit must take every record that ss-call tags, and earlier calls must keep their meaning."""

import re

import pytest

from naive_modkit import broken_rules, meaning
from real_samples import REFINE, SIGNAL, TRNA, refined
from squigpipe.base import codes
from support import as_sam, run, to_bam

both_strands = pytest.mark.parametrize("flag", ["0", "16"])


def count_lowered(result):
    found = re.search(rf"(\d+) calls?: {re.escape(codes.CALL_LOWERED.cause)}", result.err)
    return int(found[1]) if found else 0


def without_calls(line):
    return re.sub(r"\tM[MLN]:[^\t\n]*", "", line)


class Tagger:
    """Calls one refined record of the simulated sample, beside any earlier calls."""

    def __init__(self, cpg, flag):
        lines = as_sam(cpg.folder / "mixed.bam").splitlines()
        self.header = "".join(f"{line}\n" for line in lines if line[0] == "@")
        self.line = next(line for line in lines if line.split("\t")[1] == flag)
        self.command = f"ss-call {cpg.options} --modification {cpg.folder}/mod.json -O sam"
        self.cytosines = self.line.split("\t")[9].count("G" if flag == "16" else "C")
        self.alone = meaning(self.call(self.line).records[0])["C+m"]
        assert min(self.alone.values()) < 50 < 200 < max(self.alone.values())

    def with_lists(self, *lists):
        """A list is a head, the distance between its listed cytosines, and their values."""
        mm = ml = ""
        for head, step, values in lists:
            count = self.cytosines // step
            mm += head + f",{step - 1}" * count + ";"
            ml += f",{values}" * count
        return f"{self.line}\tMM:Z:{mm}\tML:B:C{ml}"

    def call(self, line, options="", bam=None):
        sam = f"{self.header}{line}\n"
        return run(f"{self.command} {options}", stdin=to_bam(sam, bam).read_bytes() if bam else sam)


def check_added(before, after, key, alone):
    """Earlier calls mean what they did, and ours fill what they leave. Counts the lowered ones."""
    assert broken_rules(after) == set()
    earlier = meaning(before)
    same = earlier.pop(key, {})
    found = meaning(after)
    ours = found.pop(key)
    assert found == earlier
    rivals = [values for name, values in earlier.items() if name[1] == "+"]
    room = {index: 255 - sum(values.get(index, 0) for values in rivals) for index in alone}
    assert ours == same | {x: max(min(value, room[x]), 0) for x, value in alone.items()}
    return sum(ours[index] < alone[index] for index in alone)


@both_strands
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("options", "key", "lists"),
    [
        ("", "C+m", [("C+h.", 3, "90")]),
        ("", "C+m", [("C+h", 3, "90")]),
        ("", "C+m", [("C+h.", 9999, "")]),
        ("", "C+m", [("C+hf.", 2, "90,40"), ("C+21839.", 2, "7")]),
        ("", "C+m", [("C+h.", 2, "90"), ("C+f.", 3, "40"), ("C+c?", 5, "9")]),
        ("", "C+m", [("C+h.", 3, "20"), ("N+n?", 1, "90")]),
        ("", "C+m", [("C+C?", 1, "200")]),
        ("", "C+m", [("C-h.", 2, "250")]),
        ("--code C", "C+C", [("C+h.", 2, "90"), ("C+m.", 2, "100")]),
        ("--force", "C+m", [("C+hm.", 3, "90,100")]),
        ("--force", "C+m", [("C+m.", 3, "100"), ("C+h.", 3, "90")]),
        ("--force", "C+m", [("C+m?", 2, "200"), ("C+h?", 2, "57")]),
    ],
)
def test_calls_beside_earlier_ones(cpg, flag, options, key, lists, binary, tmp_path):
    tagger = Tagger(cpg, flag)
    before = tagger.with_lists(*lists)
    result = tagger.call(before, options, binary and tmp_path / "in.bam")
    assert count_lowered(result) == check_added(before, result.records[0], key, tagger.alone)
    assert "warning" not in result.err


@both_strands
def test_rounding_counts_where_there_are_many_codes(cpg, flag):
    """Ten values that add up to 254 stand for 259 / 256, which is over 1.01."""
    tagger = Tagger(cpg, flag)
    before = tagger.with_lists(*((f"C+{code}?", 1, "10") for code in range(1, 10)))
    result = tagger.call(before)
    assert broken_rules(result.records[0]) == set()
    ours = {index: min(value, 253 - 90) for index, value in tagger.alone.items()}
    assert meaning(result.records[0]) == meaning(before) | {"C+m": ours}
    assert count_lowered(result) == sum(value > 163 for value in tagger.alone.values())


@both_strands
def test_earlier_calls_are_lowered_only_if_modkit_would_drop_the_record(cpg, flag):
    tagger = Tagger(cpg, flag)
    before = tagger.with_lists(("C+h?", 1, "200"), ("C+C?", 1, "250"))
    assert broken_rules(before) == {"sum"}
    result = tagger.call(before)
    assert broken_rules(result.records[0]) == set()
    # With two codes or three, 257 is the highest sum that stands for at most 1.01.
    found = {key: set(values.values()) for key, values in meaning(result.records[0]).items()}
    assert found == {"C+h": {200}, "C+C": {57}, "C+m": {0}}
    assert count_lowered(result) == tagger.cytosines + sum(map(bool, tagger.alone.values()))
    assert "warning" in result.err


def test_the_checker_knows_both_rules():
    line = "r\t16\tc\t1\t0\t4M\t*\t0\t0\tGGAG\t*\tMM:Z:{}\tML:B:C,{}"
    assert broken_rules(line.format("C+h.,0;C+m?,1;", "9,9")) == {"implicit"}
    assert broken_rules(line.format("C+h.,1;C+C?,1;", "200,58")) == {"sum"}
    assert broken_rules(line.format("C+h.,1;C+C?,1;", "200,57")) == set()
    assert meaning(line.format("C+h.,1;", "9")) == {"C+h": {0: 0, 2: 9, 3: 0}}


@pytest.fixture(scope="module")
def pseudouridine(tmp_path_factory):
    """The command that calls position 55 of the tRNAs."""
    folder = tmp_path_factory.mktemp("trna")
    contigs = sorted({line.split("\t")[5] for line in refined("wild").splitlines()})
    starts = {contig: 79 if "Arg" in contig else 78 for contig in contigs}
    bed = "".join(f"{contig}\t{x}\t{x + 1}\t.\t0\t+\n" for contig, x in starts.items())
    (folder / "sites.bed").write_text(bed)
    (folder / "control.paf").write_text(refined("mutant"))
    options = f"--bed {folder}/sites.bed --control {folder}/control.paf -o {folder}/mod.json"
    run(f"ss-train {SIGNAL} {TRNA} {options}", stdin=refined("wild"))
    return f"ss-call {SIGNAL} {TRNA} --modification {folder}/mod.json -O bam"


@pytest.mark.realdata
@pytest.mark.parametrize(("sample", "count"), [("wild", 179), ("mutant", 180)])
@pytest.mark.parametrize(("options", "key"), [("", "T+T"), ("--code 17802 --force", "T+17802")])
def test_trnas_with_the_calls_of_dorado(pseudouridine, sample, count, options, key):
    reads = run(f"ss-refine {SIGNAL} {TRNA} -O bam", REFINE / f"trna_{sample}.bam")
    result = run(f"{pseudouridine} {options}", stdin=reads.data)
    alone = run(f"{pseudouridine} {options}", stdin=without_calls(as_sam(reads.data)))
    assert [broken_rules(line) for line in result.records] == [set()] * count
    lowered = 0
    for before, after, bare in zip(reads.records, result.records, alone.records, strict=True):
        lowered += check_added(before, after, key, meaning(bare)[key])
    print(sample, key, lowered)
    assert count_lowered(result) == lowered
    assert "warning" not in result.err
