import io
import pickle
import random
from itertools import product

import numpy as np
import pytest

from messages import raises
from squigpipe.base import codes
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.model_file import read_model
from support import DATA, run

KMERS = ["".join(kmer) for kmer in product("ACGT", repeat=3)]
RNG = random.Random(1)
LEVELS = {kmer: round(RNG.uniform(-130, 130), RNG.randrange(12)) for kmer in KMERS}
MEANS, DEVIATIONS = list(LEVELS.values()), [1 + number / 8 for number in range(64)]


def table(header, row, order=1):
    pairs = zip(LEVELS.items(), DEVIATIONS, strict=True)
    return header + "".join(row.format(k=k[::order], m=m, s=s) + "\n" for (k, m), s in pairs)


@pytest.mark.parametrize(
    "text",
    [
        table("", "{k}\t{m}\t{s}"),
        table("#k\t3\nkmer\tlevel_mean\tlevel_stdv\tsd_mean\n", "{k}\t{m}\t{s}\t9"),
        table("count\tcurrent.stdv\tkmer\tcurrent.mean\n", "77\t{s}\t{k}\t{m}"),
        table("kmer\tcount\tcurrent.mean\tcurrent_sd.mean\tcurrent.stdv\n", "{k}\t7\t{m}\t9\t{s}"),
        table("model_kmer,model_mean,model_stdv\r\n", "{k},{m},{s}\r"),
        table('"kmer" "mean" "sd"\n', '1 "{k}" {m:e} {s}').replace("e+", "E+"),
        table("#reverse\tTrue\nkmer\tmean\tsd\n", "{k}\t{m}\t{s}", -1),
        table("#reverse False\nMy model\n", "{k}\t{m}\t{s}").replace("T", "U"),
    ],
)
def test_columns_are_found_by_name(text, file):
    model = read_model(str(file("model", text)), Report())
    assert model.means[:-1].tolist() == (pytest.approx(MEANS, rel=1e-6) if "E+" in text else MEANS)
    assert model.deviations[:-1].tolist() == DEVIATIONS
    assert model.is_direction_known == ("#reverse" in text)


@pytest.mark.parametrize(
    ("header", "row", "has_deviations"),
    [
        ("sequence\tpA\tcount\n", "{k}\t{m}\t112", False),
        ("sequence\tpA\tdwell\n", "{k}\t{m}\t{s}", False),
        ("#sequence,pA,dwell\n", "{k},{m},{s}", False),
        ("sequence\tpA\tdwell\n", "1\t{k}\t{m}\t{s}", False),
        ("", "{k}\t{m}\t112", False),
        ("sequence\tpA\tcount\tsd\n", "{k}\t{m}\t112\t{s}", True),
        ("sequence\tcount\tmean\tsd\n", "{k}\t112\t{m}\t{s}", True),
        ("My own model\n#k\t3\n", "{k}\t{m}\t{s}", True),
    ],
)
def test_a_third_column_need_not_be_the_deviation(header, row, has_deviations, file):
    model = read_model(str(file("model", table(header, row))), Report())
    assert model.means[:-1].tolist() == MEANS
    deviations = None if model.deviations is None else model.deviations[:-1].tolist()
    assert deviations == (DEVIATIONS if has_deviations else None)


def npz(**arrays):
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize("reverse", [False, True])
def test_the_npz_of_uncalled4(reverse, file):
    means = [LEVELS[kmer[::-1] if reverse else kmer] for kmer in KMERS]
    data = npz(**{"kmer": KMERS, "current.mean": means, "current.stdv": [], "_reverse": reverse})
    model = read_model(str(file("model", data)), Report())
    assert (model.kmer, model.means[:-1].tolist(), model.deviations) == (3, MEANS, None)


