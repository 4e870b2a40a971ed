"""Raw signal is never written over, and nothing else passes for it."""

import pytest

import squigpipe
from support import EXAMPLE, run, slow5

BLOW5 = (EXAMPLE / "signal.blow5").read_bytes()
CALLS = EXAMPLE / "calls.bam"
SIGNAL = {
    "POD5": b"\x8bPOD\r\n\x1a\n" + bytes(50),
    "SLOW5": slow5().encode(),
    "BLOW5": BLOW5,
    "FAST5": b"\x89HDF\r\n\x1a\n" + bytes(50),
}


@pytest.mark.parametrize("kind", SIGNAL)
@pytest.mark.parametrize(
    "command",
    [
        f"ss-index {EXAMPLE}/signal.blow5 -o",
        f"mv2paf {CALLS} -o",
        f"ss-realign -O cram {CALLS} -o",
        f"ss-plot --signal {EXAMPLE} {CALLS} -o",
        f"ss-stats {CALLS} --plot",
        f"paf2eventalign --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --model {EXAMPLE}/pore.model "
        f"{CALLS} --summary",
    ],
    ids=lambda command: command.split()[0],
)
def test_no_output_replaces_signal(command, kind, file, tmp_path):
    (link := tmp_path / "link.svg").symlink_to(path := file("raw", SIGNAL[kind]))
    assert f"{link} holds raw signal ({kind})" in run(command, link, status=2).err
    assert path.read_bytes() == SIGNAL[kind]


def test_python_replaces_no_signal(file):
    path = file("raw", BLOW5)
    for kind in "paf", "tsv", "sam", "bam":
        with pytest.raises(squigpipe.SquigpipeError, match="raw signal"):
            squigpipe.write([], path, format=kind)
    with pytest.raises(squigpipe.SquigpipeError, match="raw signal"):
        squigpipe.save_model(squigpipe.load_model(EXAMPLE / "pore.model"), path)
    assert path.read_bytes() == BLOW5


def test_an_index_is_replaced(tmp_path):
    for _ in range(2):
        run("ss-index", EXAMPLE, "-o", tmp_path / "signal.ssi")


@pytest.mark.parametrize("option", ["", "--skip-invalid", "-@ 1"])
@pytest.mark.parametrize("command", ["ss-refine", "ss-signal", "ss-pileup", "ss-validate"])
def test_signal_is_checked_though_no_read_asks_for_it(command, option):
    option = "" if (command, option) == ("ss-validate", "--skip-invalid") else option
    result = run(f"{command} {option} --signal", CALLS, EXAMPLE / "signal.blow5", status=1)
    assert f"{CALLS}: expected POD5, SLOW5 or BLOW5; give the raw signal" in result.err


def test_python_checks_signal_when_it_opens(file):
    with pytest.raises(squigpipe.RecordError, match="expected POD5"):
        squigpipe.Signals([EXAMPLE, CALLS])
    with pytest.raises(squigpipe.RecordError, match="pod5 convert"):
        squigpipe.Signals(file("a.fast5", SIGNAL["FAST5"]))


def test_a_named_file_that_is_damaged_can_be_passed_over(file):
    command = f"ss-signal --signal {file('empty.pod5', '')} {EXAMPLE}/signal.blow5"
    assert "empty.pod5: expected POD5" in run(command, status=1).err
    result = run(command, "--skip-invalid", CALLS)
    assert result.out == run("ss-signal --signal", EXAMPLE, CALLS).out
    assert "1 damaged signal file passed over" in result.err
