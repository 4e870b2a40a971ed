"""Which records a command takes, and what it says about the others."""

import pytest

import simulate
import squigpipe
from messages import has
from real_samples import CASES, refined_case
from squigpipe.base import codes
from support import EXAMPLE, run, to_bam

SOURCES = f"--signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"
MODEL = f"--model {EXAMPLE}/pore.model"
SAMPLE, CONTROL = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"


@pytest.mark.parametrize(
    "command", ["ss-pileup", "ss-plot --region sim_dna:150-150 --max-reads 99"]
)
def test_a_glob_after_control(command, file):
    lines = run("ss-realign", CONTROL).out.splitlines(keepends=True)
    first, second = file("wt1.paf", "".join(lines[:10])), file("wt2.paf", "".join(lines[10:]))
    err = run(f"{command} {SOURCES} --control {first} {second} {SAMPLE}").err
    assert has(err, "sample", "86 reads", f"{second}, {SAMPLE};")
    assert has(err, "control", "10 reads", f"{first};")


@pytest.mark.realdata
def test_supplementary_records_are_read_back(file):
    sources, bam = refined_case("plasmid", "reads", options="--supplementary -O bam")
    rows = run(f"ss-pileup {sources} --supplementary", stdin=bam).table
    assert (len(rows), rows[50]["start"], rows[50]["depth"]) == (400, "50", "10")
    assert "from 20 reads" in run(f"ss-model -k 3 {sources} --supplementary", stdin=bam).out
    with squigpipe.Signals(CASES / "plasmid") as signals:
        reads = squigpipe.read(file("r.bam", bam), space="reference", supplementary=True)
        assert squigpipe.site_table(reads, signals)["depth"][50] == 10


@pytest.mark.parametrize(("flag", "option"), [(256, "--secondary"), (2048, "--supplementary")])
@pytest.mark.parametrize("use", ["mv", "ss"])
@pytest.mark.parametrize(
    "command", ["ss-pileup", "ss-signal --space reference", "ss-plot", f"paf2eventalign {MODEL}"]
)
def test_other_records_in_every_command(command, use, flag, option):
    fields = run(f"ss-refine {SOURCES} {MODEL} -O sam {SAMPLE}").records[0].split("\t")
    primary, other = ("\t".join((fields[0], str(x), *fields[2:])) + "\n" for x in (0, flag))
    command += f" {SOURCES} --use {use}"
    assert run(command, option, stdin=other).out == run(command, stdin=primary).out


def test_notes_on_regions(file):
    plot = f"ss-plot {SOURCES} {SAMPLE} --region"
    assert run(plot, "sim_dna:79").has("one site", "79-79")
    assert not has(run(plot, "sim_dna:79-79").err + run(plot, "sim_dna:79-").err, "one site")
    stranded = file("s.bed", "sim_dna\t99\t110\t.\t.\t-\n")
    assert run(f"ss-realign {SAMPLE} --bed", stranded).has("strands", "s.bed")
    assert run(f"ss-realign {SAMPLE} --bed", file("s.bed", "sim_dna\t99\t110\tx\t0\t.\n")).err == ""
    for source in SAMPLE, file("in.paf", run("ss-realign", SAMPLE).out):
        command = f"ss-pileup {SOURCES} {source} --region sim_dna:150-150"
        assert not run(command).has("no read")
        assert run(command, "--region=sim_dna:390-395").has(
            "no read", "1 region", "sim_dna:390-395"
        )


@pytest.mark.parametrize("command", ["ss-pileup", "ss-plot --region sim_dna:150-150"])
def test_reads_that_were_refined_without_a_reference(command):
    paf = run(f"ss-refine --signal {EXAMPLE} {MODEL} {SAMPLE}").out
    assert run(f"{command} {SOURCES}", stdin=paf, status=1).has(
        codes.WRONG_SPACE, "ss-refine", "--ref"
    )


@pytest.mark.parametrize(
    "command",
    [f"ss-refine {MODEL}", "ss-signal", "ss-plot"],
    ids=["ss-refine", "ss-signal", "ss-plot"],
)
def test_an_unaligned_bam_beside_a_reference(command, tmp_path):
    bam = to_bam("@HD\tVN:1.6\n" + simulate.example().reads[-1].sam(), tmp_path / "u.bam")
    err = run(f"{command} {SOURCES} {bam}").err
    assert (has(err, codes.NOT_ALIGNED, codes.NOT_ALIGNED.hint), "--space" in err) == (
        True,
        False,
    )
