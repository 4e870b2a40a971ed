"""ss-pileup against a naive oracle, with scipy for the tests."""

import io
import random
import statistics
from collections import defaultdict

import numpy as np
import pyarrow.parquet
import pytest
from scipy.stats import ks_2samp

import oracle
import simulate
from squigpipe._core.site_stats import ks_test
from squigpipe.base import codes
from squigpipe.formats.tables.cells import format_p_values
from squigpipe.sites import stacks
from support import EXAMPLE, run

SOURCES = f"--signal {EXAMPLE}/two_samples.blow5 --ref {EXAMPLE}/ref.fa"
MODEL = f"--model {EXAMPLE}/pore.model"


@pytest.fixture(scope="module")
def spliced(tmp_path_factory):
    """Two samples' PAF lines, with introns and both strands across a tile's edge."""
    folder, simulation = tmp_path_factory.mktemp("run"), simulate.Simulation(contig_length=2400)
    for number in range(40):
        exons = [(1950 + number, 2070), (2200, 2260 + number)][number % 3 == 0 :]
        simulation.add_read(exons, rna=number % 5 == 0, minus=number % 2 == 1)
    simulation.write(folder)
    lines = run("ss-realign", folder / "calls.sam").out.splitlines(keepends=True)
    random.Random(1).shuffle(lines)
    (folder / "control.paf").write_text("".join(lines[22:]))
    command = f"ss-pileup --signal {folder}/signal.blow5 --ref {folder}/ref.fa"
    return simulation, f"{command} --control {folder}/control.paf", lines[:22], lines[22:]


def by_site(lines, signals):
    sites = defaultdict(list)
    for line in lines:
        fields = line.split("\t")
        samples = np.array(signals[fields[0]], float)
        distances = samples - np.median(samples)
        scaled = distances / (1.4826 * np.median(np.abs(distances)))
        for position, start, end in oracle.paf_rows(line):
            if start is not None:
                sites[fields[5], position, fields[4]].append(
                    (scaled[start:end].mean(), end - start)
                )
    return sites


def figures(pairs):
    if not pairs:
        return [0, None, None, None]
    levels, dwells = zip(*pairs, strict=True)
    return [
        len(pairs),
        statistics.median(levels),
        statistics.pstdev(levels),
        statistics.median(dwells),
    ]


@pytest.mark.filterwarnings("ignore:ks_2samp")
@pytest.mark.parametrize("cells", [1 << 20, 700])
def test_rows_equal_the_oracle(cells, spliced, monkeypatch):
    monkeypatch.setattr(stacks, "_MAX_SITES_TIMES_READS", cells)
    simulation, command, *lines = spliced
    sample, control = (by_site(x, simulation.signals) for x in lines)
    result = run(command, stdin="".join(lines[0]))
    assert "ss-refine" in result.err
    keys = [(row["contig"], int(row["start"]), row["strand"]) for row in result.table]
    assert keys == sorted({*sample, *control})
    for key, row in list(zip(keys, result.table, strict=True))[:: 1 if cells > 700 else 5]:
        sequence = simulation.contigs[key[0]][key[1] - 2 : key[1] + 3]
        sequence = simulate.reverse_complement(sequence) if key[2] == "-" else sequence
        assert (row.pop("base"), row.pop("kmer"), int(row["end"])) == (
            sequence[2],
            sequence,
            key[1] + 1,
        )
        ours, theirs = figures(sample[key]), figures(control[key])
        tests = [None] * 5
        if sample[key] and control[key]:
            levels, dwells = map(ks_2samp, np.transpose(sample[key]), np.transpose(control[key]))
            tests = [ours[1] - theirs[1], *levels[:2], *dwells[:2]]
        found = [None if x == "." else float(x) for x in list(row.values())[4:]]
        assert found == pytest.approx(ours + theirs + tests, abs=0.00051)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 200), (59, 60), (64, 16), (700, 900)])
