"""The fast path gives what the general path gives, or leaves the record to it."""

import random

import pytest

import oracle
from squigpipe.pipeline import steps
from support import run, to_bam


def mutated(text, rng):
    """Every few lines get a digit changed, dropped or added."""
    lines = text.splitlines(keepends=True)
    for number in rng.sample(range(4, len(lines)), min(len(lines) // 8, 40)):
        line, digit = lines[number], rng.choice(["", "0", "7", "12"])
        at = rng.choice(
            [i for i, character in enumerate(line) if character.isdigit() and i > 4] or [0]
        )
        lines[number] = line[:at] + digit + line[at + 1 :]
    return "".join(lines)


@pytest.mark.parametrize("seed", range(3))
def test_the_fast_path_changes_nothing(seed, monkeypatch, tmp_path):
    rng = random.Random(seed)
    reads = [oracle.random_read(rng, f"r{n // 2 if n < 9 else n}") for n in range(150)]
    sam, paf = oracle.sam(*reads), "".join(read.paf() for read in reads)
    headless, tsv = "".join(read.sam() for read in reads), run("paf2tsv", stdin=paf).out
    bam = to_bam(sam, tmp_path / "in.bam").read_bytes()
    cases = [(x, y) for x in ("mv2paf", "mv2tsv") for y in (bam, mutated(sam, rng), headless)]
    cases += [("paf2tsv", mutated(paf, rng)), ("paf2tsv --plain", paf), ("tsv2paf", tsv)]

    def results():
        checked = [run("ss-validate", stdin=data, status=None) for _, data in cases[1:]]
        converted = [run(f"{x} --skip-invalid", stdin=data, status=None) for x, data in cases]
        return checked + converted

    quick = results()
    monkeypatch.setattr(
        steps.Job, "_convert_batch", lambda job, batch: steps.run_batch(batch, job.step)
    )
    assert results() == quick
    assert quick[len(cases) - 1].out == quick[-1].out == paf


def test_a_record_with_other_tags_is_validated_in_full():
    sound, flawed = oracle.Read(), oracle.Read("x", flag=0, cigar="4M", extra=["ss:Z:5,x"])
    found = run("ss-validate", stdin=oracle.sam(sound, flawed, sound), status=1)
    assert [line.split("\t")[1] for line in found.lines] == ["x"]


def test_usual_records_take_the_fast_path(monkeypatch):
    monkeypatch.setattr(steps, "run_batch", None)
    read = oracle.Read()
    tsv = run("mv2tsv", stdin=oracle.sam(read)).out
    assert run("paf2tsv", stdin=run("tsv2paf", stdin=tsv).out).out == tsv
