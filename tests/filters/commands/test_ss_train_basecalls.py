"""Callers that use the qualities, mismatches and indels too."""

import json
import math
import re

import pysam
import pytest

import squigpipe
from experiments import MODEL, Experiment, auc, base_of, simulated_variants
from messages import warns
from squigpipe.base import codes
from support import as_sam, numbers, run, to_bam

TRAINED_ON = "dna_r10.4.1_sup@v5.0.0"
OTHER = "dna_r10.4.1_sup@v5.2.0"


def with_low_qualities_at_cpgs(sam):
    """The signal stays as it is, so only the basecalls show a modification."""
    lines = [line.split("\t") for line in sam.splitlines()]
    for fields in (x for x in lines if x[0][0] != "@"):
        qualities = list(fields[10])
        for match in re.finditer("CG", fields[9]):
            qualities[match.start() + (fields[1] == "16")] = "#"
        fields[10] = "".join(qualities)
    return "".join("\t".join(fields) + "\n" for fields in lines)


@pytest.fixture(scope="module")
def low(tmp_path_factory):
    experiment = Experiment(tmp_path_factory.mktemp("low"), "CG", length=2000)
    experiment.sample("control", 0)
    path = experiment.sample("treated", 0)
    to_bam(with_low_qualities_at_cpgs(as_sam(path)), path)
    experiment.summary = experiment.train("--motif CG:0 --basecalls --region sim_dna:1-1500")
    experiment.command = f"ss-call {experiment.options} --modification {path.parent}/mod.json"
    return experiment


def test_only_basecalls_learns_from_qualities(low):
    assert auc(*(low.ratios(x, "--region sim_dna:1501") for x in ("control", "treated"))) > 0.95
    samples = f"--control {low.folder}/control.bam {low.folder}/treated.bam"
    plain = json.loads(run(f"ss-train {low.options} --motif CG:0 {samples}").out)
    assert plain["scores"]["auc"] < 0.6
    assert "basecall_models" not in plain


def test_the_basecalling_model_is_recorded_and_compared(low):
    assert json.loads((low.folder / "mod.json").read_text())["basecall_models"] == [TRAINED_ON]
    assert low.summary.has("basecalled by", TRAINED_ON)
    sam = as_sam(low.folder / "control.bam")
    headerless = re.sub(r"(?m)^@.*\n", "", sam)
    assert run(low.command, stdin=sam).err == run(low.command, stdin=headerless).err == ""
    only_in_header = sam.replace("PL:ONT", f"DS:basecall_model={OTHER}")
    for other in only_in_header, headerless.replace(TRAINED_ON, OTHER):
        assert run(low.command, stdin=other).has("warning", TRAINED_ON, OTHER)
    unnamed = run(low.command, stdin=re.sub(r"\tRG:Z:\S+", "", headerless))
    assert unnamed.has(TRAINED_ON, "nothing shows")
    assert "warning" not in unnamed.err
    command = (
        f"ss-train {low.options} --motif CG:0 --basecalls {low.folder}/treated.bam --control -"
    )
    assert run(command, stdin=only_in_header).has("warning", TRAINED_ON, OTHER, "one model")


def test_input_without_qualities_is_an_error(low):
    path = low.folder / "control.bam"
    no_qualities = re.sub(r"(?m)^((?:[^@\t][^\t]*\t){10})[^\t]*", r"\1*", as_sam(path))
    train = f"ss-train {low.options} --motif CG:0 --basecalls --control {path}"
    for reads in run("sam2paf", path).out, no_qualities:
        for command in low.command, train:
            assert run(command, stdin=reads, status=1).has(codes.NO_QUALITIES, "ss-refine -O bam")


def test_python_does_the_same(low, file):
    control, treated = (low.folder / f"{x}.bam" for x in ("control", "treated"))
    with squigpipe.Signals(low.folder, reference=low.folder / "ref.fa") as signals:
        reads = [squigpipe.read(x, region="sim_dna:1-1500") for x in (control, treated)]
        trained = squigpipe.train_modification(
            reads[1], signals, MODEL, control=reads[0], motif="CG:0", basecalls=True
        )
        table = squigpipe.call_table(squigpipe.read(treated), signals, MODEL, trained)
        other = file("other.sam", as_sam(treated).replace(TRAINED_ON, OTHER))
        with warns(TRAINED_ON, OTHER):
            squigpipe.call_table(squigpipe.read(other), signals, MODEL, trained)
    assert table["log_lik_ratio"] == pytest.approx(low.ratios("treated"))


def basecalls_by_position(record, reference):
    """The log quality, mismatch, deletion and preceding insertion along the read, 5' to 3'."""
    pairs = record.get_aligned_pairs(with_cigar=True)
    found = {}
    follows_insertion = False
    for index, position, step in pairs[:: -1 if record.is_reverse else 1]:
        if step == pysam.CMATCH:
            differs = record.query_sequence[index] != reference[position]
            found[position] = (
                math.log1p(record.query_qualities[index]),
                differs,
                0,
                follows_insertion,
            )
        elif step == pysam.CDEL:
            found[position] = 0, 0, 1, follows_insertion
        follows_insertion = step == pysam.CINS
    return found


@pytest.mark.parametrize("feature", range(4))
def test_the_network_sees_each_nearby_basecall_from_5_prime_to_3_prime(either, feature, file):
    """A hand-made network adds one kind of input, with another weight for each of nine bases."""
    fields = json.loads((either.folder / "mod.json").read_text())
    fields |= {"slope": 0, "intercept": 0, "basecall_models": [""]}
    weights = [0] * (107 + 9 * feature) + list(range(1, 10)) + [0] * 9 * (3 - feature)
    fields |= {"network_weights": [[x] for x in weights], "network_biases": [0]}
    caller = file("m.json", json.dumps(fields | {"network_output_weights": [1]}))
    sam = file("in.sam", simulated_variants(as_sam(either.folder / "mixed.bam")))
    rows = run(f"ss-call {either.options} --modification {caller} {sam}").table
    with pysam.AlignmentFile(sam) as records:
        reference = either.contigs[either.contig]
        by_read = {x.query_name: basecalls_by_position(x, reference) for x in records}
    expected = []
    for row in rows:
        found = by_read[row["read_name"]]
        middle = list(found).index(base_of(row, either))
        near = list(found.values())[middle - 4 : middle + 5]
        expected.append(sum(weight * x[feature] for weight, x in enumerate(near, 1)))
    assert len(set(expected)) > 5
    assert numbers(rows, "log_lik_ratio") == pytest.approx(expected, abs=0.02)
