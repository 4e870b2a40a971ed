import gzip
import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pysam
import pytest

import simulate
import squigpipe
from experiments import EXONS, MODEL, accuracy, base_of
from messages import raises
from squigpipe.base import codes
from support import EXAMPLE, numbers, run, sh

HEADER = (
    "chromosome strand start end read_name log_lik_ratio log_lik_methylated log_lik_unmethylated "
    "num_calling_strands num_motifs sequence"
)


def test_every_motif_of_the_spliced_molecule_has_a_row(either):
    result, sequence = either.call("mixed"), either.contigs[either.contig]
    assert (result.lines[0].split("\t"), result.err) == (HEADER.split(), "")
    for read in either.reads:
        positions = [x for exon in EXONS for x in range(*exon)]
        spliced = "".join(sequence[x] for x in positions)
        if read.minus:
            positions, spliced = positions[::-1], simulate.reverse_complement(spliced)
        found = [x.start() for x in re.finditer(either.pattern, spliced)]
        rows = [row for row in result.table if row["read_name"] == read.name]
        called = [base_of(row, either) for row in rows]
        assert called == sorted(set(called))
        inner = {positions[x] for x in found if 8 <= x < len(spliced) - 8}
        assert inner <= set(called) <= {positions[x] for x in found}
        assert {row["strand"] for row in rows} == {"+-"[read.minus]}
    for row in result.table:
        start = int(row["start"])
        assert (row["end"], row["sequence"]) == (row["start"], sequence[start - 5 : start + 6])
        difference = float(row["log_lik_methylated"]) - float(row["log_lik_unmethylated"])
        assert float(row["log_lik_ratio"]) == pytest.approx(difference, abs=1e-6)


def test_a_cpg_that_splicing_makes_starts_at_its_c(cpg):
    sequence = cpg.contigs["sim_dna"]
    end, start = sequence.index("CA", 200) + 1, sequence.index("AG", 600) + 1
    cpg.sample("junction", 1, reads=2, exons=[(50, end), (start, 900)])
    rows = [x for x in cpg.call("junction").table if int(x["start"]) in range(end - 1, start + 1)]
    assert sorted((x["strand"], int(x["start"])) for x in rows) == [("+", end - 1), ("-", end - 1)]
    cpg.sample("mixed", 0.5, exons=EXONS, errors=0.04)