def test_nothing_is_unpickled(file, monkeypatch):
    data = npz(**{"current.mean": np.array(MEANS, object)})
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("it was unpickled"))
    with raises(codes.BAD_SIDE_FILE, "cannot read", "arrays"):
        read_model(str(file("model", data)), Report())


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (npz(other=[1]), (codes.BAD_SIDE_FILE, "current.mean", "'other'")),
        (npz(**{"current.mean": [1.0] * 5}), (codes.BAD_SIDE_FILE, "every k-mer", "'5'")),
        (
            npz(**{"current.mean": MEANS, "_complement": True}),
            (codes.BAD_SIDE_FILE, "complemented"),
        ),
        (npz(**{"current.mean": MEANS})[:-30], (codes.BAD_SIDE_FILE, "cannot read", "arrays")),
        (
            table("kmer\tcount\tweight\n", "{k}\t{m}\t{s}"),
            (codes.BAD_SIDE_FILE, "one of", "level_mean"),
        ),
        ("kmer\tmean\nAAA\tn/a\nAAC\t1\n", (codes.BAD_SIDE_FILE, "line 2", "its level", "'AAA")),
        (
            table("", "{k}\t{m}") + "AAA\t1000\n",
            (codes.BAD_SIDE_FILE, "line 65", "one level", "'AAA"),
        ),
        (table("", "{k}\t{m}") + "AAA\tx\n", (codes.BAD_SIDE_FILE, "line 65", "its level", "'AAA")),
    ],
    ids=range(8),
)
def test_refusals(content, expected, file):
    with raises(expected):
        read_model(str(file("model", content)), Report())


def events(name, signal, model, *options):
    stem = DATA / "refine" / name
    fasta = DATA / "refine" / f"{name.partition('_')[0]}.fa"
    command = f"paf2eventalign --use mv --signal {DATA / signal} --ref {fasta} --scale-events"
    return run(command, "--model", DATA / model, *options, f"{stem}.bam")


@pytest.mark.realdata
@pytest.mark.parametrize("options", [(), ("--kmer-offset", "1")])
def test_a_legacy_rna_model_is_turned_round(options):
    turned = events("rna002", "refine/rna002.pod5", "models/rna002_3to5.model", *options)
    forward = events("rna002", "refine/rna002.pod5", "f5c/rna.model", *options)
    assert (turned.has("3' to 5'"), forward.has("3' to 5'")) == (True, False)
    assert {row["model_mean"] for row in turned.table if row["model_kmer"] == "GGACT"} == {"123.83"}
    assert turned.out == forward.out


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "signal", "model", "is_poor", "is_for_xpore"),
    [
        ("r10", "signal/r10_dna.pod5", "f5c/dna.model", True, True),
        ("r10", "signal/r10_dna.pod5", "models/dna_r10.txt.gz", False, True),
        ("trna_wild", "refine/trna_wild.pod5", "models/rna004.txt.gz", False, False),
        ("rna002", "refine/rna002.pod5", "f5c/rna.model", False, True),
        ("rna002", "refine/rna002.pod5", "f5c/dna.model", True, False),
    ],
)
@pytest.mark.slow
def test_a_model_of_another_chemistry_is_a_poor_fit(name, signal, model, is_poor, is_for_xpore):
    result = events(name, signal, model)
    reads = len({row["read_index"] for row in result.table})
    assert result.has(codes.POOR_FIT, f"{reads} records") == is_poor
    assert result.has(codes.NOT_FOR_M6ANET) != is_for_xpore


@pytest.mark.parametrize(
    ("text", "fact"),
    [
        (table("", "{k}\t{m}\t{s}") + f"AAA\t{MEANS[0]}\t7\n", "line 65"),
        (table("kmer\tlevel_mean\tlevel_mean\n", "{k}\t{m}\t{s}"), "level_mean"),
    ],
    ids=["deviation", "column"],
)
def test_neither_of_two_values_is_dropped(text, fact, file):
    with raises(codes.BAD_SIDE_FILE, fact):
        read_model(str(file("pore.model", text)), Report())
