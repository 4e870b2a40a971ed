"""Raw signal is never written over, and nothing else passes for it."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

import squigpipe
from messages import raises
from squigpipe.base import codes
from support import EXAMPLE, bgzf, run, slow5, text_of

BLOW5 = (EXAMPLE / "signal.blow5").read_bytes()
CALLS = EXAMPLE / "calls.bam"
SIGNAL = {
    "POD5": b"\x8bPOD\r\n\x1a\n" + bytes(50),
    "SLOW5": slow5().encode(),
    "BLOW5": BLOW5,
    "FAST5": b"\x89HDF\r\n\x1a\n" + bytes(50),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["uncompressed", "gzip"])
@pytest.mark.parametrize("kind", SIGNAL)
@pytest.mark.parametrize(
    "command",
    [
        f"ss-index {EXAMPLE}/signal.blow5 -o",
        f"mv2paf {CALLS} -o",
        f"ss-realign -O cram {CALLS} -o",
        f"ss-plot --signal {EXAMPLE} {CALLS} -o",
        f"ss-stats {CALLS} --plot",
        "ss-sites --plot",
        f"paf2eventalign --signal {EXAMPLE} --ref {EXAMPLE}/ref.fa --model {EXAMPLE}/pore.model "
        f"{CALLS} --summary",
    ],
    ids=lambda command: command.split()[0],
)
def test_no_output_replaces_signal(command, kind, pack, file, tmp_path):
    content = pack(SIGNAL[kind])
    (link := tmp_path / "link.svg").symlink_to(path := file("raw", content))
    assert run(command, link, status=2).has(link, "holds raw signal", kind)
    assert path.read_bytes() == content


def in_tar(data):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo("a.slow5")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def in_zip(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.slow5", data)
    return buffer.getvalue()


def in_zstd(data):
    """One frame with one raw block, from RFC 8878."""
    return b"\x28\xb5\x2f\xfd\0\x58" + (len(data) << 3 | 1).to_bytes(3, "little") + data


PACKINGS = {
    "bgzf": bgzf,
    "tiny blocks": lambda data: bgzf(data, size=3),
    "no EOF block": lambda data: bgzf(data)[:-28],
    "truncated gzip": lambda data: gzip.compress(data)[:-12],
    "empty first member": lambda data: gzip.compress(b"") + gzip.compress(data),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lzma.compress,
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE),
    "zstd": in_zstd,
    "zip": in_zip,
    "tar": in_tar,
    "gzipped tar": lambda data: gzip.compress(in_tar(data)),
    "byte-order mark": lambda data: data.decode().encode("utf-8-sig"),
    "UTF-16": lambda data: data.decode().encode("utf-16"),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_packed_signal_is_not_replaced(packing, file):
    content = PACKINGS[packing](SIGNAL["SLOW5"])
    path = file("raw", content)
    assert "raw signal" in run("mv2paf", CALLS, "-o", path, status=2).err
    assert path.read_bytes() == content
    assert run("ss-signal --signal", path, CALLS, status=1).has(codes.BAD_SIDE_FILE, "unpack")


@pytest.mark.parametrize("name", ["a.blow5", "A.POD5", "a.slow5.gz"])
def test_damaged_signal_is_known_by_its_name(name, file):
    path = file(name, bytes(8) + BLOW5[8:])
    run("mv2paf", CALLS, "-o", path, status=2)
    assert path.read_bytes()[8:] == BLOW5[8:]


@pytest.mark.parametrize("name", ["a.paf.gz", "a.blow5.paf"])
@pytest.mark.parametrize(
    "content", [b"", gzip.compress(b"old\n"), b"\x1f\x8bdamaged"], ids=range(3)
)
def test_other_files_are_replaced(name, content, file):
    path = file(name, content)
    run("mv2paf", CALLS, "-o", path)
    assert text_of(path) == run("mv2paf", CALLS).out


def test_python_saves_no_model_over_signal(file):
    path = file("raw", BLOW5)
    with pytest.raises(squigpipe.SquigpipeError, match="raw signal"):
        squigpipe.save_model(squigpipe.load_model(EXAMPLE / "pore.model"), path)
    assert path.read_bytes() == BLOW5


@pytest.mark.parametrize("kind", ["paf", "tsv", "sam", "bam"])
def test_python_writes_no_alignments_over_signal(kind, file):
    path = file("raw", BLOW5)
    with pytest.raises(squigpipe.SquigpipeError, match="raw signal"):
        squigpipe.write([], path, format=kind)
    assert path.read_bytes() == BLOW5


def test_an_index_is_replaced(tmp_path):
    for _ in range(2):
        run("ss-index", EXAMPLE, "-o", tmp_path / "signal.ssi")


@pytest.mark.parametrize("option", ["", "--skip-invalid", "-@ 1"])
@pytest.mark.parametrize("command", ["ss-refine", "ss-signal", "ss-pileup", "ss-validate"])
def test_signal_is_checked_though_no_read_asks_for_it(command, option):
    option = "" if (command, option) == ("ss-validate", "--skip-invalid") else option
    result = run(f"{command} {option} --signal", CALLS, EXAMPLE / "signal.blow5", status=1)
    assert result.has(codes.BAD_SIDE_FILE, CALLS, "POD5", "SLOW5", "BLOW5", "raw signal")


def test_python_checks_signal_when_it_opens(file):
    with raises(codes.BAD_SIDE_FILE, CALLS, "POD5"):
        squigpipe.Signals([EXAMPLE, CALLS])
    with raises(codes.BAD_SIDE_FILE, "pod5 convert"):
        squigpipe.Signals(file("a.fast5", SIGNAL["FAST5"]))


def test_a_named_file_that_is_damaged_can_be_passed_over(file):
    command = f"ss-signal --signal {file('empty.pod5', '')} {EXAMPLE}/signal.blow5"
    assert run(command, status=1).has(codes.BAD_SIDE_FILE, "empty.pod5", "POD5")
    result = run(command, "--skip-invalid", CALLS)
    assert result.out == run("ss-signal --signal", EXAMPLE, CALLS).out
    assert result.has("1 damaged")
