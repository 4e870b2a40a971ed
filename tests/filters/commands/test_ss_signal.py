"""ss-signal, and ss-validate --signal."""

import os
import shutil
import sys

import numpy as np
import pod5
import pyarrow.parquet
import pyslow5
import pytest

import simulate
from oracle import Read
from signal_files import write_pod5
from squigpipe.base import codes
from support import DATA, EXAMPLE, columns, run, sh, slow5, text_of

SLOW5 = slow5([0, 2, 4, 12, 20, 30, 40, 8, 6])
PAF = "r\t9\t1\t7\t-\tc\t99\t5\t8\t2\t3\t255\tsc:f:2\tsh:f:3\tss:Z:3,1D1I2,\n"


@pytest.fixture(scope="module")
def simulation():
    return simulate.example(noise=0, error_rate=0)


@pytest.mark.realdata
@pytest.mark.parametrize("threads", [0, 2])
@pytest.mark.slow
def test_remora_levels(threads):
    stem = DATA / "signal" / "r10_dna"
    found = run(f"ss-signal -@ {threads} --signal {stem}.pod5 {stem}.bam").out
    ours = sorted(columns(found, 1, 4, 7, 8, 9)[1:])
    remora = sorted(columns(text_of(f"{stem}.remora.tsv.gz"), 1, 2, 3, 4, 5)[1:])
    assert [row[:3] for row in ours] == [row[:3] for row in remora]
    levels = [np.array([row[3:] for row in side], float) for side in (ours, remora)]
    assert np.abs(levels[0] - levels[1]).max() <= 0.002


@pytest.mark.realdata
def test_every_real_signal_file_fits_its_reads():
    inputs = ["moves/r9_dna.sam", "moves/guppy_dna.bam", "f5c/rna.eventalign.paf"]
    before = sorted(os.listdir(DATA / "signal"))
    result = run("ss-validate --strict --signal", DATA / "signal", *(DATA / x for x in inputs))
    assert result.err == "ss-validate: 49 records, 0 errors, 0 warnings\n"
    assert sorted(os.listdir(DATA / "signal")) == before


@pytest.mark.parametrize("kind", ["blow5", "pod5"])
@pytest.mark.parametrize("threads", [0, 1, 2])
def test_split_rna_and_minus_reads_give_back_their_levels(simulation, kind, threads, tmp_path):
    path = tmp_path / f"signal.{kind}"
    simulation.write_blow5(path) if kind == "blow5" else write_pod5(path, simulation.signals)
    command = f"ss-signal -@ {threads} --skip-deleted --signal {path}"
    in_read = run(command, stdin=simulation.sam()).table
    placed = run(command, stdin=run("ss-realign", stdin=simulation.sam()).data).table
    half_step = 0.501 * simulate.RANGE / simulate.DIGITISATION
    assert {(read.rna, read.minus, bool(read.parent)) for read in simulation.reads} >= {
        (True, False, False), (True, True, False), (False, True, False), (False, True, True),
    }  # fmt: skip
    for read in simulation.reads:
        means = [float(row["mean"]) for row in in_read if row["read_id"] == read.name]
        assert means == pytest.approx(read.levels, abs=half_step)
        if read.contig is None:
            continue
        # The k-mers of the first 60 positions lie clear of clips and introns, bar the first two.
        found = {int(x["kmer_idx"]): float(x["mean"]) for x in placed if x["read_id"] == read.name}
        for position in range(read.position + 2, read.position + 60):
            kmer = simulation.contigs[read.contig][position - 2 : position + 3]
            kmer = simulate.reverse_complement(kmer) if read.minus else kmer
            assert found[position] == pytest.approx(simulation.model[kmer], abs=half_step)


@pytest.mark.parametrize(
    ("scale", "first", "last"),
    [
        (
            "pa",
            "8.000 2.160 7.000 1.000 6.000,7.000,11.000",
            "22.500 2.500 22.500 2.500 20.000,25.000",
        ),
        (
            "raw",
            "6.000 4.320 4.000 2.000 2.000,4.000,12.000",
            "35.000 5.000 35.000 5.000 30.000,40.000",
        ),
        (
            "model",
            "2.500 1.080 2.000 0.500 1.500,2.000,4.000",
            "9.750 1.250 9.750 1.250 8.500,11.000",
        ),
        # The whole signal's median is 8 counts and its MAD 6.
        (
            "medmad",
            "-0.225 0.486 -0.450 0.225 -0.674,-0.450,0.450",
            "3.035 0.562 3.035 0.562 2.473,3.597",
        ),
    ],
)
def test_scales_and_columns(scale, first, last, file):
    command = f"ss-signal --scale {scale} --columns median,mad,samples,dwell_ms --signal"
    assert [
        x.replace("\t", " ") for x in run(command, file("a.slow5", SLOW5), stdin=PAF).lines
    ] == [
        "read_id contig strand kmer_idx start_raw_idx end_raw_idx dwell mean sd median mad samples"
        " dwell_ms",
        f"r c - 7 1 4 3 {first} 0.750",
        "r c - 6 . . . . . . . . .",
        f"r c - 5 5 7 2 {last} 0.500",
    ]


