"""bedMethyl from ss-call, and the column that tells where a read lacks the base."""

import json
import math
import random
import tracemalloc
from collections import Counter, defaultdict

import numpy as np
import pysam
import pytest

import squigpipe
from experiments import MODEL, base_of, simulated_variants
from squigpipe.base import codes
from squigpipe.calls import frequencies
from support import as_sam, run, sh

COUNTS = "modified canonical other_modified deleted failed different no_call".split()  # noqa: SIM905


class Sample:
    """The spliced, partly modified reads with mismatches too, and what they have at each site."""

    def __init__(self, experiment, file):
        self.experiment = experiment
        self.path = file("in.sam", simulated_variants(as_sam(experiment.folder / "mixed.bam")))
        self.command = f"ss-call {experiment.options} --modification {experiment.folder}/mod.json"
        self.code = "m" if experiment.pattern == "CG" else "a"
        self.basecalls = {}  # by read, strand and position
        reference = experiment.contigs[experiment.contig]
        with pysam.AlignmentFile(self.path) as records:
            for record in records:
                pairs = record.get_aligned_pairs(with_cigar=True)
                states = [
                    (
                        y,
                        "deletion"
                        if x is None
                        else "match"
                        if record.query_sequence[x] == reference[y]
                        else "mismatch",
                    )
                    for x, y, step in pairs[:: -1 if record.is_reverse else 1]
                    if step in (pysam.CMATCH, pysam.CDEL)
                ]
                # In CG and in RAC, the base after the modified one is the only other that is fixed.
                for (position, state), (_, after) in zip(
                    states, [*states[1:], (0, "match")], strict=True
                ):
                    key = record.query_name, "+-"[record.is_reverse], position
                    self.basecalls[key] = "other_motif" if state == "match" != after else state

    def call(self, options=""):
        return run(f"{self.command} {options}", self.path)

    def key_of(self, row):
        return row["read_name"], row["strand"], base_of(row, self.experiment)

    def expected_lines(self, rows):
        """Count the rows of a table, one read and site at a time."""
        ratios = defaultdict(dict)
        for row in rows:
            ratios[self.key_of(row)][row.get("code", self.code)] = float(row["log_lik_ratio"])
        sites = {
            (at, strand, code) for (_, strand, at), by_code in ratios.items() for code in by_code
        }
        reads = {key[:2] for key in self.basecalls}
        for at, strand, code in sorted(sites):
            keys = [(name, own, at) for name, own in reads if own == strand]
            counts = Counter(outcome(self.basecalls[x], ratios.get(x, {}), code) for x in keys)
            valid = sum(counts[name] for name in COUNTS[:3])
            percent = f"{100 * counts['modified'] / max(valid, 1):.2f}"
            fields = self.experiment.contig, at, at + 1, code, valid, strand, at, at + 1, "255,0,0"
            yield "\t".join(map(str, (*fields, valid, percent, *map(counts.__getitem__, COUNTS))))


def outcome(basecall, ratios, code):
    if basecall != "match":
        return {"deletion": "deleted", "mismatch": "different", "other_motif": "no_call"}[basecall]
    if code not in ratios:
        return "no_call"
    others = sum(math.exp(ratio) for name, ratio in ratios.items() if name != code)
    odds = {"modified": math.exp(ratios[code]), "canonical": 1, "other_modified": others}
    total = sum(odds.values())
    return next((x for x, y in odds.items() if y >= 7.389 * (total - y)), "failed")


@pytest.fixture
def sample(either, file):
    return Sample(either, file)


def test_the_table_tells_what_the_read_has(sample):
    rows = sample.call("--compare-bases").table
    expected = [sample.basecalls[sample.key_of(row)] for row in rows]
    assert [row.pop("basecall") for row in rows] == expected
    assert set(expected) == {"match", "mismatch", "deletion", "other_motif"}
    assert rows == sample.call().table


def test_the_counts_are_those_of_the_table(sample, monkeypatch):
    expected = list(sample.expected_lines(sample.call().table))
    totals = np.array([line.split("\t")[11:] for line in expected], int).sum(axis=0)
    assert [name for name, total in zip(COUNTS, totals, strict=True) if not total] == [
        "other_modified"
    ]
    assert sample.call("-O bedmethyl").lines == expected
    monkeypatch.setattr(frequencies, "_MIN_OBSERVATIONS_TO_COUNT", 1)
    assert sample.call("-O bedmethyl").lines == expected


def test_two_codes_at_one_base_exclude_each_other(sample, file):
    fields = json.loads((sample.experiment.folder / "mod.json").read_text())
    rival = fields | {"code": "21839", "slope": 3 * fields["slope"], "intercept": -12}
    option = f"--modification {file('rival.json', json.dumps(rival))}"
    lines = sample.call(f"{option} -O bedmethyl").lines
    assert lines == list(sample.expected_lines(sample.call(option).table))
    assert any(line.split("\t")[13] != "0" for line in lines)


@pytest.mark.parametrize(
    ("ratio", "column"), [(2, "modified"), (1.99, "failed"), (-1.99, "failed"), (-2, "canonical")]
)
def test_a_ratio_of_2_is_sure(cpg, ratio, column, file):
    fields = json.loads((cpg.folder / "mod.json").read_text())
    fields = {name: value for name, value in fields.items() if not name.startswith("network_")}
    caller = file("m.json", json.dumps(fields | {"slope": 0, "intercept": ratio}))
    command = f"ss-call {cpg.options} --modification {caller} -O bedmethyl --region sim_dna:101-200"
    lines = run(command, cpg.folder / "control.bam").lines
    assert {line.split("\t")[11 + COUNTS.index(column)] for line in lines} == {"3"}


