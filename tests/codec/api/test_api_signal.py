"""The Python names that need signal give what the commands give."""

import numpy as np
import pandas
import polars
import pytest

import simulate
import squigpipe
from messages import raises, warns
from squigpipe.base import codes
from support import EXAMPLE, run

CALLS, SAMPLE = EXAMPLE / "calls.bam", EXAMPLE / "sample.bam"
SOURCES = f"--signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"


@pytest.fixture
def signals():
    with squigpipe.Signals(EXAMPLE, reference=EXAMPLE / "ref.fa", reads=CALLS) as opened:
        yield opened


def as_paf(alignments, tmp_path):
    squigpipe.write(alignments, tmp_path / "o.paf")
    return (tmp_path / "o.paf").read_text()


def check_same(table, rows):
    assert list(table) == list(rows[0])
    assert pandas.DataFrame(table).shape == polars.DataFrame(table).shape == (len(rows), len(table))
    for name, column in table.items():
        texts = [row[name] for row in rows]
        if column.dtype.kind == "U":
            assert [x or "." for x in column] == texts
        else:
            expected = [np.nan if x == "." else float(x) for x in texts]
            assert column.tolist() == pytest.approx(expected, abs=0.00051, nan_ok=True)


def test_space_and_region(tmp_path):
    regions = ["sim_dna:101-140", "sim_rna:50-260"]
    expected = run("ss-realign --region {} --region {}".format(*regions), CALLS).out
    assert as_paf(squigpipe.read(CALLS, region=regions), tmp_path) == expected
    assert (
        as_paf(squigpipe.read(CALLS, space="reference"), tmp_path) == run("ss-realign", CALLS).out
    )
    with raises(codes.UNKNOWN_CONTIG, "chr1"):
        list(squigpipe.read(CALLS, region="chr1"))


def test_arrays_of_one_read(signals):
    simulation = simulate.example()
    reads = {read.name: read for read in simulation.reads}
    for alignment in squigpipe.read(CALLS):
        read = reads[alignment.read_id]
        assert signals.samples(alignment, "raw").tolist() == simulation.signals[alignment.signal_id]
        assert signals.levels(alignment) == pytest.approx(read.levels, abs=3.5)
        assert "".join(signals.letters(alignment)) == read.sequence[:: -1 if read.rna else 1]
    minus = next(x for x in squigpipe.read(CALLS, region="sim_dna:101-110") if x.strand == "-")
    expected = simulate.reverse_complement(simulation.contigs["sim_dna"][100:110])
    assert "".join(signals.letters(minus)) == expected


def test_level_table(signals):
    table = squigpipe.level_table(
        squigpipe.read(CALLS, space="reference"), signals, columns=["base"]
    )
    check_same(
        table,
        run(f"ss-signal {SOURCES} --space reference --skip-deleted --columns base", CALLS).table,
    )
    assert len(pandas.DataFrame(squigpipe.level_table([], signals))) == 0


def test_learn_refine_and_compare(signals, tmp_path, file):
    control = EXAMPLE / "control.bam"
    with pytest.warns(squigpipe.SquigpipeWarning, match="distinct k-mers"):
        model = squigpipe.learn_model(squigpipe.read(control, space="reference"), signals, kmer=5)
    path = file("m.txt", run(f"ss-model -k 5 {SOURCES}", control).out)
    squigpipe.save_model(model, tmp_path / "saved.txt")
    for loaded in map(squigpipe.load_model, (path, tmp_path / "saved.txt")):
        assert np.array_equal(loaded.means, model.means, equal_nan=True)
    refined, pafs = [], []
    for bam in SAMPLE, control:
        refined.append(
            list(squigpipe.refine(squigpipe.read(bam, space="reference"), signals, model))
        )
        pafs.append(run(f"ss-refine {SOURCES} --model {path}", bam).out)
        assert as_paf(refined[-1], tmp_path) == pafs[-1]
    table = squigpipe.site_table(refined[0], signals, control=refined[1], model=model)
    command = f"ss-pileup {SOURCES} --model {path} --control {file('c.paf', pafs[1])}"
    check_same(table, run(command, stdin=pafs[0]).table)


def test_a_read_without_signal_is_named(signals):
    known = next(iter(list(squigpipe.read(CALLS))))
    lost = known._replace(read_id="lost")
    with raises(codes.SIGNAL_MISSING, "lost"):
        signals.levels(lost)
    with warns(codes.SIGNAL_MISSING, "lost"):
        assert len(squigpipe.level_table([known, lost], signals)["mean"]) == known.matches


@pytest.mark.parametrize(
    "call",
    [
        lambda signals, known: signals.levels(known, "volts"),
        lambda signals, known: squigpipe.level_table([known._replace(read_id="lost")], signals),
        lambda signals, known: squigpipe.site_table([known], signals),
        lambda signals, _: list(squigpipe.refine("calls.bam", signals)),
        lambda signals, _: squigpipe.learn_model([], signals),
        lambda signals, known: (signals.close(), signals.samples(known)),
    ],
)
def test_errors_are_ours(call, signals):
    known, *_ = squigpipe.read(CALLS)
    with pytest.raises(squigpipe.SquigpipeError):
        call(signals, known)
