import os
import pickle

import numpy as np
import pytest

import oracle
import squigpipe
from messages import has, raises, warns
from oracle import Read
from squigpipe import SignalAlignment
from squigpipe.base import codes
from support import as_sam

READS = [Read("a", (1, 0, 2, 1), flag=16, cigar="1S1M4N2M"), Read("b", rna=True, parent="p", sp=7)]
ONE_BASE = SignalAlignment.from_arrays("r", [0], [0], [5], rna=True)


def test_the_public_names():
    assert sorted(squigpipe.__all__) == [
        "Modification", "PoreModel", "RecordError", "SignalAlignment", "Signals", "SquigpipeError",
        "SquigpipeWarning", "__version__",
        "call_table", "decode_mv", "differing_sites", "encode_mv", "frequency_table", "learn_model",
        "level_table", "load_model", "read", "refine", "save_model", "save_modification",
        "site_table", "train_modification", "write",
    ]  # fmt: skip
    assert all(getattr(squigpipe, name) for name in squigpipe.__all__)
    with pytest.raises(AttributeError):
        squigpipe.SamReader  # noqa: B018


def test_arrays_are_in_signal_order(file):
    dna, rna = squigpipe.read(file("in.sam", oracle.sam(*READS)))
    assert dna.positions.tolist() == [0, 1, 2, 3]
    assert (dna.starts.tolist(), dna.ends.tolist()) == ([10, -1, 20, 25], [20, -1, 25, 30])
    assert (dna.ss, dna.signal_id, dna.in_read_space) == ("10,1D5,5,", "a", True)
    assert (rna.positions.tolist(), rna.starts.tolist()) == ([3, 2, 1, 0], [17, 27, 32, 47])
    assert (rna.rna, rna.signal_id, rna.tag("sp"), rna.tag("sc")) == (True, "p", "7", None)
    assert rna.starts.dtype == np.int64


@pytest.mark.parametrize("name", ["o.paf", "o.tsv", "o.tsv.gz", "o.sam", "o.bam", "o.cram"])
def test_any_format_holds_both_spaces(name, file, tmp_path):
    paf = "".join(read.paf() for read in READS) + READS[0].reference_paf()
    squigpipe.write(squigpipe.read(file("in.paf", paf)), tmp_path / name)
    squigpipe.write(squigpipe.read(tmp_path / name), tmp_path / "back", format="paf")
    assert (tmp_path / "back").read_text() == paf
    if name == "o.bam":
        assert "\tmv:B:c,5,1,0,2,1\tts:i:10\tns:i:30\n" in as_sam(tmp_path / name)


def test_from_arrays(tmp_path):
    alignment = SignalAlignment.from_arrays(
        "r", [9, 8, 7, 4], [-1, 5, 9, 14], [-1, 9, 12, 20], target="c", target_length=50, strand="-"
    )
    squigpipe.write([alignment], tmp_path / "o.paf")
    assert (tmp_path / "o.paf").read_text() == (
        "r\t20\t5\t20\t-\tc\t50\t4\t9\t3\t5\t255\tss:Z:4,3,2D2I6,\n"
    )


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        (([1, 0], [0, 5], [5, 9]), "bad-field"),
        (([0, 2, 1], [0, 5, 9], [5, 9, 12]), "row-order"),
        (([], [], []), "no-signal"),
        (([0, 1], [0, 4], [5, 9]), "row-overlap"),
        (([0], [5], [4]), "row-interval"),
        (([0], [-1], [-1]), "no-signal"),
    ],
)
def test_from_arrays_refuses(rows, code):
    with pytest.raises(squigpipe.RecordError) as caught:
        SignalAlignment.from_arrays("r", *rows)
    assert caught.value.code == code


def test_a_failed_write_leaves_nothing(tmp_path):
    bad = SignalAlignment.from_arrays("a\tb", [0], [0], [5])
    with raises(codes.CONTROL_CHARACTER):
        squigpipe.write([bad], tmp_path / "o.paf")
    with pytest.raises(squigpipe.SquigpipeError, match="format="):
        squigpipe.write([], tmp_path / "o.txt")
    assert os.listdir(tmp_path) == []


def test_errors_and_warnings(file):
    path = file("in.sam", oracle.sam(Read("bad", sequence="AC"), Read("good")))
    with raises(codes.MV_COUNT, "in.sam: line 4 (read bad)", 4, 2):
        list(squigpipe.read(path))
    with warns(codes.MV_COUNT, "1 invalid record"):
        assert [x.read_id for x in squigpipe.read(path, skip_invalid=True)] == ["good"]
    with pytest.raises(squigpipe.SquigpipeError, match="--emit-moves"):
        list(squigpipe.read(file("none.sam", Read().sam(with_moves=False))))


def test_stopping_early_closes_the_file(file):
    path = file("in.sam", oracle.sam(*READS))
    before = len(os.listdir("/dev/fd"))
    alignments = squigpipe.read(path)
    next(alignments)
    alignments.close()
    assert len(os.listdir("/dev/fd")) == before


def test_alignments_are_values(file):
    path = file("in.sam", oracle.sam(*READS))
    assert pickle.loads(pickle.dumps(list(squigpipe.read(path)))) == list(squigpipe.read(path))


def test_repr_dir_and_an_unknown_use():
    assert repr(ONE_BASE) == "<SignalAlignment r 0-5 on r:0-1+ RNA>"
    assert set(dir(squigpipe)) == set(squigpipe.__all__)
    with pytest.raises(ValueError, match=r"use.*'other'"):
        next(squigpipe.read("-", use="other"))


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (
            lambda _: SignalAlignment.from_arrays("r", [0], [0], [5], strand="x"),
            (codes.BAD_FIELD, "strand"),
        ),
        (
            lambda _: SignalAlignment.from_arrays("r", [-1], [0], [5]),
            (codes.BAD_NUMBER, "coordinate"),
        ),
        (lambda _: squigpipe.decode_mv([]), codes.MV_STRIDE),
        (lambda _: squigpipe.encode_mv(0, [1]), (codes.BAD_FIELD, "stride", "'0'")),
        (
            lambda path: squigpipe.write(ONE_BASE._replace(tags=("x",)), path),
            (codes.BAD_TAG, "'x'"),
        ),
    ],
)
def test_arguments_that_are_refused(call, expected, tmp_path):
    with raises(expected):
        call(tmp_path / "o.paf")


@pytest.mark.parametrize("name", ["o.paf", "o.tsv", "o.sam"])
@pytest.mark.parametrize(
    "change",
    [
        {"signal_end": 99}, {"signal_length": 3}, {"signal_start": -1}, {"target_end": 3},
        {"target_length": 1}, {"matches": 1}, {"strand": "x"}, {"mapq": 256}, {"operations": b""},
        {"target_start": 2, "target_end": 0}, {"tags": ("sp:i:x",)},
    ],
)  # fmt: skip
def test_write_refuses_fields_that_disagree(change, name, tmp_path):
    alignment = SignalAlignment.from_arrays("r", [0, 1], [0, 5], [5, 9], target="c")
    with pytest.raises(squigpipe.RecordError, match="read r"):
        squigpipe.write([alignment, alignment._replace(**change)], tmp_path / name)
    assert os.listdir(tmp_path) == []


def test_a_guess_is_logged(file, caplog):
    list(squigpipe.read(file("in.sam", Read().sam())))
    assert has(caplog.text, codes.NO_MOLECULE)
