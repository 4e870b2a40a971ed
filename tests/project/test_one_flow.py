"""A job gives one result, or one failure, as a command, in shards, with workers and in Python."""

import copy
import dataclasses
import re
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import lopsided
import signal_files
import simulate
import squigpipe
from messages import has, raises, warns
from signal_files import write_pod5
from squigpipe import SquigpipeError, SquigpipeWarning, learn_model, level_table, refine, site_table
from squigpipe.base import codes
from support import DATA, run

SOURCES = "--signal signal --ref ref.fa"
SPLIT, READS = 8, 18  # how many of the sample's reads share a parent, and how many it has
THREE_MISSING = codes.SIGNAL_MISSING, "3 records"


def read(path="calls.sam", **options):
    return squigpipe.read(path, space="reference", **options)


def open_signals():
    return squigpipe.Signals("signal", reference="ref.fa")


class Job(NamedTuple):
    command: str
    twin: Callable | None  # of the alignments and the signals
    has_shards: bool = True
    source: str = "calls.sam"


JOBS = {
    "refine": Job("ss-refine --model pore.model", lambda *x: list(refine(*x, "pore.model"))),
    "learn_and_refine": Job("ss-refine", lambda *x: list(refine(*x)), has_shards=False),
    "model": Job("ss-model -k 5", lambda *x: learn_model(*x, kmer=5), has_shards=False),
    "eventalign": Job(
        "paf2eventalign --model pore.model --kmer-offset 1", None, source="calls.paf"
    ),
    "eventalign_auto": Job("paf2eventalign --model pore.model", None, source="calls.paf"),
    "pileup": Job(
        "ss-pileup --model pore.model --control control.sam",
        lambda *x: site_table(*x, control=read("control.sam"), model="pore.model"),
        has_shards=False,
    ),
    "signal": Job("ss-signal --space reference --skip-deleted", level_table),
}


@cache
def simulated(rna):
    """Reads on both strands: the sample's, and then four of a control.

    The first were split from so long a signal that a job holds no more of them before it decides.
    That leaves the rest to workers, which would otherwise take 200,000 positions.
    """
    simulation = lopsided.simulation(contig_length=1300)
    simulation.rough, parent = True, simulation.new_id()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulate, "CENTRE", lopsided.CENTRE)
        for number in range(READS + 4):
            exons, owner = [(40 * number, 40 * number + 350)], parent if number < SPLIT else None
            simulation.add_read(exons, rna=rna, minus=number % 2 == 1, parent=owner)
    simulation.signals = {name: np.array(x, np.int16) for name, x in simulation.signals.items()}
    simulation.signals[parent] = np.resize(simulation.signals[parent], 3_000_000)
    return simulation


def model_text(levels):
    return "".join(f"{kmer}\t{level}\t1.8\n" for kmer, level in sorted(levels.items()))


def write(simulation):
    """Into the working directory. The sample's last reads have the last signal file."""
    for name, reads in ("calls", simulation.reads[:READS]), ("control", simulation.reads[READS:]):
        Path(f"{name}.sam").write_text(simulation.header() + "".join(f"{x.sam()}\n" for x in reads))
    Path("ref.fa").write_text("".join(f">{x}\n{y}\n" for x, y in simulation.contigs.items()))
    Path("pore.model").write_text(model_text(simulation.model))
    run("ss-realign calls.sam -o calls.paf")
    Path("signal").mkdir()
    signals = list(simulation.signals.items())
    parts = {"first": signals[:-7], "control": signals[-4:], "last": signals[-7:-4]}
    for name, part in parts.items():
        write_pod5(f"signal/{name}.pod5", dict(part))


def dna():
    write(simulated(rna=False))


def rna():
    write(simulated(rna=True))


def rna_by_signal_alone():
    with pytest.MonkeyPatch.context() as patch:
        kit = dataclasses.replace(signal_files.RUN, sequencing_kit="sqk-rna004")
        patch.setattr(signal_files, "RUN", kit)
        rna()
    for path in Path("calls.sam"), Path("control.sam"):
        path.write_text(re.sub(r"@RG.*\n|\tRG:Z:\S+", "", path.read_text()))