@pytest.mark.parametrize("shift", [0, 0.5, 3])
@pytest.mark.parametrize("digits", [0, 5])
def test_the_kolmogorov_smirnov_test(n, m, shift, digits):
    rng = np.random.default_rng(n)
    a, b = (
        np.sort(rng.normal(x, 1, (1, y)).round(digits)).astype("f4")
        for x, y in ((0, n), (shift, m))
    )
    found = np.empty((2, 1))
    ks_test(a, np.array([n]), b, np.array([m]), *found)
    # Given single precision, scipy 1.18 answers in it too.
    expected = ks_2samp(a[0].astype(float), b[0].astype(float), method="exact")[:2]
    assert found.ravel() == pytest.approx(expected, rel=1e-9, abs=1e-300)


def test_small_p_values_keep_their_digits():
    values = [1, 0.99996, 0.5, 0.1, 0.099999, 0.0123449, 1e-99, 9.87654e-120, 3e-300]
    assert [float(x) for x in format_p_values(np.array(values))] == [
        float(f"{x:.3e}") for x in values
    ]


def test_depth_limits_regions_and_order(spliced, file):
    _, command, lines, _ = spliced
    paf = "".join(lines)
    whole = run(command, stdin=paf).table
    assert run(command, stdin="".join(lines[::-1])).table == whole
    deep = [x for x in whole if min(int(x["depth"]), int(x["control_depth"])) >= 5]
    assert run(f"{command} --min-depth 5", stdin=paf).table == deep != []
    assert run(f"{command} --min-depth 99", stdin=paf).has("--min-depth")
    bed = file("r.bed", "sim_rna\t2210\t2220\n")
    wanted = {"sim_dna": range(2040, 2050), "sim_rna": range(2210, 2220)}
    part = run(f"{command} --region sim_dna:2041-2050 --bed {bed}", stdin=paf).table
    assert part == [x for x in whole if int(x["start"]) in wanted[x["contig"]]]
    capped = run(f"{command} --max-depth 3", stdin=paf)
    assert [int(x["depth"]) for x in capped.table] == [min(int(x["depth"]), 3) for x in whole]
    assert "--max-depth" in capped.err
    assert run(f"{command} --max-depth 3", stdin="".join(lines[::-1])) == capped
    assert run(f"{command} --max-depth 3 --seed 1", stdin=paf).out != capped.out


def test_parquet_and_bedgraph(spliced):
    _, command, lines, _ = spliced
    paf = "".join(lines)
    whole = run(command, stdin=paf).table
    table = pyarrow.parquet.read_table(io.BytesIO(run(f"{command} -O parquet", stdin=paf).data))
    assert table.column_names == list(whole[0])
    assert table["kmer"].to_pylist() == [row["kmer"] for row in whole]
    expected = [np.nan if row["level_p"] == "." else float(row["level_p"]) for row in whole]
    assert table["level_p"].to_numpy() == pytest.approx(expected, rel=1e-3, nan_ok=True)
    for name in "level_p", "depth":
        track = run(f"{command} -O bedgraph --strand - --column {name}", stdin=paf).lines
        rows = [x for x in whole if x["strand"] == "-" and x[name] != "."]
        assert track == ["\t".join((x["contig"], x["start"], x["end"], x[name])) for x in rows]
    assert run(f"{command} -O bedgraph", stdin=paf).has("--strand")
    assert "level_ks" in run(f"{command} -O bedgraph --column kmer", status=2).err


@pytest.mark.parametrize("is_refined", [True, False])
def test_the_model_is_in_the_levels_unit(is_refined):
    paf = run(
        f"ss-refine {SOURCES} {MODEL}" if is_refined else "ss-realign", EXAMPLE / "control.bam"
    )
    result = run(f"ss-pileup {SOURCES} {MODEL} --min-depth 20", stdin=paf.out)
    levels, expected, gaps = np.array(
        [[row[x] for row in result.table] for x in ("level_median", "model_level", "model_diff")],
        float,
    )
    assert gaps == pytest.approx(levels - expected, abs=0.0011)
    assert np.median(np.abs(gaps)) / expected.std() < (0.03 if is_refined else 0.3)
    assert (result.err == "") == is_refined
    if is_refined:
        model = simulate.Simulation().model
        assert list(expected) == [model[row["kmer"]] for row in result.table]


