"""Failures lose nothing and never pass for success."""

import gzip
import hashlib
import os
import re
import select
import signal
import socket
import subprocess
import time

import pytest

import oracle
import squigpipe
from oracle import HEADER, Read
from squigpipe.base import codes
from support import ENV, EXAMPLE, as_sam, bgzf, run, sh, to_bam

READS = [Read("a", ts=100), Read("b", (1, 0, 2, 1), ts=100)]
SAM, PAF = oracle.sam(*READS), "".join(read.paf() for read in READS)
MANY = oracle.sam(*(Read(f"r{n}", (1, 0) * 500, flag=0, cigar="500M") for n in range(600)))
TAGGED = "".join(
    f"{name}\t0\tref\t101\t0\t4M\t*\t0\t0\t*\t*\tsi:Z:10,50,100,104\tss:Z:10,5,15,10,\n"
    for name in "ab"
)
EVENTS = "contig\tposition\treference_kmer\tread_name\tevent_index\tstart_idx\tend_idx\n" + "".join(
    f"c\t{i}\tACGGTA\t{name}\t{i}\t{start}\t{end}\n"
    for name in "ab"
    for i, start, end in READS[0].rows()
)


def start(command, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command.split(), **{"env": ENV, **pipes, **options})


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def rows_of(path):
    """Every (read, position, start, end) that the file gives, or None if it is refused."""
    try:
        return [
            (x.read_id, x.rna, *row)
            for x in squigpipe.read(path)
            for row in zip(x.positions.tolist(), x.starts.tolist(), x.ends.tolist(), strict=True)
        ]
    except squigpipe.SquigpipeError:
        return None


@pytest.mark.parametrize("kind", ["gzip", "bgzf", "bam", "bam inside whole blocks"])
def test_compressed_input_cut_at_every_byte(kind, file, tmp_path):
    bam = to_bam(SAM, tmp_path / "in.bam").read_bytes()
    data = {"gzip": gzip.compress(SAM.encode()), "bgzf": bgzf(SAM.encode(), 90), "bam": bam}.get(
        kind
    )
    accepted = [
        size
        for size in range(1, len(data or gzip.decompress(bam)))
        if rows_of(file("cut", data[:size] if data else bgzf(gzip.decompress(bam)[:size])))
        is not None
    ]
    # Inside sound blocks, only a cut after the header or after the first record cannot be known.
    assert len(accepted) == (0 if data else 2)


@pytest.mark.filterwarnings("ignore::squigpipe.SquigpipeWarning")
@pytest.mark.parametrize(
    "text",
    [
        SAM,
        oracle.sam(Read("a", rna=True), Read("b", rna=True)),
        TAGGED,
        PAF,
        HEADER + "".join(oracle.tsv_rows(read.name, read.rows()) for read in READS),
        EVENTS,
    ],
    ids=["sam", "rna", "ss", "paf", "tsv", "eventalign"],
)
def test_text_cut_at_every_byte(text, file):
    whole = rows_of(file("whole", text))
    # A lone record that lacks ts or ns could be whole, so the first only has to end cleanly.
    second = text.index("\nb\t") + 1 if "\nb\t" in text else text.index("\n")
    refused = 0
    for size in range(len(text)):
        rows = rows_of(file("cut", text[:size]))
        refused += rows is None
        if rows is not None and size >= second:
            assert rows == whole[: len(rows)], text[:size]
            assert "\n" in text[size - 1 : size + 1] or rows == whole, text[:size]
    assert refused > len(text) // 3


@pytest.mark.parametrize(
    ("command", "text"), [("mv2paf", SAM), ("paf2tsv", PAF)], ids=["sam", "paf"]
)
def test_a_cut_is_not_skipped_as_invalid(command, text):
    assert run(f"{command} --skip-invalid", stdin=text[:-4], status=1).has(codes.TRUNCATED)


@pytest.mark.parametrize("command", ["mv2paf --skip-invalid", "ss-validate", "cat | mv2tsv"])
def test_bam_without_its_eof_block(command, tmp_path):
    cut = to_bam(SAM, tmp_path / "in.bam").read_bytes()[:-28]
    assert sh(command, stdin=cut, status=1).has(codes.TRUNCATED, "BGZF", "EOF")


