"""RNA or DNA: each kind of evidence, their order, and what happens when they conflict."""

import pytest

import oracle
from messages import has
from oracle import Read, tag
from squigpipe.base import codes
from squigpipe.values.molecule import is_rna_run
from support import DATA, EXAMPLE, columns, run, sh, slow5

RNA_MODEL, DNA_MODEL = "rna004_130bps_sup@v5.1.0", "dna_r10.4.1_e8.2_400bps_sup@v5.0.0"
RNA_GROUP = f"@RG\tID:g\tDS:runid=1 basecall_model={RNA_MODEL}\n"
DNA_GROUP = f"@RG\tID:d\tDS:basecall_model={DNA_MODEL}\n"

RNA_TAGS = [f"RG:Z:x_{RNA_MODEL}"]
DNA_TAGS = [f"RG:Z:x_{DNA_MODEL}"]
UNC = '@CO\tUNC:{"models": {"m": {"k": 5, "reverse": true}}}\n'


def program(name, text):
    return f"@PG\tID:basecaller\tPN:{name}\tVN:2.1.0\t{text}\n"


@pytest.mark.parametrize(
    ("header", "tags", "sequence", "rna"),
    [
        ("", "", "AACG", None),
        ("", f"RG:Z:x_{RNA_MODEL}_barcode01", "AACG", True),
        ("", "RG:Z:x_2020-09-21_rna_r9.4.1_promethion_256", "AACG", True),
        ("", "RG:Z:rna004", "AACG", True),
        ("", f"RG:Z:x_{DNA_MODEL}", "AACG", False),
        *(("", f"RG:Z:{x}", "AACG", None)
          for x in ("hek_rna_1", "rna1", "mrna_r1", "liver_rna002")),
        ("", "", "AACU", True),
        ("", "", "aacu", True),
        # Each beats the next.
        (DNA_GROUP, "RG:Z:d mt:Z:rna", "AACG", True),
        (DNA_GROUP.replace("ID:d", f"ID:{RNA_MODEL}"), f"RG:Z:{RNA_MODEL}", "AACG", False),
        ("", f"RG:Z:x_{DNA_MODEL}", "AACU", False),
        (DNA_GROUP, "", "AACU", True),
        (RNA_GROUP + DNA_GROUP, "RG:Z:g", "AACG", True),
        # The rest of the header, if all of it agrees.
        (RNA_GROUP, "RG:Z:other", "AACG", True),
        (RNA_GROUP + DNA_GROUP, "", "AACG", None),
        (program("dorado", f"CL:dorado basecaller /models/{RNA_MODEL} pod5"), "", "AACG", True),
        (program("dorado", f'CL:dorado "basecaller" "{RNA_MODEL}" "pod5"'), "", "AACG", True),
        (program("dorado", "CL:dorado basecaller sup /data/rna_r9_run"), "", "AACG", None),
        (program("guppy", "CL:guppy -c dna_r9.4.1_450bps_hac.cfg"), "", "AACG", False),
        (program("samtools", f"CL:samtools sort {RNA_MODEL}.bam"), "", "AACG", None),
        (UNC, "", "AACG", True),
        (UNC + DNA_GROUP, "", "AACG", None),
        ("@CO\tUNC:{broken\n", "", "AACG", None),
    ],
)  # fmt: skip
def test_evidence_in_the_input(header, tags, sequence, rna):
    sam = header + Read(sequence=sequence, extra=tags.split()).sam()
    result = run("mv2paf", stdin=sam)
    assert result.out == Read(rna=bool(rna)).paf()
    assert (result.has(codes.NO_MOLECULE)) == (rna is None)
    assert run("ss-validate --strict", stdin=sam).out == ""
    for option in "--rna", "--dna":
        assert run("mv2paf", option, stdin=sam) == (
            0,
            Read(rna=option == "--rna").paf().encode(),
            "",
        )


@pytest.mark.parametrize(
    ("experiment", "kit", "rna"),
    [
        ("rna", None, True), ("genomic_dna", "", False), ("genomic_dna", "SQK-RNA004", True),
        ("rna", "sqk-pcs111", False), (None, "sqk-lsk114", False), ("other", "custom", None),
    ],
)  # fmt: skip
def test_what_a_signal_file_says(experiment, kit, rna):
    assert is_rna_run(experiment, kit) is rna


def test_the_signal_file_beats_the_header_and_must_agree_with_the_rest(file):
    command = f"ss-signal --signal {file('a.slow5', slow5(experiment_type='rna'))}"
    for header in "", DNA_GROUP:
        result = run(command, stdin=header + Read().sam())
        assert ([row["kmer_idx"] for row in result.table], result.err) == (list("3210"), "")
    for said_dna in DNA_GROUP + Read(extra=["RG:Z:d"]).sam(), Read().paf():
        err = run(command, stdin=said_dna, status=1).err
        assert has(err, codes.MOLECULE_MISMATCH, "DNA", "alignment", "RNA", "signal")
        assert "--skip-invalid" not in err
        assert run(command, "--dna", stdin=said_dna).has(codes.MOLECULE_OVERRULED)
    events = "contig\tposition\treference_kmer\tread_name\tstart_idx\tend_idx\n"
    events += "c\t1\tAAAAAC\tr\t0\t5\nc\t2\tAAAACG\tr\t5\t9\n"
    assert {row["strand"] for row in run(command, stdin=events).table} == {"-"}


