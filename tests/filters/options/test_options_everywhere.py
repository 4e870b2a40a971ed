"""An option, column or marker that is accepted is never silently without effect."""

import json

import pytest

import oracle
from oracle import Read, tag
from support import columns, run

MINUS = Read(flag=16, cigar="4M")
SPLIT = Read(flag=0, cigar="4M", parent="p", sp=100)
MOVED = Read(flag=0, cigar="4M", parent="p", sp=110)


@pytest.mark.parametrize("kind", ["paf", "tsv"])
def test_split_offset_moves_reads_from_any_source(kind, file):
    source = file("in", run(f"mv2{kind}", stdin=SPLIT.sam()).data)
    bare = oracle.sam(SPLIT, with_moves=False)
    assert (
        run("ss-realign --split-offset 10 --from", source, stdin=bare).out == MOVED.reference_paf()
    )


def test_split_offset_is_written_to_sp():
    tagged = run("ss-realign --split-offset 10 -O sam", stdin=oracle.sam(SPLIT))
    assert run("sam2paf", stdin=tagged.data).out == MOVED.reference_paf()
    assert run("ss-realign", stdin=tagged.data).out == MOVED.reference_paf()


def test_the_molecule_gives_a_missing_strand():
    table = run("paf2tsv --plain --columns contig", stdin=MINUS.reference_paf()).data
    assert run("tsv2paf --dna", stdin=table).out == MINUS.reference_paf(104)
    assert "taken as +" in run("tsv2paf", stdin=table).err
    assert columns(run("tsv2paf --rna", stdin="r\t7\t0\t5\n").out, 8, 9) == [["8", "7"]]


@pytest.mark.parametrize("command", ["mv2paf", "mv2tsv", "ss-realign -O sam"])
def test_a_molecule_against_the_alignment_is_refused(command):
    data = run(command, stdin=oracle.sam(MINUS)).data
    assert (
        "is DNA, but RNA was given; leave out --rna"
        in run("ss-stats --rna", stdin=data, status=1).err
    )
    assert json.loads(run("ss-stats --dna --json", stdin=data).out)["rna_reads"] == 0


def test_both_joins_believe_a_record_that_says_rna(file):
    rna = Read(flag=0, cigar="1S3M", rna=True, extra=["RG:Z:rna004"])
    bare, source = oracle.sam(rna, with_moves=False), file("in.paf", Read().paf())
    direct = run("ss-realign --from", source, stdin=bare)
    restored = run("bam-add-mv --from", source, stdin=bare)
    assert direct.out == run("ss-realign", stdin=restored.data).out == rna.reference_paf()
    assert all("taken as RNA" in result.err for result in (direct, restored))


def test_rna_known_by_u_stays_rna_in_bam():
    bam = run("ss-validate --pass -O bam", stdin=Read(letters="ACGU").sam()).data
    assert run("mv2paf", stdin=bam).out == Read(rna=True).paf()


def test_the_reference_stands_in_for_a_header(file):
    fasta = file("ref.fa", ">ref\n" + "ACGT" * 250)
    assert run("ss-realign -T", fasta, stdin=MINUS.sam()).out == MINUS.reference_paf()
    bam = run("ss-realign -O bam -T", fasta, stdin=MINUS.sam()).data
    assert run("sam2paf", stdin=bam).out == MINUS.reference_paf()
    other = run("paf2tsv --columns base -T", fasta, stdin=MINUS.reference_paf(1030))
    assert "another length in the reference" in other.err


def test_signal_id_keeps_the_parent():
    table = run("mv2tsv --plain --columns signal_id", stdin=SPLIT.sam() + Read("own").sam()).data
    assert [tag(line, "pi") for line in run("tsv2paf", stdin=table).lines] == ["p", None]


def test_counts_are_numbers_even_for_one_read():
    assert '"split_reads": 1,\n  "rna_reads": 0,' in run("ss-stats --json", stdin=SPLIT.paf()).out


def test_text_is_not_written_under_the_name_of_a_bam(tmp_path):
    assert "not BAM" in run("mv2paf -o", tmp_path / "o.bam", status=2).err