def test_added_columns_leave_the_usual_ones_as_they_are():
    paf = run("ss-realign", EXAMPLE / "calls.bam").data
    usual = run(f"ss-signal --signal {EXAMPLE}", stdin=paf)
    wider = run(f"ss-signal --signal {EXAMPLE} --columns mad", stdin=paf)
    assert usual.lines == [line.rpartition("\t")[0] for line in wider.lines]
    wanted = (1, 3, 4, 5, 6, 8, 9, -1)
    assert columns(run("tsv2paf", stdin=usual.data).out, *wanted) == columns(paf.decode(), *wanted)


def test_parquet_schema_version_1(file, tmp_path):
    signal, fasta = file("a.slow5", SLOW5), file("c.fa", ">c\n" + "ACGT" * 25)
    options = f"--signal {signal} --ref {fasta} --columns kmer,samples"
    run(f"ss-signal {options} -o", tmp_path / "o.parquet", stdin=PAF)
    piped = sh(f"ss-signal {options} -O parquet | cat", stdin=PAF).data
    assert piped == (tmp_path / "o.parquet").read_bytes()
    table = pyarrow.parquet.read_table(tmp_path / "o.parquet")
    assert table.schema.metadata == {b"squigpipe.schema": b"1", b"squigpipe.scale": b"pa"}
    assert [str(kind) for kind in table.schema.types] == [
        *["string"] * 3, *["int64"] * 4, "double", "double", "string", "list<element: float>",
    ]  # fmt: skip
    assert [list(row.values()) for row in table.to_pylist()] == [
        ["r", "c", "-", 7, 1, 4, 3, 8.0, pytest.approx(2.160247), "TA", [6, 7, 11]],
        ["r", "c", "-", 6, None, None, None, None, None, "GT", None],
        ["r", "c", "-", 5, 5, 7, 2, 22.5, 2.5, "CG", [20, 25]],
    ]


def test_parquet_is_streamed_and_has_no_footer_after_a_failure(file, tmp_path, monkeypatch):
    monkeypatch.setattr("squigpipe.formats.tables.parquet._ROW_GROUP_BYTES", 1)
    command = f"ss-signal -O parquet --signal {file('a.slow5', SLOW5)}"
    whole = file("o.parquet", run(command, stdin=PAF * 3).data)
    assert pyarrow.parquet.read_metadata(whole).num_row_groups == 3
    assert not run(command, stdin=PAF + "junk\n", status=1).data[4:].endswith(b"PAR1")


def test_missing_reads_are_named_and_overruns_are_errors(file):
    signal = file("a.slow5", SLOW5)
    unplaced = PAF.replace("sc:f:2", "pi:Z:r").replace("r\t", "sub\t", 1)
    result = run("ss-signal --signal", signal, stdin=PAF.replace("r", "lost", 1) + unplaced + PAF)
    assert len(result.table) == 3
    assert result.has(codes.SIGNAL_MISSING, "1 record", "lost")
    assert result.has(codes.UNPLACED_SUBREAD, "1 record")
    long = Read().paf()
    assert run("ss-signal --signal", signal, stdin=PAF + long + PAF, status=1).has(
        codes.PAST_SIGNAL, "line 2 (read r)", 50, 9
    )
    assert run(
        "ss-signal --scale model --signal", signal, stdin=PAF.replace("sc:", "xc:"), status=1
    ).has(codes.NO_SCALING)  # fmt: skip
    findings = run("ss-validate --signal", signal, stdin=long + Read("x").paf() + PAF, status=1)
    assert columns(findings.out, 2, 3, 4) == [
        ["r", "error", "past-signal"],
        ["x", "error", "signal-missing"],
    ]


@pytest.mark.slow
def test_many_files_with_few_descriptors(tmp_path, file):
    simulation = simulate.Simulation()
    reads = [simulation.add_read([]) for _ in range(150)]
    everything = simulation.signals
    for number, (name, samples) in enumerate(everything.items()):
        folder = tmp_path / "signal" / f"part{number % 3}"
        folder.mkdir(parents=True, exist_ok=True)
        simulation.signals = {name: samples}
        if number % 2:
            simulation.write_blow5(folder / f"{number}.blow5")
        else:
            write_pod5(folder / f"{number}.pod5", simulation.signals)
    (tmp_path / "tmp").mkdir()
    sam = file("in.sam", "".join(read.sam() + "\n" for read in reads))
    result = sh(f"ulimit -n 64; TMPDIR={tmp_path}/tmp ss-signal --signal {tmp_path}/signal {sam}")
    assert (len(result.table), result.err) == (sum(len(read.sequence) for read in reads), "")
    assert not list(tmp_path.rglob("*.idx"))
    assert os.listdir(tmp_path / "tmp") == []
    assert sh(f"ss-signal --signal {tmp_path}/signal/*/* < {sam}").out == result.out


