import gzip
import random

import pytest

import oracle
from oracle import Read, tag
from squigpipe.base import codes
from squigpipe.streams import diskmap
from support import DATA, as_sam, run, sh, to_bam

MOVE_TAGS = ("mv:B", "ts:i", "ns:i", "sp:i", "pi:Z")
BARE = Read().sam(with_moves=False)


def move_tags(record):
    return sorted(field for field in record.split("\t")[11:] if field[:4] in MOVE_TAGS)


def paf(ss, start=10, end=50, bases=4, ends="0\t4", matches=4):
    return f"r\t90\t{start}\t{end}\t+\tr\t{bases}\t{ends}\t{matches}\t{bases}\t255\tss:Z:{ss}\n"


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["dorado_split.bam", "dorado_rna004_split.bam"])
@pytest.mark.parametrize("kind", ["paf", "tsv", "bam"])
def test_real_tags_are_restored_exactly(name, kind, tmp_path, file):
    path = DATA / "moves" / name
    lines = as_sam(path).splitlines()
    records = [line for line in lines if line[0] != "@"]
    random.Random(1).shuffle(records)
    header = [line for line in lines if line.startswith(("@HD", "@SQ"))]
    bare = header + ["\t".join(record.split("\t")[:11]) for record in records]
    stripped = to_bam("\n".join(bare), tmp_path / "bare.bam")
    source = path if kind == "bam" else file("source", run(f"mv2{kind}", path).data)
    result = run("bam-add-mv --from", source, stripped)
    assert result.err == ""
    assert list(map(move_tags, result.records)) == list(map(move_tags, records))
    headerless = "".join(record + "\n" for record in result.records)
    assert sorted(run("mv2paf", stdin=headerless).lines) == sorted(run("mv2paf", path).lines)


@pytest.mark.parametrize("binary", [False, True])
def test_random_tables_through_paf_and_through_sam(binary, file, tmp_path, monkeypatch):
    monkeypatch.setattr(diskmap, "MAX_BYTES_IN_MEMORY", 5000)
    rng = random.Random(2)
    reads = [oracle.random_read(rng, f"r{n}", aligned=True) for n in range(80)]
    bare, expected = oracle.sam(*reads, with_moves=False), "".join(read.paf() for read in reads)
    bare = to_bam(bare, tmp_path / "bare.bam").read_bytes() if binary else bare
    copied = run("bam-add-mv --from", file("in.sam", oracle.sam(*reads[::-1])), stdin=bare)
    assert [move_tags(x) for x in copied.records] == [move_tags(x.sam()[:-1]) for x in reads]
    encoded = run("bam-add-mv --from", file("in.paf", expected), stdin=bare)
    assert run("mv2paf", stdin=encoded.data).out == run("mv2paf", stdin=copied.data).out == expected


def test_either_input_may_be_a_pipe(file):
    source, bare = file("in.paf", Read().paf()), file("bare.sam", BARE)
    assert sh(f"cat {source} | bam-add-mv --no-PG --from - {bare}").out == Read().sam()
    assert sh(f"cat {bare} | bam-add-mv --no-PG --from <(cat {source})").out == Read().sam()
    assert run("bam-add-mv --from -", status=2).has("--from", "standard input")


def test_other_fields_keep_their_bytes(file, tmp_path):
    read = Read(flag=0, cigar="4M", extra=["ts:A:+", "de:f:0.0500", "ML:B:C,1,2", "XX:H:1AE3"])
    source = file("in.sam", Read().sam())
    added = "\tmv:B:c,5,1,0,1,1,0,0,1,0\tts:i:10\tns:i:50\n"
    bare = oracle.sam(read, with_moves=False)
    assert run("bam-add-mv --no-PG --from", source, stdin=bare).out == bare[:-1] + added
    found = run("bam-add-mv --no-PG --from", source, to_bam(bare, tmp_path / "bare.bam")).data
    expected = to_bam(bare[:-1] + added, tmp_path / "expected.bam").read_bytes()
    assert gzip.decompress(found) == gzip.decompress(expected)


def test_unmatched_records_pass_through(file):
    other, source = Read("other").sam(with_moves=False), file("in.paf", Read().paf())
    result = run("bam-add-mv --no-PG --from", source, stdin=other + BARE)
    assert result.out == other + Read().sam()
    assert result.has(codes.NO_MATCH, "1 record passed through")
    assert run("bam-add-mv --from", source, stdin=other, status=1).has(
        codes.NO_MATCH, codes.NO_MATCH.hint
    )


def test_existing_tags_need_force(file, tmp_path):
    source = file("in.paf", Read().paf())
    old = Read(ts=3, parent="p", flag=0, cigar="4M", extra=["ts:A:-"])
    kept = run("bam-add-mv --no-PG --from", source, stdin=old.sam())
    assert (kept.out, kept.has(codes.ALREADY_TAGGED, "--force")) == (old.sam(), True)
    for data in old.sam(), to_bam(oracle.sam(old), tmp_path / "old.bam").read_bytes():
        (record,) = run("bam-add-mv --force --from", source, stdin=data).records
        assert record.split("\t")[11:] == ["ts:A:-", *Read().sam().split()[11:]]
    stale = BARE[:-1] + "\tts:i:3\n"
    assert run("bam-add-mv --from", source, stdin=stale, status=1).has(
        codes.TAG_CONFLICT, "ts", 3, 10
    )
    (record,) = run("bam-add-mv --from", source, stdin=BARE[:-1] + "\tts:i:10\n").records
    assert move_tags(record) == move_tags(Read().sam()[:-1])


