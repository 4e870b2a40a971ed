"""Given the alignments of `read(region=...)`, each function agrees with its command."""

from itertools import chain

import numpy as np
import pytest

import squigpipe
from experiments import MODEL, Experiment
from messages import has
from squigpipe import SquigpipeError, call_table, level_table, read, refine, site_table
from squigpipe.base import codes
from support import EXAMPLE, run

# Reads span the first two. Some have a deletion at the second, and some end beside the third.
REGIONS = ["sim_dna:101-260", "sim_dna:301-301", "sim_dna:402-420"]
OPTIONS = " ".join(f"--region {region}" for region in REGIONS)


class Ragged(Experiment):
    """Every third read ends at 400."""

    def add_read(self, exons, **options):
        end = 400 if len(self.reads) % 3 == 0 else 600
        return super().add_read([(0, end)], **options)


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    """NAME.sam has move tables, and NAME.bam and NAME.paf are refined."""
    made = Ragged(tmp_path_factory.mktemp("regions"), "CG", length=600, shifts=(-4, 6, -3))
    for name, share in ("control", 0), ("treated", 1):
        refined = made.sample(name, share, reads=18, errors=0.15)
        (made.folder / f"{name}.sam").write_text(made.sam())
        run("sam2paf", refined, "-o", made.folder / f"{name}.paf")
    made.train("--motif CG:0")
    return made


@pytest.fixture
def signals(experiment, monkeypatch):
    monkeypatch.chdir(experiment.folder)
    with squigpipe.Signals(".", reference="ref.fa") as opened:
        yield opened


@pytest.fixture(params=["bam", "paf", "refine"])
def source(request):
    return request.param


@pytest.fixture(params=[iter, list])
def cropped(request, source, signals):
    """Gives the refined alignments of a sample in the regions, in each way that there is."""
    collect = request.param

    def cropped(name):
        if source != "refine":
            return collect(read(f"{name}.{source}", region=REGIONS))
        return collect(refine(collect(read(f"{name}.sam", region=REGIONS)), signals, MODEL))

    return cropped


def check_table(table, result):
    header, *rows = (line.split("\t") for line in result.lines)
    assert list(table) == header
    for (name, column), texts in zip(table.items(), zip(*rows, strict=True), strict=True):
        if column.dtype.kind == "U":
            assert [text or "." for text in column.tolist()] == list(texts), name
        else:
            expected = [np.nan if text == "." else float(text) for text in texts]
            np.testing.assert_allclose(column, expected, rtol=1e-3, atol=0.0051, err_msg=name)


def as_paf(alignments, folder):
    squigpipe.write(alignments, folder / "made.paf")
    return (folder / "made.paf").read_text()


def test_some_reads_have_signal_in_a_region_only_after_refinement(signals):
    before = {x.read_id for x in read("treated.sam", region=REGIONS[1])}
    after = {x.read_id for x in read("treated.bam", region=REGIONS[1])}
    assert before < after


@pytest.mark.parametrize("test", [False, True])
def test_site_table(cropped, signals, test):
    command = f"ss-pileup --signal . --ref ref.fa --model {MODEL} {OPTIONS} --control control.paf"
    result = run(command, "treated.paf", *(["--test"] if test else []))
    control = cropped("control")
    table = site_table(cropped("treated"), signals, control=control, model=MODEL, test=test)
    check_table(table, result)


@pytest.mark.parametrize("collect", [iter, list])
def test_reads_that_end_beside_the_region_count_in_the_test(source, collect, signals):
    def cropped(name):
        if source != "refine":
            return collect(read(f"{name}.{source}", region=REGIONS[2]))
        return refine(collect(read(f"{name}.sam", region=REGIONS[2])), signals, MODEL)

    command = f"ss-pileup --signal . --ref ref.fa --test --region {REGIONS[2]}"
    table = site_table(cropped("treated"), signals, control=cropped("control"), test=True)
    check_table(table, run(command, "--control", "control.paf", "treated.paf"))


def test_call_table(cropped, signals, experiment):
    table = call_table(cropped("treated"), signals, MODEL, "mod.json")
    check_table(table, experiment.call("treated", OPTIONS))


@pytest.mark.filterwarnings("ignore:.*too few to generalise")
def test_training(cropped, signals, experiment, tmp_path):
    command = f"ss-train {experiment.options} {OPTIONS} --motif CG:0 --control control.paf"
    trained = squigpipe.train_modification(
        cropped("treated"), signals, MODEL, control=cropped("control"), motif="CG:0"
    )
    squigpipe.save_modification(trained, tmp_path / "made.json")
    assert (tmp_path / "made.json").read_text() == run(command, "treated.paf").out


