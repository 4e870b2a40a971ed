"""ss-refine on simulated reads, whose true boundaries are known."""

import random
import re
from dataclasses import replace

import numpy as np
import pytest

import oracle
import simulate
from oracle import tag
from refining import MODEL, misses, rough, share_right, true_starts
from signal_files import write_pod5
from squigpipe.base import codes
from support import EXAMPLE, as_sam, run, sh

SAMPLE = f"--signal {EXAMPLE}/two_samples.blow5 --ref {EXAMPLE}/ref.fa {EXAMPLE}/sample.bam"
REFINE = f"ss-refine --model {MODEL} {SAMPLE}"


def refine(simulation, folder, options="", status=0, reference=True):
    (folder / "s.pod5").unlink(missing_ok=True)
    write_pod5(folder / "s.pod5", simulation.signals)
    (folder / "r.fa").write_text("".join(f">{x}\n{y}\n" for x, y in simulation.contigs.items()))
    sources = f"--signal {folder}/s.pod5 --model {MODEL}" + f" --ref {folder}/r.fa" * reference
    return run(f"ss-refine {sources} {options}", stdin=simulation.sam(), status=status)


@pytest.mark.parametrize("on_reference", [True, False])
def test_true_boundaries_are_found(on_reference, tmp_path):
    simulation = rough()
    for rna in False, True:
        for minus in False, True:
            parent = simulation.new_id()
            for owner in None, parent, parent:
                simulation.add_read([(50, 1400)], rna=rna, minus=minus, parent=owner, error_rate=0)
    result = refine(simulation, tmp_path, reference=on_reference)
    before = run("ss-realign" if on_reference else "mv2paf", stdin=simulation.sam()).lines
    reads = {read.name: read for read in simulation.reads}
    assert (len(result.lines), result.err) == (12, "")
    for old, new in zip(before, result.lines, strict=True):
        read = reads[new.split()[0]]
        assert (
            share_right(old, read, on_reference) < 0.3 < 0.85 < share_right(new, read, on_reference)
        )
        assert new.split()[4:9] == old.split()[4:9]
        assert (tag(new, "ko"), tag(new, "pi")) == ("2", read.parent)
        assert float(tag(new, "sc")) == pytest.approx(1, abs=0.02)
        assert float(tag(new, "sh")) == pytest.approx(0, abs=2)
        assert float(tag(new, "kf")) > 0.99
    run("ss-validate --strict --signal", tmp_path / "s.pod5", stdin=result.out)


@pytest.mark.parametrize("rna", [False, True])
@pytest.mark.parametrize("minus", [False, True])
def test_kmers_span_introns(rna, minus, tmp_path):
    simulation = rough(3000)
    exons = [(start, start + 40) for start in range(50, 2900, 140)]
    read = simulation.add_read(exons, rna=rna, minus=minus, error_rate=0)
    (line,) = refine(simulation, tmp_path).lines
    assert tag(line, "ss").count("100D") == len(exons) - 1
    beside = [
        miss for position, miss in misses(line, read).items() if (position - 48) % 140 % 40 < 4
    ]
    assert np.mean(np.array(beside) <= 1) > 0.8


@pytest.mark.parametrize("minus", [False, True])
def test_short_gaps_close_and_long_ones_stay(minus, tmp_path):
    simulation = rough()
    read = simulation.add_read([(50, 800)], minus=minus, error_rate=0)
    # The basecall loses two bases at 200. The reference lacks 60 at 500, and has 30 more at 600.
    contig = simulation.contigs["sim_dna"]
    simulation.contigs["sim_dna"] = contig[:500] + contig[560:600] + "AC" * 15 + contig[600:]
    first = len(read.sequence) - 156 if minus else 154
    called = replace(read, cigar="4S150M2D298M60I40M30D200M3S")
    called.sequence = read.sequence[:first] + read.sequence[first + 2 :]
    called.blocks = [*read.blocks[: first - 1], sum(read.blocks[first - 1 : first + 2])]
    called.blocks += read.blocks[first + 2 :]
    simulation.reads = [called]
    (line,) = refine(simulation, tmp_path).lines
    assert re.findall(r"\d+D", tag(line, "ss")) == ["30D"]
    (inserted,) = re.findall(r"(\d+)I", tag(line, "ss"))
    truth = true_starts(read)
    assert int(inserted) == pytest.approx(abs(truth[560] - truth[500]), abs=30)
    found = {position: start for position, start, _ in oracle.paf_rows(line)}
    assert np.median([abs(found[x] - truth[x]) for x in range(198, 204)]) <= 1
    assert np.median([abs(found[x - 30] - truth[x]) for x in range(620, 780)]) == 0