@pytest.mark.parametrize("offset", [0, 3])
def test_an_off_centre_model_on_both_strands(offset, monkeypatch, tmp_path):
    monkeypatch.setattr(simulate, "CENTRE", offset)
    simulation = simulate.Simulation()
    for minus in False, True:
        simulation.add_read([(20, 380)], minus=minus, error_rate=0)
    simulation.write(tmp_path)
    sources = f"--signal {tmp_path} --ref {tmp_path}/ref.fa --model {tmp_path}/pore.model"
    refined = run(f"ss-refine {sources} --kmer-offset {offset} {tmp_path}/calls.sam")
    table = run(f"ss-pileup {sources}", stdin=refined.out).table
    for read in simulation.reads:
        # In signal order, without the ends, whose k-mers reach into the clipped bases.
        sites = range(20, 380)[:: -1 if read.minus else 1][4:-4]
        truth = read.levels[(3 if read.minus else 4) + 4 :][: len(sites)]
        rows = {int(row["start"]): row for row in table if (row["strand"] == "-") == read.minus}
        assert [float(rows[site]["model_level"]) for site in sites] == truth


def test_each_sample_has_its_own_distance_from_the_model(file):
    sample, control = (
        run(f"ss-refine {SOURCES} {MODEL}", EXAMPLE / x).out for x in ("sample.bam", "control.bam")
    )
    command = f"ss-pileup {SOURCES} {MODEL} --strand + --control {file('c.paf', control)}"
    (row,) = (x for x in run(command, stdin=sample).table if int(x["start"]) == simulate.MODIFIED)
    # The simulation raises the sample's level there by 7 pA.
    found = float(row["model_diff"]), float(row["control_model_diff"])
    assert found == pytest.approx((7, 0), abs=1)


@pytest.mark.parametrize("other", ["", f"{MODEL} --kmer-offset 1", None])
def test_samples_that_were_normalised_differently_are_refused(other, file):
    sample = run(f"ss-refine {SOURCES} {MODEL}", EXAMPLE / "sample.bam").out
    command = "ss-realign" if other is None else f"ss-refine {SOURCES} {other}"
    control = run(command, EXAMPLE / "control.bam").out
    command = f"ss-pileup {SOURCES} --skip-invalid --control {file('c.paf', control)}"
    result = run(command, stdin=sample, status=1)
    assert (result.out, result.has(codes.TREATED_DIFFERENTLY, "--model")) == ("", True)
    if other == "":
        assert run(f"ss-pileup {SOURCES} {MODEL}", stdin=control, status=1).has(
            codes.SCALED_TO_OTHER_MODEL, "refined"
        )


def test_a_control_without_signal_is_an_error():
    command = f"ss-pileup {SOURCES} --control {EXAMPLE}/calls.bam {EXAMPLE}/sample.bam"
    assert run(command, status=1).has("no read", "control")


def test_the_model_is_placed_by_whole_reads_and_checked(file):
    command = f"ss-pileup {SOURCES} {MODEL} {EXAMPLE}/control.bam"
    whole = [row for row in run(command).table if row["end"] == "150"]
    assert run(f"{command} --region sim_dna:150-150").table == whole
    refined = run(f"ss-refine {SOURCES} {MODEL}", EXAMPLE / "control.bam").out
    wrong = file(
        "ref.fa", (EXAMPLE / "ref.fa").read_text().translate(str.maketrans("ACGT", "CATG"))
    )
    command = f"ss-pileup --signal {EXAMPLE} --ref {wrong} {MODEL}"
    assert run(command, stdin=refined, status=1).has(codes.REFERENCE_MISMATCH, "--ref", "--model")
    shared = file("c.paf", refined.splitlines(keepends=True)[0])
    assert run(f"ss-pileup {SOURCES} --control {shared}", stdin=refined).has(
        "both", "sample", "control"
    )