def reversed_model():
    rna()
    backwards = {kmer[::-1]: level for kmer, level in simulated(rna=True).model.items()}
    Path("pore.model").write_text(model_text(backwards))


def mv_and_ss():
    dna()
    for path in Path("calls.sam"), Path("control.sam"):
        path.write_text(run(f"ss-refine {SOURCES} --model pore.model -O sam", path).out)


def truncated(name):
    dna()
    path = Path("signal", name)
    path.write_bytes(path.read_bytes()[:-1000])


def without_signal(name):
    dna()
    Path("signal", name).unlink()


def malformed(*numbers):
    dna()
    for path, extra in (Path("calls.sam"), ",1,1"), (Path("calls.paf"), "1,1,"):
        lines = path.read_text().splitlines()
        for number in numbers:
            lines[number - READS] += extra  # two positions too many
        path.write_text("\n".join(lines) + "\n")


def misfits(numbers):
    simulation = copy.deepcopy(simulated(rna=False))
    for spoiled in (simulation.reads[number] for number in numbers):
        samples = simulation.signals[spoiled.parent or spoiled.name]
        own = samples[spoiled.origin + spoiled.trim :][: sum(spoiled.dwells)]
        own[:] = own[::-1]
    write(simulation)


class Case(NamedTuple):
    write: Callable
    jobs: str = "refine model eventalign pileup signal"
    status: int = 0
    expected: tuple = ()  # the error or the warning, for `messages.has`
    skip_invalid: bool = False
    reaches_workers: bool = True  # False if the job may end at its first reads
    shards: int = 3


CASES = {
    "dna": Case(dna, " ".join(JOBS)),
    "rna": Case(rna, " ".join(JOBS)),
    "rna_by_signal_alone": Case(rna_by_signal_alone, "refine model pileup signal"),
    "reversed_model": Case(reversed_model, "refine eventalign eventalign_auto pileup"),
    "mv_and_ss": Case(mv_and_ss, "refine model pileup signal"),
    "truncated_first_pod5": Case(
        lambda: truncated("first.pod5"), status=1, expected=("first.pod5",), reaches_workers=False
    ),
    "truncated_last_pod5": Case(lambda: truncated("last.pod5"), status=1, expected=("last.pod5",)),
    "missing_reads": Case(lambda: without_signal("last.pod5"), expected=THREE_MISSING),
    "control_without_signal": Case(
        lambda: without_signal("control.pod5"), "pileup", 1, ("no read", "control")
    ),
    "malformed_early": Case(
        lambda: malformed(1), status=1, expected=("calls.",), reaches_workers=False
    ),
    "malformed_late": Case(lambda: malformed(16), status=1, expected=("calls.",)),
    "malformed_skipped": Case(lambda: malformed(1, 16), expected=("2 invalid",), skip_invalid=True),
    # Some shards hold only reads that do not fit.
    "some_misfits": Case(
        lambda: misfits(range(12, 17)),
        "refine model",
        expected=(codes.NOT_FITTED, "5 records"),
        shards=9,
    ),
    "most_misfits": Case(
        lambda: misfits(x for x in range(READS) if x % 3),
        "refine learn_and_refine model",
        status=1,
        expected=("reads", codes.NOT_FITTED.hint),
        reaches_workers=False,
    ),
}


def pairs(is_wanted=lambda job: True):
    """Each case with each of its jobs. Learning takes the longest."""
    return [
        pytest.param(name, job, marks=[pytest.mark.slow] * (job in ("model", "learn_and_refine")))
        for name, case in CASES.items()
        for job in case.jobs.split()
        if is_wanted(JOBS[job])
    ]


@pytest.fixture
def enter(tmp_path_factory, monkeypatch):
    """Go to the folder of a case, which is written once."""

    def enter(name):
        folder = tmp_path_factory.getbasetemp() / "one_flow" / name
        folder.mkdir(parents=True, exist_ok=True)
        monkeypatch.chdir(folder)
        if not any(folder.iterdir()):
            CASES[name].write()
        return CASES[name]

    return enter