@pytest.mark.parametrize("unit", ["pa", "raw", "medmad", "model"])
def test_level_table(cropped, signals, experiment, unit):
    crops = run(f"ss-refine {experiment.options} {OPTIONS} treated.sam").out
    command = f"ss-signal --signal . --ref ref.fa --skip-deleted --columns kmer --scale {unit}"
    table = level_table(cropped("treated"), signals, columns=["kmer"], unit=unit)
    check_table(table, run(command, stdin=crops))


@pytest.mark.parametrize("collect", [iter, list])
@pytest.mark.parametrize("regions", [REGIONS, REGIONS[1:2], REGIONS[2:]])
def test_refine(collect, regions, signals, experiment, tmp_path):
    options = [f"--region={region}" for region in regions]
    expected = run(f"ss-refine {experiment.options} treated.sam", *options).out
    refined = refine(collect(read("treated.sam", region=regions)), signals, MODEL)
    assert as_paf(refined, tmp_path) == expected


@pytest.mark.filterwarnings("ignore::squigpipe.SquigpipeWarning")
def test_learn_model(signals, experiment, tmp_path):
    run(f"ss-model {experiment.options} -k 3 {OPTIONS} control.sam -o", tmp_path / "model")
    expected = squigpipe.load_model(tmp_path / "model")
    alignments = read("control.sam", region=REGIONS)
    learned = squigpipe.learn_model(alignments, signals, kmer=3, start=MODEL)
    np.testing.assert_array_equal(learned.levels, expected.levels)


def test_one_site_of_the_example_has_its_value_in_the_whole_table():
    with squigpipe.Signals(EXAMPLE / "two_samples.blow5", reference=EXAMPLE / "ref.fa") as signals:

        def dwell_ratio(region):
            sample, control = (
                refine(read(EXAMPLE / name, space="reference", region=region), signals, MODEL)
                for name in ("sample.bam", "control.bam")
            )
            table = site_table(sample, signals, control=control, test=True)
            return table["dwell_ratio"][(table["end"] == 150) & (table["strand"] == "+")].item()

        assert dwell_ratio("sim_dna:150-150") == dwell_ratio(None) > 1.5


def test_a_filter_is_not_undone_by_reads_without_a_part(signals, caplog):
    parts = list(read("treated.sam", region=REGIONS[1]))
    refined = refine(parts[1:], signals, MODEL)
    assert {x.read_id for x in refined} <= {x.read_id for x in parts[1:]}
    hidden = 18 - len(parts)
    assert has(caplog.text, codes.HIDDEN_READ, hidden)


def test_a_chain_of_all_the_parts_keeps_the_reads_without_one(signals):
    expected = set(refine(read("treated.sam", region=REGIONS[1]), signals, MODEL))
    assert set(refine(chain(read("treated.sam", region=REGIONS[1])), signals, MODEL)) == expected


def test_the_parts_that_are_given_choose_the_regions(signals, experiment):
    parts = [x for x in read("treated.paf", region=REGIONS[::2]) if x.target_end <= 260]
    option = f"--region {REGIONS[0]}"
    calls = call_table(iter(parts), signals, MODEL, "mod.json")
    check_table(calls, experiment.call("treated", option))
    sites = run(f"ss-pileup --signal . --ref ref.fa {option} treated.paf")
    check_table(site_table(parts, signals), sites)
    with pytest.raises(SquigpipeError, match=r"list\(\)"):
        site_table(iter(parts), signals)


def test_regions_that_were_read_one_at_a_time(signals, experiment):
    parts = [x for region in REGIONS for x in read("treated.paf", region=region)]
    calls = call_table(iter(parts), signals, MODEL, "mod.json")
    expected = [int(row["start"]) for row in experiment.call("treated", OPTIONS).table]
    assert sorted(calls["start"]) == sorted(expected)
    sites = run(f"ss-pileup --signal . --ref ref.fa {OPTIONS} treated.paf")
    check_table(site_table(parts, signals), sites)
    with pytest.raises(SquigpipeError, match=r"list\(\)"):
        site_table(iter(parts), signals)


def test_the_regions_of_one_sample_apply_to_both(signals, caplog):
    control = read("control.paf", region=REGIONS)
    table = site_table(read("treated.paf"), signals, control=control, test=True)
    command = f"ss-pileup --signal . --ref ref.fa --test {OPTIONS} --control control.paf"
    check_table(table, run(command, "treated.paf"))
    assert has(caplog.text, "some reads", "cropped")