@pytest.mark.parametrize("kind", ["blow5", "pod5"])
@pytest.mark.slow
def test_truncated_signal_files(kind, simulation, tmp_path):
    path = tmp_path / f"signal.{kind}"
    simulation.write_blow5(path) if kind == "blow5" else write_pod5(path, simulation.signals)
    whole = path.read_bytes()
    for size in 30, len(whole) // 2, len(whole) - 3:
        path.write_bytes(whole[:size])
        result = sh(f"ss-signal --signal {path}", stdin=simulation.sam(), status=1)
        assert result.err.startswith(f"ss-signal: {path}: ")
        assert result.err.count("\n") == 1


def test_wrong_signal_paths(tmp_path):
    assert run("ss-signal --signal", tmp_path, stdin=PAF, status=1).has(
        codes.BAD_SIDE_FILE, "folder", ".pod5"
    )
    shutil.copy(EXAMPLE / "calls.bam", tmp_path / "x.pod5")
    assert run("ss-signal --signal", tmp_path, stdin=PAF, status=1).has(
        codes.BAD_SIDE_FILE, "x.pod5", "POD5"
    )


@pytest.mark.parametrize(
    ("module", "command"),
    [
        ("pyslow5", "ss-signal"),
        ("pyarrow", "ss-signal -O parquet"),
        ("matplotlib", "ss-plot"),
    ],
)
def test_a_missing_extra_gives_the_install_command(module, command, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    result = run(command, "--signal", EXAMPLE, EXAMPLE / "calls.sam", status=1)
    assert f"pip install {module}" in result.err


def test_core_commands_import_no_heavy_library():
    heavy = {"numpy", "pysam", "pod5", "pyslow5", "pyarrow", "matplotlib", "tqdm", "pydantic"}
    script = (
        f"mv2tsv {EXAMPLE}/calls.bam | tsv2paf | ss-validate --pass | paf2tsv"
        f" | bam-add-mv --force --from - {EXAMPLE}/calls.bam | ss-realign -O bam"
        " | sam2paf | ss-stats"
    )
    imported = sh(script, env={"PYTHONPROFILEIMPORTTIME": "1"}).err
    assert "squigpipe._core.ss_codec" in imported
    assert not {line.rpartition("|")[2].strip() for line in imported.splitlines()} & heavy


@pytest.mark.parametrize("threads", [0, 1, 2])
def test_damage_inside_a_blow5_is_named_and_leaves_nothing(threads, file, tmp_path):
    path = file("in/s.blow5", (EXAMPLE / "signal.blow5").read_bytes())
    whole = pyslow5.Open(str(path), "r")
    whole.get_read_ids()
    whole.close()
    path.write_bytes(path.read_bytes()[:9000] + bytes(300) + path.read_bytes()[9300:])
    os.utime(f"{path}.idx")
    script = f"TMPDIR=. ss-signal -@ {threads} --signal in {EXAMPLE}/calls.bam -o out"
    assert sh(script, status=1, cwd=tmp_path).has(codes.DAMAGED_SIGNAL, "s.blow5")
    assert os.listdir(tmp_path) == ["in"]


def test_slow5_with_windows_newlines(file):
    saved, clean = file("a.slow5", SLOW5.replace("\n", "\r\n")), file("b.slow5", SLOW5)
    assert run("ss-signal --signal", saved, stdin=PAF) == run(
        "ss-signal --signal", clean, stdin=PAF
    )


@pytest.mark.parametrize("compression", ["VbzSignal", "UncompressedSignal"])
def test_pod5_reads_of_several_chunks(compression, tmp_path):
    samples = np.random.default_rng(1).integers(0, 900, 250_000)
    name, path = simulate.Simulation().new_id(), tmp_path / "in.pod5"
    kind = getattr(pod5.SignalType, compression)
    write_pod5(path, {name: samples}, signal_compression_type=kind)
    paf = (
        f"{name}\t250000\t0\t250000\t+\t{name}\t250\t0\t250\t250\t250\t255\tss:Z:{'1000,' * 250}\n"
    )
    table = run("ss-signal --scale raw --signal", path, stdin=paf).table
    means = samples.reshape(250, -1).mean(axis=1)
    assert [float(row["mean"]) for row in table] == pytest.approx(means, abs=0.00051)


@pytest.mark.parametrize("threads", [0, 1])
def test_a_bad_file_in_a_folder_matters_only_once_a_search_reaches_it(threads, file):
    paf = run("mv2paf", EXAMPLE / "calls.bam").out * 40
    command = (
        f"ss-signal -@ {threads} --signal {EXAMPLE} --signal {file('bad.pod5', 'junk').parent}"
    )
    assert run(command, stdin=paf).err == ""
    assert run(command, stdin=paf + PAF, status=1).has(codes.BAD_SIDE_FILE, "bad.pod5", "POD5")