def test_regions_shards_cores_and_pipes_give_the_same_rows(either, file, started):
    whole, contig = either.call("mixed").lines, either.contig
    edge = int(whole[len(whole) // 2].split("\t")[2])
    bed = file("r.bed", f"{contig}\t{edge}\t1500\n")
    before, after = (
        either.call("mixed", x).lines[1:] for x in (f"--region {contig}:1-{edge}", f"--bed {bed}")
    )
    assert before == [x for x in whole[1:] if int(x.split("\t")[2]) < edge]
    assert after == [x for x in whole[1:] if int(x.split("\t")[2]) >= edge]
    paf = file("in.paf", run("sam2paf", either.folder / "mixed.bam").out)
    command = f"ss-call {either.options} --modification {either.folder}/mod.json"
    shards = [run(f"{command} --no-header --shard {x}/3 {paf}").lines for x in (1, 2, 3)]
    assert [line for shard in shards for line in shard] == whole[1:]
    assert run(f"{command} -@ 1 {paf}").lines == sh(f"cat {paf} | {command}").lines == whole
    assert started
    assert either.call("mixed", f"-O sam --region {contig}:1200").records == []


def test_the_minus_strands_own_c_selects_its_call(cpg, file):
    whole = cpg.call("mixed").table
    minus = [row for row in whole if row["strand"] == "-"]
    own = sorted({base_of(row, cpg) for row in minus})
    for line in "sim_dna\t{0}\t{1}\tm\t0\t-\n", "sim_dna\t{0}\t{1}\n":
        bed = file("r.bed", "".join(line.format(x, x + 1) for x in own))
        assert cpg.call("mixed", f"--bed {bed}").table == minus
    at = own[5]
    first = [row for row in minus if base_of(row, cpg) == at]
    assert cpg.call("mixed", f"--region sim_dna:{at + 1}-{at + 1}").table == first
    wide = file("r.bed", f"sim_dna\t{at}\t{at + 9}\t.\t0\t-\n")
    assert first[0] in cpg.call("mixed", f"--bed {wide}").table
    # Regions that meet between the C and the G still give each call once.
    halves = (cpg.call("mixed", f"--region sim_dna:{x}").table for x in (f"1-{at}", at + 1))
    assert sum(map(len, halves)) == len(whole)


def test_why_nothing_was_called(cpg, tmp_path):
    sequence = cpg.contigs["sim_dna"]
    at = sequence.index("CG", 200)
    region = f"--region sim_dna:{at + 1}-{at + 1}"
    command = f"ss-call {cpg.options} --modification {cpg.folder}/mod.json"
    for form in "paf", "sam":
        cropped = run(f"ss-refine {cpg.options} {region} -O {form}", cpg.folder / "control.bam")
        assert run(command, stdin=cropped.out).has("no call", "CG:0", "3 were", "end", "cropped")
    (tmp_path / "n.fa").write_text(f">sim_dna\n{sequence[: at + 2]}N{sequence[at + 3 :]}\n")
    with_n = command.replace(f"{cpg.folder}/ref.fa", f"{tmp_path}/n.fa")
    result = run(f"{with_n} {region}", cpg.folder / "control.bam")
    assert result.has("no call", "6 were", "not A, C, G or T")
    assert "covers" not in result.err
    lone = next(x for x in range(200, 1400) if re.fullmatch("CG[AGT]", sequence[x : x + 3]))
    assert cpg.call("control", f"--region sim_dna:{lone + 2}-{lone + 3}").has(
        "3 were", "minus-strand"
    )
    elsewhere = sequence.index("AA", 200) + 1
    assert cpg.call("control", f"--region sim_dna:{elsewhere}-{elsewhere}").has("no read covers")


def test_python_gives_the_table(either):
    rows = either.call("mixed").table
    with squigpipe.Signals(either.folder, reference=either.folder / "ref.fa") as signals:
        reads = squigpipe.read(either.folder / "mixed.bam")
        table = squigpipe.call_table(reads, signals, MODEL, either.folder / "mod.json")
        reads = squigpipe.read(EXAMPLE / "calls.bam")
        with raises(codes.NOT_REFINED, "ss-refine"):
            squigpipe.call_table(reads, signals, MODEL, either.folder / "mod.json")
    assert list(table) == HEADER.split()
    for name, column in table.items():
        assert column.tolist() == pytest.approx([type(column[0].item())(x[name]) for x in rows])


def test_no_call_is_made_near_unknown_bases(cpg, tmp_path):
    starts = sorted({int(row["start"]) for row in cpg.call("mixed").table})
    sequence, at = cpg.contigs["sim_dna"], starts[len(starts) // 3] + 3
    (tmp_path / "n.fa").write_text(f">sim_dna\n{sequence[:at]}N{sequence[at + 1 :]}\n")
    options = f"--signal {cpg.folder} --model {MODEL} --modification {cpg.folder}/mod.json"
    table = run(f"ss-call {options} --ref {tmp_path}/n.fa", cpg.folder / "mixed.bam").table
    left = {int(row["start"]) for row in table}
    assert at - 3 not in left
    assert {x for x in starts if abs(x - at) > 8} <= left


def table_with_m(experiment, backwards=False):
    """The true levels. The simulation shifts three positions about each modified base."""
    lines = []
    for kmer in map("".join, product("ACGMT", repeat=5)):
        shift = sum(
            x for x, at in zip(experiment.shifts, (3, 2, 1), strict=True) if kmer[at] == "M"
        )
        level = experiment.model[kmer.replace("M", "C" if experiment.pattern == "CG" else "A")]
        lines.append(f"{kmer[::-1] if backwards else kmer}\t{level + shift}\t1.2\n")
    return "".join(lines)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_table_with_m(either, backwards, file):
    table = file("m.model.gz", gzip.compress(table_with_m(either, backwards).encode()))
    motif = "" if either.pattern == "CG" else "--motif RAC:1"
    command = f"ss-call {either.options} --modification {table} {motif}"
    results = [run(command, either.folder / f"{x}.bam").table for x in ("control", "treated")]
    assert accuracy(*(numbers(rows, "log_lik_ratio") for rows in results)) > 0.97
    expected = "C+m?" if either.pattern == "CG" else "A+a?"
    assert f"MM:Z:{expected}," in run(command, "-O", "sam", either.folder / "mixed.bam").out


def test_a_table_may_name_its_motif(cpg, file):
    def call(header, options=""):
        table = file("m.model", header + table_with_m(cpg))
        return run(
            f"ss-call {cpg.options} --modification {table} {options}", cpg.folder / "mixed.bam"
        )

    named = call("#alphabet\tgpc\n")
    assert (named.out, named.err) == (call("", "--motif GC:1").out, "")
    assert named.table
    assert call("#alphabet gpc\n", "--motif GCH:1").err == ""
    assert call("#alphabet dam\n", "--motif CG:0").has("warning", "GATC:1", "CG:0")


def test_a_table_that_names_no_motif_is_said_to_be_taken_for_cpg(cpg, file):
    command = f"ss-call {cpg.options} --modification {file('m.model', table_with_m(cpg))}"
    assert run(command, cpg.folder / "mixed.bam").has("CG:0", "assumed", "--motif")


def test_tables_that_do_not_serve(cpg, file):
    def call(text, status):
        command = f"ss-call {cpg.options} --modification {file('m.model', text)}"
        return run(command, cpg.folder / "mixed.bam", status=status)

    lines = table_with_m(cpg).splitlines(True)
    partial = call("".join(x for x in lines if "AMG" not in x), 0)
    lacking = len(cpg.call("mixed").lines) - len(partial.lines)
    assert partial.has(codes.NOT_IN_TABLE, f"{lacking} motifs")
    assert call(MODEL.read_text(), 1).has(codes.BAD_SIDE_FILE, "pore model", "M")
    assert call("", 1).has(codes.BAD_SIDE_FILE, "expected", "ss-train")
    assert call("C\t80\nM\t75\n", 1).has(codes.TABLE_FOR_OTHER_MODEL)
    rotated = "".join(x[1:5] + x[0] + x[5:] for x in lines)
    assert call(rotated, 1).has(codes.TABLE_FOR_OTHER_MODEL)


def test_reads_must_be_refined_as_in_training(cpg, file):
    command, mixed = (
        f"ss-call {cpg.options} --modification {cpg.folder}/mod.json",
        cpg.folder / "mixed.bam",
    )
    other = file("other.model", MODEL.read_text().replace("\t1.80", "5\t1.80"))
    options = cpg.options.replace(str(MODEL), str(other))
    refined = run(f"ss-refine {options}", mixed).out
    assert run(command, stdin=refined, status=1).has(codes.TRAINED_FOR_OTHER_MODEL, "this read")
    wrong = run(command.replace(str(MODEL), str(other)), stdin=refined, status=1)
    assert wrong.has(codes.TRAINED_FOR_OTHER_MODEL, "given")
    moved = run(f"ss-refine {cpg.options} --kmer-offset 1", mixed).out
    assert run(command, stdin=moved, status=1).has(codes.TRAINED_FOR_OTHER_MODEL, "offset 1")
    absurd = re.sub(r"sc:f:\S+", "sc:f:1e-30", run("sam2paf", mixed).out)
    assert run(command, stdin=absurd, status=1).has(codes.NO_SCALING)


@pytest.mark.parametrize(
    ("unrefined", "code"),
    [
        ("mv2paf", codes.NOT_REFINED),
        ("ss-realign", codes.NOT_REFINED),
        ("ss-realign -O sam", codes.NOT_REFINED),
        ("ss-validate --pass", codes.NO_REFINED_TAGS),
    ],
)
def test_unrefined_reads_are_refused(unrefined, code, cpg):
    command = f"ss-call {cpg.options} --modification {cpg.folder}/mod.json"
    data = run(unrefined, EXAMPLE / "cpg" / "mixed.bam").data.replace(b"LN:1200", b"LN:1500")
    assert run(command, stdin=data, status=1).has(code, "ss-refine")


def test_options_without_effect_say_so(cpg):
    assert cpg.call("mixed", "--motif GC:1", 2).has("CG:0", "--motif")
    assert cpg.call("mixed", "--motif CG:0").err == ""
    assert cpg.call("mixed", "--force --code h").err.count("no effect") == 2
    assert "no effect" in cpg.call("mixed", "--no-header -O sam").err


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"version": 3}, (codes.BAD_SIDE_FILE, "version 1", 3, "upgrade")),
        ({"format": "x"}, (codes.BAD_SIDE_FILE, "JSON", "modification", "ss-train")),
        ({"code": "m;\tXX:Z:"}, "ChEBI"),
        ({"motif": "CG"}, ("motif", "'CG'")),
        ({"sites": [["c", "+", 1, "C"]] * 2}, (codes.BAD_SIDE_FILE, "field sites")),
        ({"kmer": 6}, (codes.BAD_SIDE_FILE, "field shift", 49, 10)),
        ({"kmer_offset": 5}, (codes.BAD_SIDE_FILE, "field kmer_offset")),
        ({"chosen": [1000]}, (codes.BAD_SIDE_FILE, "field chosen")),
        ({"slope": float("nan")}, (codes.BAD_SIDE_FILE, "field slope")),
        ({"plain_whitening": None}, (codes.BAD_SIDE_FILE, "field plain_whitening")),
        ({"lone_slope": 1}, (codes.BAD_SIDE_FILE, "field lone_shift")),
        ({"basecall_models": "x"}, (codes.BAD_SIDE_FILE, "field basecall_models")),
        ({"basecall_models": ["x"]}, (codes.BAD_SIDE_FILE, "field network_biases")),
        ({"network_biases": [0]}, (codes.BAD_SIDE_FILE, "field network_weights")),
    ],
)
def test_a_damaged_file_is_refused(cpg, change, expected, file):
    fields = json.loads((cpg.folder / "mod.json").read_text()) | change
    command = f"ss-call {cpg.options} --modification {file('m.json', json.dumps(fields))}"
    assert run(command, status=1).has(expected)