def test_damaged_compressed_data(tmp_path, file):
    bam = to_bam(SAM, tmp_path / "in.bam").read_bytes()
    whole = rows_of(file("whole", bam))
    for data in bam, gzip.compress(SAM.encode()):
        for at in range(len(data)):
            damaged = data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :]
            assert rows_of(file("damaged", damaged)) in (None, whole), at


def test_cut_cram(tmp_path):
    cram = to_bam(MANY, tmp_path / "in.cram", "wc", format_options=[b"no_ref=1"]).read_bytes()
    for size in 20, len(cram) // 2, len(cram) - 38:
        assert run("mv2paf", stdin=cram[:size], status=1).has(codes.TRUNCATED)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("command", ["mv2paf", "mv2tsv", "ss-realign -O bam", "ss-stats"])
@pytest.mark.parametrize(
    "text", [oracle.sam(Read(flag=0, cigar="4M")), MANY], ids=["small", "large"]
)
@pytest.mark.slow
def test_a_full_disk(command, text):
    assert "No space left" in sh(f"{command} > /dev/full", stdin=text, status=1).err


@pytest.mark.parametrize("command", ["mv2tsv -o out", "ss-realign -O bam -u -o out"])
def test_a_quota_leaves_the_older_file(command, file, tmp_path):
    file("out", "older")
    result = sh(f"ulimit -f 20; {command}", stdin=MANY, status=1, cwd=tmp_path)
    assert result.err.startswith(f"{command.split()[0]}: out: ")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "older"}


@pytest.mark.parametrize("call", ["fsync", "close"])
def test_a_failure_on_close(call, tmp_path, monkeypatch):
    real = getattr(os, call)

    def fail(descriptor):
        is_output = any(
            os.path.samestat(os.fstat(descriptor), x.stat()) for x in tmp_path.iterdir()
        )
        real(descriptor)
        if is_output:
            raise OSError(122, "Disk quota exceeded")

    monkeypatch.setattr(os, call, fail)
    assert "out: Disk quota exceeded" in run("mv2paf -o", tmp_path / "out", stdin=SAM, status=1).err
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
@pytest.mark.parametrize(
    "command", ["mv2tsv", "ss-realign -O bam", f"ss-signal --signal {EXAMPLE}"]
)
@pytest.mark.slow
def test_signals(number, command, file, tmp_path):
    output, scratch = file("work/out", "older"), tmp_path / "scratch"
    scratch.mkdir()
    with start(
        f"{command} -o {output}",
        env={**ENV, "TMPDIR": str(scratch)},
        preexec_fn=lambda: [
            signal.signal(x, signal.SIG_DFL) for x in (signal.SIGINT, signal.SIGHUP)
        ],
    ) as child:
        child.stdin.write((EXAMPLE / "calls.sam").read_bytes())
        child.stdin.flush()
        wait_until(lambda: len(os.listdir(output.parent)) == 2)
        wait_until(lambda: "signal" not in command or os.listdir(scratch))
        child.send_signal(number)
        assert child.wait() == -number
        assert child.stderr.read() == b""
    assert output.read_text() == "older"
    if number != signal.SIGKILL:
        assert (os.listdir(output.parent), os.listdir(scratch)) == (["out"], [])


@pytest.mark.parametrize("command", ["mv2tsv", "ss-realign -O bam -u", "ss-validate --pass"])
def test_a_closed_pipe_ends_quietly_by_the_signal(command, file):
    path = file("in.sam", MANY * 3)
    result = sh(f"{command} {path} | head -c 1 >/dev/null; echo ${{PIPESTATUS[0]}}")
    assert (result.out, result.err) == (f"{128 + signal.SIGPIPE}\n", "")


@pytest.mark.parametrize(
    ("command", "data", "expected"),
    [
        ("mv2paf", SAM.encode(), PAF),
        ("mv2paf", bgzf(SAM.encode())[:-28], PAF),
        ("paf2tsv --no-header", READS[0].paf().encode(), oracle.tsv_rows("a", READS[0].rows())),
        (
            "tsv2paf",
            (oracle.tsv_rows("a", READS[0].rows()) + "b\t0\t0\t5\n").encode(),
            READS[0].paf(),
        ),
        ("ss-validate --pass --no-PG", SAM.encode(), SAM),
    ],
    ids=["sam", "bgzf", "paf", "tsv", "pass"],
)
def test_output_flows_from_a_slow_producer(command, data, expected):
    with start(command, bufsize=0) as child:
        for at in range(0, len(data), 7):
            child.stdin.write(data[at : at + 7])
            time.sleep(0.001)
        found = b""
        while len(found) < len(expected) and select.select([child.stdout], [], [], 60)[0]:
            found += child.stdout.read(1000) or b"(closed)"
        child.kill()
    assert found.decode() == expected


