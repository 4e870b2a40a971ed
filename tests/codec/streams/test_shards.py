import gzip
import random
import struct

import pytest

import oracle
from oracle import Read
from squigpipe.base import codes
from squigpipe.streams.raw import RawInput
from support import DATA, EXAMPLE, bgzf, run, sh, to_bam

RNG = random.Random(1)
READS = [oracle.random_read(RNG, f"r{n}", aligned=n % 2 == 0) for n in range(25)]
for read in READS:
    read.extra = ["RG:Z:g"] * (not read.rna)
SAM = oracle.sam(*READS, length=10**6).replace("@SQ", "@CO\tpadding\n" * 40 + "@SQ")
PAF = "".join(read.paf() for read in READS)


def shards(command, path, total):
    return [run(f"{command} --shard {n}/{total}", path) for n in range(1, total + 1)]


@pytest.mark.parametrize("total", [1, 2, 3, 7, 60])
@pytest.mark.parametrize("block", [0, 37, 1000, 60000])
@pytest.mark.parametrize("kind", ["sam", "crlf", "paf", "bam"])
@pytest.mark.slow
def test_shards_in_order_are_the_whole(kind, block, total, file, tmp_path):
    if kind == "bam":
        data = gzip.decompress(to_bam(SAM, tmp_path / "in.bam").read_bytes())
    else:
        data = {"sam": SAM, "crlf": SAM.replace("\n", "\r\n")[:-2], "paf": "My run\n" + PAF}[
            kind
        ].encode()
    path = file("in", bgzf(data, block) if block else data)
    parts = shards("paf2tsv --plain --no-header" if kind == "paf" else "mv2paf", path, total)
    rows = "".join(oracle.tsv_rows(read.name, read.rows()) for read in READS)
    assert "".join(part.out for part in parts) == (rows if kind == "paf" else PAF)
    if total == 60:
        assert any(not part.out for part in parts)
    if total == 2 and block < 60000:
        assert all(part.out for part in parts)


def test_every_shard_has_the_header(file):
    read = Read(flag=0, cigar="4M", extra=["RG:Z:g"])
    sam = "@RG\tID:g\tDS:basecall_model=rna004\n@SQ\tSN:ref\tLN:777\n" + read.sam() * 9
    read.rna = True
    assert (
        "".join(x.out for x in shards("ss-realign", file("in", sam), 4))
        == read.reference_paf(777) * 9
    )


@pytest.mark.parametrize("name", ["calls.sam", "calls.bam"])
def test_cat_of_shards_reads_back(name):
    path = EXAMPLE / name
    kind = name[-3:]
    joined = b"".join(part.data for part in shards(f"ss-realign -O {kind}", path, 5))
    assert run("sam2paf", stdin=joined).out == run("ss-realign", path).out
    joined = b"".join(part.data for part in shards("mv2tsv", path, 5))
    assert run("tsv2paf", stdin=joined).out == run("mv2paf", path).out


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["dorado_split.bam", "dorado_aligned.bam", "r9_dna.sam"])
def test_real_files(name):
    path = DATA / "moves" / name
    assert "".join(part.out for part in shards("mv2paf", path, 9)) == run("mv2paf", path).out


@pytest.mark.slow
def test_a_worker_reads_about_its_share(file, tmp_path, monkeypatch):
    reads = (Read(f"r{n}", (1, 0) * 3000) for n in range(2000))
    data = gzip.decompress(to_bam(oracle.sam(*reads), tmp_path / "in.bam").read_bytes())
    path, sizes, real = file("in", bgzf(data, level=0)), [], RawInput._read
    monkeypatch.setattr(RawInput, "_read", lambda *a: sizes.append(len(x := real(*a))) or x)
    assert 480 < len(run("mv2paf --shard 3/4", path).lines) < 520
    assert sum(sizes) < 0.35 * len(data)


def test_a_record_that_hides_another_cannot_pass_unseen(file, tmp_path):
    decoy = gzip.decompress(to_bam(oracle.sam(Read("decoy")), tmp_path / "d.bam").read_bytes())
    decoy = decoy[decoy.index(b"decoy") - 36 :]
    assert struct.unpack_from("<I", decoy)[0] == len(decoy) - 4
    host = Read("host", extra=["XX:B:C," + ",".join(map(str, bytes(3000) + decoy))])
    data = gzip.decompress(to_bam(oracle.sam(host, Read()), tmp_path / "in.bam").read_bytes())
    assert run("mv2paf --shard 1/2", file("in", bgzf(data, 100)), status=1).has(codes.TRUNCATED)


def test_what_cannot_be_sharded(file, tmp_path):
    assert "pipe" in sh("cat | mv2paf --shard 1/2", stdin=SAM, status=2).err
    assert (
        "bgzip" in run("mv2paf --shard 1/2", file("z", gzip.compress(SAM.encode())), status=2).err
    )
    assert run("ss-validate --shard 1/2", file("t", oracle.HEADER), status=2).has("shard", "TSV")
    cut = file("cut", to_bam(SAM, tmp_path / "in.bam").read_bytes()[:-28])
    assert run("mv2paf --shard 1/2", cut, status=1).has(codes.TRUNCATED, "EOF")


@pytest.mark.parametrize("spelling", ["0/2", "3/2", "2", "a/b"])
def test_a_shard_is_spelled_as_i_of_n(spelling):
    assert "I/N" in run(f"mv2paf --shard {spelling}", status=2).err