def test_the_file_as_people_save_it(cpg, file):
    text, expected = (cpg.folder / "mod.json").read_text(), cpg.call("mixed").out
    command = f"ss-call {cpg.options} {cpg.folder}/mixed.bam --modification"
    indented = "\n" + json.dumps(json.loads(text), indent=1, sort_keys=True)
    for data in text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig"), indented:
        assert run(command, file("m.json", data)).out == expected
    assert run(command, file("m.json", text[:-200]), status=1).has(
        codes.BAD_SIDE_FILE, "m.json", "cut short"
    )


def as_version_2(fields):
    """Add a lone base and a network whose weights differ for every input."""
    weights = np.sin(np.arange(107 * 2)).reshape(107, 2) / 8
    fields |= {"version": 2, "lone_shift": [0, 0, 0, -0.1, -0.3, -0.1, 0, 0, 0], "lone_slope": 0.5}
    fields |= {"network_weights": weights.tolist(), "network_biases": [1, 0]}
    return fields | {"network_output_weights": [1, -1]}


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_modification_keeps_its_meaning(version, file):
    """The file is from the recipe in docs/calls.md, and the ratios from each version's release."""
    folder, saved = EXAMPLE / "cpg", Path(__file__).with_name("saved_modification")
    options = f"--signal {folder} --ref {folder}/ref.fa --model {MODEL}"
    path = saved / "5mc.json"
    if version == 2:
        path = file("m.json", json.dumps(as_version_2(json.loads(path.read_text()))))
    rows = run(f"ss-call {options} --modification {path} {saved}/mixed.paf").table
    expected = np.loadtxt(saved / f"ratios_version_{version}.txt").ravel()
    assert numbers(rows, "log_lik_ratio") == pytest.approx(expected, abs=0.03)
    with pysam.AlignmentFile(folder / "mixed.bam") as file:
        methylated = [record.query_name for record in file][:2]
    right = [(float(x["log_lik_ratio"]) > 0) == (x["read_name"] in methylated) for x in rows]
    assert np.mean(right) > 0.8