@pytest.mark.realdata
@pytest.mark.needs("samtools")
def test_direct_rna_that_lost_its_read_group():
    stem = DATA / "refine" / "rna002"
    bare = sh(f"samtools view -x RG,ur,ul {stem}.bam").data
    command = f"ss-signal --space reference --signal {stem}.pod5"
    assert run(command, stdin=bare).out == run(command, f"{stem}.bam", "--use", "mv").out
    events = f"paf2eventalign --signal {stem}.pod5 --ref {stem}.fa --model {DATA}/f5c/rna.model"
    assert run(events, stdin=run("ss-realign", stdin=bare).data, status=1).has(
        codes.MOLECULE_MISMATCH, "--rna"
    )


@pytest.mark.parametrize("command", ["ss-realign", "bam-add-mv"])
@pytest.mark.parametrize(
    ("source", "own"),
    [
        (Read(extra=DNA_TAGS).sam(), RNA_TAGS),
        (Read(extra=RNA_TAGS).sam(), DNA_TAGS),
        (Read(rna=True).paf(), DNA_TAGS),
    ],
    ids=["dna sam", "rna sam", "rna paf"],
)
def test_a_second_input_must_agree(source, own, command, file):
    record = Read(flag=0, cigar="4M", extra=own).sam(with_moves=False)
    assert run(command, "--from", file("in", source), stdin=record, status=1).has(
        codes.MOLECULE_MISMATCH, "tags"
    )


def test_a_join_guesses_only_if_neither_side_knows(file):
    source, bare = file("in.sam", Read().sam()), Read(flag=0, cigar="4M").sam(with_moves=False)
    assert run("ss-realign --from", source, stdin=bare).has(codes.NO_MOLECULE)
    stated = run("ss-realign --from", source, stdin=RNA_GROUP + bare)
    assert (columns(stated.out, 8, 9), stated.err) == ([["104", "100"]], "")
    by_header = file("header.sam", RNA_GROUP + Read().sam())
    assert tag(run("bam-add-mv --from", by_header, stdin=bare).records[0], "mt") == "rna"


@pytest.mark.parametrize(
    ("line", "trim", "twice"),
    [
        ("ID:basecaller\tVN:1.3.0", True, True),
        ("ID:basecaller\tVN:1.3.0\tCL:dorado basecaller sup x --no-trim", False, True),
        ("ID:basecaller\tVN:0.3.2", False, True),
        ("ID:basecaller\tVN:1.4.0", False, True),
        ("ID:basecaller\tVN:2.0.0", False, False),
        ("ID:trim\tVN:0.9.0", True, False),
        ("ID:trim\tVN:1.4.0\tCL:dorado trim x.bam", True, False),
        ("ID:trim\tVN:1.4.0\tCL:dorado trim --rna x.bam", False, False),
        ("ID:aligner\tVN:1.0.0", False, False),
    ],
)
def test_notes_on_the_bugs_of_dorado(line, trim, twice):
    header = f"@PG\tPN:dorado\t{line}\n"
    err = run("mv2paf", stdin=header + Read(rna=True, parent="p").sam()).err
    assert (has(err, codes.DORADO_RNA_TRIM), has(err, codes.DORADO_SPLIT_TWICE)) == (trim, twice)
    assert run("mv2paf --dna", stdin=header + Read().sam()).err == ""
    run("ss-validate --strict", stdin=header + Read(rna=True, parent="p").sam())


@pytest.mark.parametrize("through_spreadsheet", [False, True])
@pytest.mark.parametrize(
    ("step", "version", "arguments", "shifted"),
    [
        ("basecaller", "1.3.0", '"sup" "pod5"', True),
        ("basecaller", "1.3.0", '"sup" "pod5" "--no-trim"', False),
        ("basecaller", "1.3.0", '"--trim" "none" "sup" "pod5"', False),
        ("basecaller", "1.3.0", '"--trim=none" "sup" "pod5"', False),
        ("basecaller", "1.3.0", "--trim none sup pod5", False),
        ("basecaller", "1.3.0", '"--trim" "all" "sup" "none"', True),
        ("basecaller", "1.3.0", '"sup" "run with --no-trim off"', True),
        ("basecaller", "1.3.0", '"sup" "Ann\'s run" "--no-trim"', False),
        ("basecaller", "1.3.0", r'"sup" "D:\\pod5\\" "--no-trim"', False),
        ("demux", "1.0.0", '"--no-trim" "x.bam"', False),
        ("demux", "1.0.0", '"x.bam"', True),
        ("trim", "1.4.0", '"--rna" "x.bam"', False),
        ("trim", "1.4.0", '"x.bam" "--rna"', False),
        ("trim", "1.4.0", '"x --rna y.bam"', True),
    ],
)
def test_dorado_quotes_its_arguments(step, version, arguments, shifted, through_spreadsheet):
    command = f'CL:dorado "{step}" {arguments}'
    if through_spreadsheet:
        command = '"' + command.replace('"', '""') + '"'
    header = f"@PG\tID:{step}\tPN:dorado\tVN:{version}\t{command}\n"
    err = run("mv2paf", stdin=header + Read(rna=True).sam()).err
    assert has(err, codes.DORADO_RNA_TRIM) == shifted


@pytest.mark.parametrize("threads", [0, 1])
def test_only_subreads_that_overlap_are_findings(threads):
    apart = [Read(f"s{n}", parent=f"p{n % 999}", sp=n // 999 * 40) for n in range(9000)]
    again = Read("s0", parent="p0", flag=2048, cigar="2H2M")
    sam = oracle.sam(*apart, again, Read("late", parent="p1", sp=1))
    result = run(f"ss-validate --strict -@ {threads}", stdin=sam, status=1)
    assert columns(result.out, 2, 4) == [["late", "subreads-overlap"]]
    assert run("ss-validate --strict", EXAMPLE / "calls.bam").out == ""