def command_of(name, job):
    options = SOURCES + " --skip-invalid" * CASES[name].skip_invalid
    return f"{JOBS[job].command} {options} {JOBS[job].source}"


@cache
def whole_run(name, job):
    """What every other way is held to."""
    result = run(command_of(name, job), status=CASES[name].status)
    assert not CASES[name].expected or result.has(CASES[name].expected)
    assert result.status or len(result.lines) > READS // 2
    return result


def rows_of(results):
    """The lines of these outputs, with one header, and with read_index counting from 0."""
    lines = [line for result in results for line in result.lines]
    header = lines[0]
    if "\tread_index\t" not in header:
        return [header, *(line for line in lines if line != header)]
    column, numbers = header.split("\t").index("read_index"), {}
    rows = [line.split("\t") for line in lines if line != header]
    for row in rows:
        row[column] = str(numbers.setdefault(row[column], len(numbers)))
    return [header, *map("\t".join, rows)]


def check_lines(found, expected):
    """Names one line, since pytest takes minutes to compare long tables that differ."""
    assert len(found) == len(expected)
    different = [pair for pair in zip(found, expected, strict=True) if pair[0] != pair[1]]
    assert not different, f"{len(different)} of {len(found)} lines differ: {different[0]}"


def check_shards(command, whole, count, expected=()):
    shards = [run(f"{command} --shard {n + 1}/{count}", status=None) for n in range(count)]
    failed = [shard for shard in shards if shard.status]
    assert {shard.status for shard in failed} == {whole.status} - {0}, [x.err for x in shards]
    assert all(shard.has(expected) for shard in failed)
    if not failed:
        assert sum(len(shard.lines) > 1 for shard in shards) > 1
        check_lines(rows_of(shards), rows_of([whole]))


def check_equal(made, result, folder):
    """Is what Python made, be it a table, alignments or a model, what the command wrote?"""
    if isinstance(made, dict):
        header, *rows = (line.split("\t") for line in result.lines)
        assert list(made) == header
        for (name, column), texts in zip(made.items(), zip(*rows, strict=True), strict=True):
            if column.dtype.kind == "U":
                check_lines(column.tolist(), texts)
            else:
                expected = [np.nan if text == "." else float(text) for text in texts]
                np.testing.assert_allclose(column, expected, rtol=0, atol=0.00051, err_msg=name)
        return
    path = folder / "made.paf"
    (squigpipe.write if isinstance(made, list) else squigpipe.save_model)(made, path)
    lines = path.read_text().splitlines(), result.lines
    check_lines(*([line for line in each if line[0] != "#"] for each in lines))


@pytest.mark.parametrize(("name", "job"), pairs())
def test_workers(name, job, enter, started):
    case, whole = enter(name), whole_run(name, job)
    result = run(f"{command_of(name, job)} -@ 1", status=whole.status)
    assert result.err == whole.err
    check_lines(result.lines, whole.lines)
    if job == "model" and case.status:
        # A draw meets the error before any worker starts, so the workers are tried without one.
        undrawn = f"{command_of(name, job)} --max-bases 0"
        assert run(f"{undrawn} -@ 1", status=whole.status) == run(undrawn, status=whole.status)
    # `ss-pileup` reads and checks all of an unsorted input before it gives a worker a section.
    fails_first = job == "pileup" and case.status
    if case.reaches_workers and not fails_first:
        assert started


@pytest.mark.parametrize(("name", "job"), pairs(lambda job: job.has_shards))
def test_shards(name, job, enter):
    case = enter(name)
    check_shards(command_of(name, job), whole_run(name, job), case.shards, case.expected)


@pytest.mark.parametrize(("name", "job"), pairs(lambda job: job.twin))
def test_python(name, job, enter, tmp_path):
    case, whole = enter(name), whole_run(name, job)
    alignments = read(skip_invalid=case.skip_invalid)
    with open_signals() as signals, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SquigpipeWarning)
        if whole.status:
            with raises(case.expected):
                JOBS[job].twin(alignments, signals)
            return
        check_equal(JOBS[job].twin(alignments, signals), whole, tmp_path)
    if case.expected:
        assert any(has(str(warning.message), case.expected) for warning in caught)
    assert bool(caught) == bool(case.expected or "warning" in whole.err)