def test_order_files_cores_pipes_and_regions_change_nothing(sample, file, started):
    whole = sample.call("-O bedmethyl").lines
    records = [x for x in sample.path.read_text().splitlines(True) if x[0] != "@"]
    random.Random(1).shuffle(records)
    first, second = (file(f"{x}.sam", "".join(records[x::2])) for x in (0, 1))
    command = f"{sample.command} -O bedmethyl"
    assert run(f"{command} -@ 1 {first} {second}").lines == whole
    assert started
    assert sh(f"cat {second} {first} | {command}").lines == whole
    # The cut lies just before a base of the minus strand, which for CpG is between C and G.
    edge = next(int(x[1]) for x in map(str.split, whole[20:]) if x[5] == "-")
    regions = (f"--region {sample.experiment.contig}:{x}" for x in (f"1-{edge}", edge + 1))
    before, after = (sample.call(f"-O bedmethyl {region}").lines for region in regions)
    assert before + after == whole
    assert after[0].split("\t")[1] == str(edge)
    assert run(f"{command} --shard 1/2 {first}", status=2).has("shard", "--region")


def test_paf_counts_deletions_as_different_bases(cpg):
    from_records = [line.split("\t") for line in cpg.call("mixed", "-O bedmethyl").lines]
    paf = run("sam2paf", cpg.folder / "mixed.bam").out
    command = f"ss-call {cpg.options} --modification {cpg.folder}/mod.json -O bedmethyl"
    result = run(command, stdin=paf)
    assert result.has(codes.NO_DELETIONS_KNOWN, "6 records")
    assert any(fields[14] != "0" for fields in from_records)
    for fields in from_records:
        fields[14], fields[16] = "0", str(int(fields[14]) + int(fields[16]))
    assert [line.split("\t") for line in result.lines] == from_records
    assert run(command, stdin=paf.replace("kd:Z:", "xx:Z:")).has(codes.NO_DIFFERENCES_KNOWN)


@pytest.mark.parametrize("name", ["x.bedmethyl.gz", "x.bed.gz"])
def test_the_extension_chooses_it_and_tabix_indexes_it(cpg, name, tmp_path):
    assert cpg.call("mixed", f"-o {tmp_path / name}").err == ""
    pysam.tabix_index(str(tmp_path / name), preset="bed")
    with pysam.TabixFile(str(tmp_path / name)) as indexed:
        found = list(indexed.fetch("sim_dna", 700, 1500))
    assert found == cpg.call("mixed", "-O bedmethyl --region sim_dna:701").lines != []
    ignored = cpg.call("mixed", "-O bedmethyl --force --no-header --compare-bases --code h")
    assert ignored.err.count("no effect") == 3
    assert {line.split("\t")[3] for line in ignored.lines} == {"h"}


def test_python_gives_the_same(sample):
    folder = sample.experiment.folder
    region = f"{sample.experiment.contig}:201-900"
    with squigpipe.Signals(folder, reference=folder / "ref.fa") as signals:
        arguments = signals, MODEL, folder / "mod.json"
        table = squigpipe.frequency_table(squigpipe.read(sample.path, region=region), *arguments)
        calls = squigpipe.call_table(squigpipe.read(sample.path), *arguments, compare_bases=True)
        assert list(squigpipe.frequency_table([], *arguments)) == list(table)
    columns = list(
        zip(*map(str.split, sample.call(f"-O bedmethyl --region {region}").lines), strict=True)
    )
    names = ["contig", "start", "end", "code", "strand", "valid_coverage", "percent_modified"]
    assert list(table) == names + COUNTS
    for found, index in zip(table.values(), (0, 1, 2, 3, 5, *range(9, 18)), strict=True):
        assert found.tolist() == np.array(columns[index]).astype(found.dtype).tolist()
    assert calls["basecall"].tolist() == [
        x["basecall"] for x in sample.call("--compare-bases").table
    ]


def test_a_modification_that_causes_miscalls_is_a_warning(cpg):
    sam = as_sam(cpg.folder / "treated.bam")
    command = f"ss-call {cpg.options} --modification {cpg.folder}/mod.json -O bedmethyl"
    miscalled = "".join(x if x[0] == "@" else x.replace("CG", "TA") for x in sam.splitlines(True))
    assert run(command, stdin=sam).err == ""
    assert run(command, stdin=miscalled).has("warning", "counted apart", "too low")


def test_memory_does_not_follow_the_number_of_reads(monkeypatch):
    monkeypatch.setattr(frequencies, "_MIN_OBSERVATIONS_TO_COUNT", 1000)

    def peak(count, step):
        reads = ((x * step, np.arange(x * step, x * step + 500) * 4) for x in range(count))
        tracemalloc.start()
        total = sum(counts.sum() for _, counts in frequencies._count_observations(reads, 4))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert total == 500 * count
        return found

    for step in 0, 100:  # one deep locus, and a long contig
        assert peak(400, step) < 1.5 * peak(40, step)