def test_unknown_bases_stalls_and_spikes(tmp_path):
    simulation = rough()
    read = simulation.add_read([(50, 1400)], error_rate=0)
    contig, samples = simulation.contigs["sim_dna"], simulation.signals[read.name]
    simulation.contigs["sim_dna"] = contig[:300] + "N" * 100 + contig[400:700] + "n" + contig[701:]
    samples[::211] = [32_000] * len(samples[::211])
    stalled = read.trim + sum(read.dwells[:900]) + 2
    samples[stalled:stalled] = samples[stalled : stalled + 2] * 30_000
    read.dwells[900] += 60_000
    read.blocks[900] += 60_000 // simulate.STRIDE
    (line,) = refine(simulation, tmp_path).lines
    found = misses(line, read)
    assert len(found) == 1350
    assert np.mean([found[x] <= 1 for x in found if not 295 < x < 405]) > 0.85
    assert max(found[x] for x in range(300, 400)) < 50


@pytest.mark.parametrize("bases", [1, 2, 3, 8, 19, 25])
def test_reads_of_a_few_bases(bases, tmp_path):
    simulation = rough()
    simulation.add_read([(50, 50 + bases)], error_rate=0)
    result = refine(simulation, tmp_path)
    assert len(oracle.paf_rows(result.lines[0])) == bases
    assert (result.has(codes.FIT_UNCHECKED)) == (bases < 20)


def test_a_read_of_a_megabase(tmp_path):
    simulation = rough(2000)
    read = simulation.add_read([(0, 2000)], error_rate=0)
    body = simulation.signals[read.name][read.trim :]
    simulation.signals[read.name] = np.tile(np.array(body, np.int16), 500)
    read.sequence, read.blocks, read.dwells = (
        read.sequence * 500,
        read.blocks * 500,
        read.dwells * 500,
    )
    read.contig, read.cigar, read.trim = None, "*", 0
    (line,) = refine(simulation, tmp_path, reference=False).lines
    dwells = np.array(tag(line, "ss").rstrip(",").split(","), int)
    assert (
        np.mean(np.abs(int(line.split()[2]) + dwells.cumsum() - np.cumsum(read.dwells)) <= 1) > 0.85
    )


@pytest.mark.parametrize(("spoiled", "status"), [(2, 0), (4, 1)])
def test_reads_that_do_not_fit_are_left_out(spoiled, status, tmp_path):
    simulation = rough()
    reads = [simulation.add_read([(50 * n, 50 * n + 300)]) for n in range(6)]
    for read in reads[:spoiled]:
        simulation.signals[read.name].reverse()
    simulation.signals[reads[0].name] = [500] * len(simulation.signals[reads[0].name])
    result = refine(simulation, tmp_path, status=status)
    assert [line.split()[0] for line in result.lines] == [read.name for read in reads[spoiled:]]
    if status:
        assert result.has("4 of 6", "model", "--ref", "--rna", "ts")
    else:
        assert result.has(codes.NOT_FITTED, "2 records", reads[1].name)


@pytest.mark.slow
def test_every_path_and_division_gives_the_same_bytes(tmp_path):
    simulation = rough(6000)
    for number in range(60):
        simulation.add_read([(number, 5900)], minus=number % 2 == 1)
    whole = refine(simulation, tmp_path).out
    (tmp_path / "in.sam").write_text(simulation.sam())
    command = f"ss-refine --signal s.pod5 --ref r.fa --model {MODEL} in.sam"
    for script in (
        f"SQUIGPIPE_PORTABLE=1 {command}",
        f"{command} -@ 2",
        f"for i in 1 2 3; do {command} --shard $i/3; done",
    ):
        assert sh(script, cwd=tmp_path).out == whole


@pytest.mark.parametrize("rna", [False, True])
@pytest.mark.parametrize("offset", [0, 4])
def test_another_offset_renames_the_positions(offset, rna, tmp_path):
    simulation = rough()
    simulation.add_read([(50, 300)], rna=rna, minus=True)
    (usual,), (moved,) = (
        refine(simulation, tmp_path, x).lines for x in ("", f"--kmer-offset {offset}")
    )
    expected = [(position - (offset - 2), a, b) for position, a, b in oracle.paf_rows(usual)]
    assert oracle.paf_rows(moved) == [row for row in expected if 50 <= row[0] < 300]
    table = f"paf2eventalign --signal {tmp_path}/s.pod5 --ref {tmp_path}/r.fa --model {MODEL}"
    rows = [run(table, stdin=line + "\n") for line in (usual, moved)]
    levels = [{x["position"]: x["event_level_mean"] for x in result.table} for result in rows]
    assert levels[1].items() <= levels[0].items()
    assert rows[1].err == ""


@pytest.mark.parametrize("rna", [False, True])
@pytest.mark.parametrize("offset", [1, 3])
def test_moves_that_mark_another_base_are_no_other_chemistry(offset, rna, monkeypatch, tmp_path):
    monkeypatch.setattr(simulate, "CENTRE", offset)
    simulation = simulate.Simulation(contig_length=700)
    reads = [
        simulation.add_read([(50, 650)], rna=rna, minus=x, error_rate=0) for x in (False, True)
    ]
    result = refine(simulation, tmp_path, f"--kmer-offset {offset}")
    assert result.err == ""
    for line, read in zip(result.lines, reads, strict=True):
        assert share_right(line, read) > 0.85