def check_shards_of_crops(sources, crops, count):
    """Each shard alone has too few positions to tell that the model runs from 3' to 5'."""
    command = f"paf2eventalign {sources} --kmer-offset 1 {crops}"
    whole = run(command)
    assert whole.has("3' to 5'")
    check_shards(command, whole, count)


def test_shards_of_cropped_rna_turn_the_model_alike(enter, file):
    enter("reversed_model")
    crops = file("crops.paf", run("ss-realign --region sim_rna:501-570 calls.sam").out)
    check_shards_of_crops(f"{SOURCES} --model pore.model", crops, 4)


@pytest.mark.realdata
def test_shards_of_real_cropped_rna_turn_the_model_alike(file):
    stem = DATA / "refine" / "rna002"
    contig = next(line.split("\t")[5] for line in run("ss-realign", f"{stem}.bam").lines)
    lines = run(f"ss-realign --region {contig}:501-650 {stem}.bam").lines[:6]
    crops = file("crops.paf", "\n".join(lines) + "\n")
    sources = f"--signal {stem}.pod5 --ref {stem}.fa --model {DATA}/models/rna002_3to5.model"
    check_shards_of_crops(sources, crops, 4)


@pytest.mark.parametrize("use", ["auto", "mv", "ss"])
@pytest.mark.parametrize("collect", [iter, list])
def test_refine_starts_from_the_tag_that_the_command_takes(use, collect, enter, tmp_path):
    enter("mv_and_ss")
    result = run(f"{command_of('mv_and_ss', 'refine')} --use {use}")
    assert (result.out == whole_run("mv_and_ss", "refine").out) == (use != "ss")
    with open_signals() as signals:
        check_equal(JOBS["refine"].twin(collect(read(use=use)), signals), result, tmp_path)


@pytest.mark.parametrize("table", [site_table, level_table])
@pytest.mark.filterwarnings("ignore::squigpipe.SquigpipeWarning")
def test_a_table_of_refined_reads_fails_where_most_do_not_fit(table, enter):
    case = enter("most_misfits")
    with open_signals() as signals, raises(case.expected):
        table(refine(read(), signals, "pore.model"), signals)


def test_a_table_of_refined_reads_equals_the_pipeline(enter, tmp_path):
    case = enter("some_misfits")
    result = run(f"ss-pileup {SOURCES}", stdin=whole_run("some_misfits", "refine").data)
    with open_signals() as signals, warns(case.expected) as caught:
        check_equal(site_table(refine(read(), signals, "pore.model"), signals), result, tmp_path)
    assert len(caught) == 1


def failed_call(alignments, signals):
    in_read_space = next(squigpipe.read("calls.sam"))
    with pytest.raises(SquigpipeError):
        site_table([*alignments, in_read_space], signals)


def warning_call(alignments, signals):
    with warns(THREE_MISSING):
        level_table(alignments, signals)


def abandoned_call(alignments, signals):
    refined = refine(alignments[::-1], signals, "pore.model")
    next(refined)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SquigpipeWarning)
        refined.close()


@pytest.mark.parametrize("earlier", [failed_call, warning_call, abandoned_call])
def test_a_call_leaves_nothing_to_the_next(earlier, enter, tmp_path):
    enter("missing_reads")
    alignments = list(read())
    with open_signals() as signals:
        earlier(alignments, signals)
        # No skipped read is told of again: a warning would be an error here.
        table = level_table(alignments[:-3], signals)
        check_equal(table, whole_run("missing_reads", "signal"), tmp_path)
        earlier(alignments, signals)
        # Nor does a read that was used then count now.
        with pytest.raises(SquigpipeError) as caught:
            level_table(alignments[-3:], signals)
    assert has(str(caught.value), THREE_MISSING)