def test_another_reference_than_that_of_refinement(cpg, file):
    sequence, mixed = cpg.contigs["sim_dna"], cpg.folder / "mixed.bam"
    command = f"ss-call --signal {cpg.folder} --model {MODEL} --modification {cpg.folder}/mod.json"
    rotated = file("r.fa", f">sim_dna\n{sequence[50:]}{sequence[:50]}\n")
    wrong = run(f"{command} --ref {rotated}", stdin=run("sam2paf", mixed).out, status=1)
    assert wrong.has(codes.OFF_THE_MODEL, "6 records")
    changed = file(
        "c.fa", f">sim_dna\n{sequence[:200]}{'AC'[sequence[200] == 'A']}{sequence[201:]}\n"
    )
    assert run(command, "-T", changed, mixed).has(codes.REFINED_ON_OTHER_LETTERS)


def test_slips_with_codes_tables_and_formats(cpg, file):
    assert cpg.call("mixed", "-O sam --code a").has("code a", "A", "C")
    assert cpg.call("mixed", "-O sam --code 28871").has("code 28871", "A", "C")
    command = f"ss-call {cpg.options} --modification {file('m.model', table_with_m(cpg))}"
    paf = run("sam2paf", cpg.folder / "mixed.bam").out
    assert run(f"{command} --motif GATC:1", stdin=paf).has("M", "C", "GATC:1")
    assert run(f"{command} -O bam", stdin=paf, status=2).has("ss-refine -O bam")