@pytest.mark.parametrize(
    "command",
    [
        "mv2paf in.sam -o in.sam",
        "mv2paf in.sam -o link",
        "mv2paf -o hard < in.sam",
        "mv2paf in.sam >> in.sam",
        "bam-add-mv --from in.sam -o in.sam",
        "ss-stats --plot in.sam.svg -o in.sam.svg in.sam",
    ],
)
def test_output_that_names_an_input(command, file, tmp_path):
    path = file("in.sam", SAM)
    os.symlink(path, tmp_path / "link")
    os.link(path, tmp_path / "hard")
    assert re.search("also an input|two outputs", sh(command, status=2, cwd=tmp_path).err)
    assert path.read_text() == SAM
    assert sorted(os.listdir(tmp_path)) == ["hard", "in.sam", "link"]


def test_special_outputs(file, tmp_path):
    file("in.sam", SAM)
    file("real/target", "older").chmod(0o640)
    script = """
        ln -s real/target link; mv2paf in.sam -o link; test -L link
        mkfifo fifo; mv2paf in.sam -o fifo & cat fifo; wait $!; test -p fifo
        echo before > log; mv2paf in.sam -o /dev/stdout >> log
        mv2paf in.sam -o >(cat); wait $!
        mv2paf in.sam -o /dev/null; umask 027; mv2paf in.sam -o new
    """
    assert sh(f"set -e; {script}", cwd=tmp_path).out == PAF * 2
    assert (tmp_path / "log").read_text() == "before\n" + PAF
    for path in tmp_path / "real/target", tmp_path / "new":
        assert (path.read_text(), path.stat().st_mode & 0o777) == (PAF, 0o640)
    assert "Is a directory" in run("mv2paf -o", tmp_path, status=1).err
    assert "absent/o: No such" in run("mv2paf -o", tmp_path / "absent/o", status=1).err
    assert "stdout" in sh("mv2paf in.sam >&-", status=1, cwd=tmp_path).err


def test_a_failed_run_leaves_no_file_and_no_valid_bam(tmp_path):
    sam = MANY + Read("bad", flag=0, cigar="5M").sam()
    run("ss-realign -o", tmp_path / "o.paf", stdin=sam, status=1)
    assert os.listdir(tmp_path) == []
    bam = to_bam(MANY + Read("bad", flag=0, cigar="1M", sequence="A").sam(), tmp_path / "in.bam")
    for source in sam, bam.read_bytes():
        partial = run("ss-realign -O bam", stdin=source, status=1).data
        assert not partial.endswith(bgzf(b""))


def test_cram_never_fetches_its_reference_unasked(file, tmp_path, monkeypatch):
    fasta = file("gone/ref.fa", ">ref\n" + "ACGT" * 250 + "\n")
    for name in "REF_PATH", "REF_CACHE", "http_proxy", "HTTP_PROXY":
        monkeypatch.delenv(name, raising=False)
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        md5 = "M5:" + hashlib.md5(b"ACGT" * 250).hexdigest()
        sam = oracle.sam(Read(flag=0, cigar="4M")).replace(
            "LN:1000", f"LN:1000\t{md5}\tUR:{url}/r.fa"
        )
        with monkeypatch.context() as writing:
            # Found by its checksum, so that htslib keeps the URL in the header.
            writing.setenv("REF_PATH", f"{file('cache/' + md5[3:], 'ACGT' * 250).parent}/%s")
            cram = to_bam(sam, tmp_path / "in.cram", "wc")
        assert url in as_sam(cram, reference_filename=str(fasta))
        assert "-T" in run("mv2paf", cram, status=1).err
        assert run("mv2paf -T", fasta, cram).out == Read().paf()
        assert not select.select([server], [], [], 0)[0]
