"""Several modifications in one run of ss-call."""

import json

import pytest

import squigpipe
from experiments import MODEL
from naive_modkit import broken_rules, call_lists, meaning
from squigpipe.base import codes
from support import run


@pytest.fixture
def variant(cpg, file):
    """Returns the option for the CpG caller, changed to another motif or code."""
    fields = json.loads((cpg.folder / "mod.json").read_text())

    def option(motif, code, **more):
        text = json.dumps(fields | {"motif": motif, "code": code} | more)
        return f"--modification {file(f'{motif[:-2]}_{code}.json', text)}"

    return option


def call(cpg, options, stdin=None, status=0):
    reads = (cpg.folder / "mixed.bam").read_bytes() if stdin is None else stdin
    return run(f"ss-call {cpg.options} {options}", stdin=reads, status=status)


def test_motifs_of_one_code_share_a_list_in_one_run_or_two(cpg, variant):
    first, second = variant("CG:0", "m"), variant("CA:0", "27551")
    together = call(cpg, f"{first} {second} -O sam")
    apart = [call(cpg, f"{option} -O sam --code m") for option in (first, second)]
    assert call(cpg, f"{second} -O sam --code m", apart[0].data).records == together.records
    for line, one, other in zip(together.records, *(x.records for x in apart), strict=True):
        assert len(call_lists(line)) == 1
        assert meaning(line) == {"C+m": meaning(one)["C+m"] | meaning(other)["C+m"]}
    tables = [call(cpg, option).lines for option in (first, second, f"{first} {second}")]
    assert sorted(tables[2]) == sorted(tables[0] + tables[1][1:])


def test_where_motifs_of_one_code_overlap_the_later_counts(cpg, variant):
    first, second = variant("CG:0", "m"), variant("GC:1", "m", intercept=-3)
    together = call(cpg, f"{first} {second} -O sam")
    assert together.has(codes.CALLED_TWICE)
    once = call(cpg, f"{first} -O sam").data
    assert call(cpg, f"{second} -O sam", once, status=1).has(codes.ALREADY_CALLED)
    assert call(cpg, f"{second} -O sam --force", once).records == together.records
    assert call(cpg, f"{first} {first}").out == call(cpg, first).out


def test_with_several_codes_the_table_says_which(cpg, variant):
    options = {"m": variant("CG:0", "m"), "a": variant("GAT:1", "a"), "h": variant("CG:0", "h")}
    rows = call(cpg, " ".join(options.values())).table
    for code, option in options.items():
        alone = [row | {"code": code} for row in call(cpg, option).table]
        assert [row for row in rows if row["code"] == code] == alone != []
    with squigpipe.Signals(cpg.folder, reference=cpg.folder / "ref.fa") as signals:
        paths = [option.split()[1] for option in options.values()]
        reads = squigpipe.read(cpg.folder / "mixed.bam")
        table = squigpipe.call_table(reads, signals, MODEL, paths)
    assert table["code"].tolist() == [row["code"] for row in rows]


def test_two_codes_at_one_base_share_its_probability(cpg, variant):
    result = call(cpg, f"{variant('CG:0', 'm')} {variant('CG:0', 'h')} -O sam")
    assert not result.has(codes.CALL_LOWERED)
    for line in result.records:
        found = meaning(line)
        assert found["C+m"] == found["C+h"]
        assert max(found["C+m"].values()) == 127
        assert broken_rules(line) == set()


def test_codes_that_cannot_be_told_apart_are_a_warning_in_frequencies(cpg, variant):
    rivals = f"{variant('CG:0', 'm')} {variant('CG:0', 'h')}"
    assert call(cpg, f"{rivals} -O bedmethyl").has("warning", "failed", "two codes", "too low")
    assert call(cpg, f"{variant('CG:0', 'm')} {variant('GAT:1', 'a')} -O bedmethyl").err == ""
    assert "no effect" not in call(cpg, f"{rivals} --code m").err


def test_each_modification_without_a_call_is_named(cpg, variant):
    result = call(cpg, f"{variant('CG:0', 'm')} {variant('CCCCCCCCCCCC:0', 'm')}")
    assert result.has("no call", "CCCCCCCCCCCC:0")
    assert result.err.count("no call") == 1