@pytest.mark.parametrize("own", [[], ["RG:Z:sample"]])
@pytest.mark.parametrize(
    "source",
    [
        Read(rna=True).paf(),
        Read(rna=True).sam(),
        Read(sequence="ACGU").sam(),
        "@RG\tID:g\tDS:basecall_model=rna004\n" + Read(extra=["RG:Z:g"]).sam(),
    ],
)
def test_rna_stays_recognisable(source, own, file):
    bare = Read(extra=own, sequence="*").sam(False)
    result = run("bam-add-mv --from", file("in", source), stdin=bare)
    (record,) = result.records
    assert run("mv2paf", stdin=record + "\n").out == Read(rna=True).paf()
    assert not own or tag(record, "RG") == "sample"
    assert tag(record, "RG") != "g" or "@RG\tID:g\t" in result.out


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (Read(moves=(1,) * 5).sam(), (codes.LENGTH_MISMATCH, 5, 4)),
        (Read(moves=(1,) * 3).sam(), (codes.LENGTH_MISMATCH, 3, 4)),
        (Read(moves=(1,) * 5).paf(), (codes.LENGTH_MISMATCH, 5, 4)),
        (Read().paf() + Read(ts=0).paf(), codes.DUPLICATE_SOURCE),
        (Read(flag=0, cigar="4M").reference_paf(), (codes.WRONG_SPACE, "in read space")),
        (BARE, (codes.NO_MOVES, "--emit-moves")),
    ],
)
def test_sources_that_do_not_fit(source, expected, file):
    assert run("bam-add-mv --from", file("in", source), stdin=BARE, status=1).has(expected)


@pytest.mark.parametrize(
    ("source", "moves", "ts", "ns", "shift"),
    [
        (paf("10,5I5,10,10,"), "1,0,0,1,1,0,1,0", 10, 50, 0),
        (paf("11,4,15,10,"), "1,0,1,1,0,0,1,0", 10, 50, 1),
        (paf("10,5,25,", bases=3, ends="0\t3", matches=3), "1,0,1,1,0,0,0,1", 10, 50, 0),
        (paf("10,5,25,", bases=3, ends="3\t0", matches=3), "1,1,0,1,1,0,0,0,0", 5, 50, 0),
        (paf("10,5,25,", ends="0\t3", matches=3), "1,0,1,1,0,0,0,1", 10, 50, 0),
        (paf("10,5,20,3,", end=48), "1,0,1,1,0,0,0,1", 9, 49, 1),
    ],
)
def test_snap(source, moves, ts, ns, shift, file):
    command = f"bam-add-mv --stride 5 --from {file('in.paf', source)}"
    assert run(command, stdin=BARE, status=1).has(codes.MV_INEXACT, "--snap")
    result = run(command + " --snap", stdin=BARE)
    assert move_tags(result.records[0]) == [f"mv:B:c,5,{moves}", f"ns:i:{ns}", f"ts:i:{ts}"]
    assert result.has("shift", shift)


@pytest.mark.realdata
@pytest.mark.parametrize("molecule", ["dna", "rna"])
def test_snap_f5c_resquiggle(molecule):
    stem = DATA / "f5c" / molecule
    command = f"bam-add-mv --stride 5 --from {stem}.resquiggle.paf {stem}.bam"
    assert run(command, status=1).has(codes.MV_INEXACT, "--snap")
    result = run(command + " --snap")
    assert run("ss-validate --strict", stdin=result.data).out == ""
    assert all(set(tag(x, "mv").split(",")[2:]) == {"0", "1"} for x in result.records)
    shifts = []
    sources = stem.with_suffix(".resquiggle.paf").read_text().splitlines()
    for before, after in zip(sources, run("mv2paf", stdin=result.data).lines, strict=True):
        starts = {index: start for index, start, _ in oracle.paf_rows(after)}
        shifts += [abs(starts[i] - x) for i, x, _ in oracle.with_signal(oracle.paf_rows(before))]
        shifts.append(abs(int(before.split("\t")[3]) - int(after.split("\t")[3])))
    assert result.has("shift", f"{max(shifts)} samples")


def test_stride_is_inferred_from_the_whole_file(file):
    short, long = Read("a", (1, 0, 1, 0)), Read("b", (1, 0, 1, 1) * 20)
    other = Read("c", (1, 0, 1, 1) * 20, stride=10)
    source = file("in.paf", short.paf() + long.paf() + other.paf())
    bare = "".join(read.sam(with_moves=False) for read in (short, long, other))
    found = run("bam-add-mv --no-PG --from", source, stdin=bare).out
    assert found == short.sam() + long.sam() + other.sam()