def test_other_inputs_and_outputs(file):
    expected = run(REFINE).out
    sources = f"--model {MODEL} " + SAMPLE.rpartition(" ")[0]
    paf = run("ss-realign", EXAMPLE / "sample.bam").out
    for text in paf, run("paf2tsv", stdin=paf).out:
        # Without SEQ, nothing says where the bases differ from the reference.
        assert run(f"ss-refine {sources}", stdin=text).out == re.sub(r"k[di]:Z:\S+\t", "", expected)
    records = run(f"{REFINE} -O bam").data
    assert run("sam2paf", stdin=records).out == expected
    without_moves = re.sub(r"\tmv:B\S*", "", run("ss-realign -O sam", EXAMPLE / "sample.bam").out)
    assert run(f"ss-refine {sources}", stdin=without_moves).out == expected
    assert "bam-add-ss" in run(f"ss-refine {sources} -O bam", stdin=paf, status=2).err
    assert "km:Z" not in run("ss-realign -O sam", stdin=records).out
    cropped = run(f"{REFINE} --region sim_dna:141-160").lines
    inside = [[x for x in oracle.paf_rows(y) if 140 <= x[0] < 160] for y in expected.splitlines()]
    assert list(map(oracle.paf_rows, cropped)) == inside
    for space in "read", "reference":
        options = f"--model {MODEL} --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --space {space}"
        joined = run(f"ss-refine {options} --from {EXAMPLE}/calls.bam {EXAMPLE}/minimap2.bam")
        assert joined.out == run(f"ss-refine {options} {EXAMPLE}/calls.bam").out != ""


@pytest.mark.parametrize("output", ["sam", "bam"])
def test_dropping_the_moves_changes_nothing_else(output):
    def records(options):
        written = run(f"{REFINE} --no-PG -O {output} {options}").data
        lines = (as_sam(written) if output == "bam" else written.decode()).splitlines()
        return [line.split("\t") for line in lines if line[0] != "@"]

    kept = records("")
    assert all(any(x.startswith("mv:B") for x in fields) for fields in kept)
    assert records("--drop-moves") == [[x for x in y if not x.startswith("mv:B")] for y in kept]
    assert run(f"{REFINE} --drop-moves").has("--drop-moves", "PAF")


def test_kmer_positions_are_recognised(tmp_path):
    simulation = rough()
    read = simulation.add_read([(50, 900)], error_rate=0)
    expected = refine(simulation, tmp_path, reference=False).out
    kmers = run("mv2paf -k 5 -m 2", stdin=simulation.sam()).out
    (tmp_path / "reads.fa").write_text(f">{read.name}\n{read.sequence}\n")
    command = f"ss-refine --signal {tmp_path}/s.pod5 --model {MODEL} --reads {tmp_path}/reads.fa"
    (line,) = run(command, stdin=kmers).lines
    assert line.split()[6] == expected.split()[6]
    assert share_right(line, read, on_reference=False) > 0.85


@pytest.mark.slow
def test_without_a_model_one_is_learned(tmp_path, file):
    simulation = rough(6000)
    read, *_ = [simulation.add_read([(5, 5990)], minus=n % 2 == 1, error_rate=0) for n in range(4)]
    refine(simulation, tmp_path)
    command = f"ss-refine --signal {tmp_path}/s.pod5 --ref {tmp_path}/r.fa"
    result = run(command, stdin=simulation.sam())
    assert share_right(result.lines[0], read) > 0.85
    assert result.has("learned", "4 reads")
    assert "warning" not in result.err
    assert "distinct k-mers" in run(f"ss-refine {SAMPLE}").err
    file("r.fa", ">sim_dna\n" + "".join(random.Random(5).choices("ACGT", k=6000)))
    without_seq = run("ss-realign", stdin=simulation.sam()).out
    assert run(command, stdin=without_seq, status=1).has(codes.CANNOT_LEARN)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--ref F --shard 1/2", ("--shard", "--model")),
        ("-O bam", ("si", "--ref")),
        ("--space reference", "--ref FASTA"),
        ("--region sim_dna", "--ref FASTA"),
        ("--ref F --region sim_dna --space read", ("--region", "--space read")),
        (f"--model {MODEL} --kmer-offset 5", ("--kmer-offset", "0 to 4")),
    ],
)
def test_usage(options, expected):
    options = options.replace("F", f"{EXAMPLE}/ref.fa", options.count("--ref F"))
    assert run(f"ss-refine --signal {EXAMPLE} {options} {EXAMPLE}/calls.bam", status=2).has(
        expected
    )
