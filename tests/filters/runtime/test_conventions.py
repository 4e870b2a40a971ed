"""What every command does alike."""

import fcntl
import gzip
import os
import pty
import struct
import subprocess
import termios

import pysam
import pytest

import oracle
import squigpipe
from oracle import HEADER, Read
from squigpipe.base import codes
from squigpipe_filters.runtime.catalog import SUMMARIES
from support import ENV, EXAMPLE, ROOT, as_sam, bgzf, run, sh, to_bam

ALIGNED = Read(flag=0, cigar="4M")
SAM = oracle.sam(ALIGNED)
SIGNAL = f"--signal {EXAMPLE}/signal.blow5"
MODELLED = f"{SIGNAL} --ref {EXAMPLE}/ref.fa --model {EXAMPLE}/pore.model"
TABLE_WITH_M = ROOT / "tests" / "filters" / "commands" / "tiny_table_with_m.tsv"
REQUIRED = {
    "bam-add-mv": "--from /dev/null",
    "bam-add-ss": "--from /dev/null",
    "ss-signal": SIGNAL,
    "ss-plot": SIGNAL,
    "ss-refine": SIGNAL,
    "ss-model": SIGNAL,
    "ss-pileup": SIGNAL,
    "paf2eventalign": MODELLED,
    "ss-train": f"{MODELLED} --motif CG:0 --control /dev/null",
    "ss-call": f"{MODELLED} --modification {TABLE_WITH_M}",
}
COMMANDS = [f"{name} {REQUIRED.get(name, '')}" for name in SUMMARIES if name != "ss-index"]


def on_terminal(script, *streams):
    """Run with these of stdin, stdout and stderr on a terminal; return status and screen."""
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 30, 100, 0, 0))
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    ends |= dict.fromkeys(streams, terminal)
    with subprocess.Popen(["bash", "-c", script], env=ENV, **ends) as child:
        os.close(terminal)
        shown = b""
        try:
            while chunk := os.read(screen, 65536):
                shown += chunk
        except OSError:
            pass  # how Linux says that the other end has closed
    os.close(screen)
    return child.returncode, shown.decode(errors="replace")


@pytest.mark.parametrize("name", SUMMARIES)
def test_help_and_version(name):
    assert run(f"{name} -h").out.startswith(f"Usage: {name} ")
    assert run(f"{name} --version").out == f"{name} (squigpipe) {squigpipe.__version__}\n"


@pytest.mark.parametrize("command", [x for x in COMMANDS if "plot" not in x])
@pytest.mark.parametrize("empty", [b"", b"\n\n", gzip.compress(b""), bgzf(b"")], ids=range(4))
def test_empty_input_is_success_unless_the_result_would_be_a_claim(command, empty, file):
    if command.startswith(("ss-sites", "ss-model", "ss-train")):
        older = file("older", "a good result")
        run(command, "-o", older, stdin=empty, status=1)
        assert older.read_text() == "a good result"
    else:
        assert run(command, "-q", stdin=empty).err == ""


@pytest.mark.parametrize("command", COMMANDS)
def test_a_missing_file_is_named(command):
    result = run(command, "absent.bam", status=1)
    assert result.err == f"{command.split()[0]}: absent.bam: No such file or directory\n"


def test_the_front_command():
    listing = sh("squigpipe").out
    assert all(f"  {name} " in listing for name in SUMMARIES)
    assert sh("squigpipe mv2tsv | squigpipe tsv2paf", stdin=SAM).out == ALIGNED.paf()
    assert "did you mean mv2tsv?" in sh("squigpipe mv2tvs", status=2).err


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("squigpipe ss-s", "ss-signal ss-sites ss-stats"),
        ("squigpipe mv2tsv --spl", "--split --split-offset"),
        ("ss-signal --scale m", "medmad model"),
        ("mv2paf some", ""),
    ],
)
def test_bash_completion(line, expected):
    script = (
        f'eval "$(squigpipe completion bash)"; COMP_WORDS=({line}); COMP_CWORD={line.count(" ")}'
    )
    assert sh(f"{script}; _squigpipe; echo ${{COMPREPLY[*]}}").out == expected + "\n"


@pytest.mark.needs("zsh", "fish")
def test_zsh_and_fish_completion(tmp_path):
    load = (
        f'autoload -U compinit; compinit -u -d {tmp_path}/dump; eval "$(squigpipe completion zsh)"'
    )
    assert "_squigpipe" in sh(f"zsh -fc '{load}; echo $_comps[mv2tsv]'").out
    fish = "squigpipe completion fish | source; complete -C 'mv2tsv --split '"
    assert sh(f'fish -N -c "{fish}"').out.split()[0] == "keep"


def test_terminals(tmp_path):
    status, screen = on_terminal("mv2tsv", "stdin", "stderr")
    assert (status, screen[:13]) == (2, "Usage: mv2tsv")
    bam = to_bam(SAM, tmp_path / "in.bam")
    assert "\tsi:Z:10,50,100,104\t" in on_terminal(f"ss-realign -O bam {bam}", "stdout")[1]


@pytest.mark.slow
def test_one_progress_bar_and_only_on_a_terminal(tmp_path):
    bam = to_bam(SAM, tmp_path / "in.bam")
    at_once = (
        "python -c 'import sys; from squigpipe_filters.runtime import launch; "
        "from squigpipe_filters.runtime import run; run._PROGRESS_DELAY_SECONDS = 0; "
        "launch.squigpipe()'"
    )
    pipeline = f"{at_once} mv2tsv {bam} | {at_once} tsv2paf"
    screen = on_terminal(pipeline, "stderr")[1]
    assert "mv2tsv: in.bam" in screen
    assert "tsv2paf" not in screen
    assert "in.bam" not in on_terminal(f"{at_once} mv2tsv {bam}", "stdout", "stderr")[1]
    assert sh(pipeline).err == ""
    assert "100%" in sh(f"mv2paf --progress {bam}").err


def test_quiet_keeps_errors_only():
    assert run("mv2paf -q", stdin=SAM + Read(flag=256, cigar="4M").sam()).err == ""
    assert run("mv2paf -q", stdin=Read(sequence="A").sam(), status=1).err != ""


def test_several_inputs_keep_their_order(file, tmp_path):
    first, last = file("a.sam", Read("a").sam()), to_bam(oracle.sam(Read("c")), tmp_path / "c")
    found = run("mv2tsv", first, "-", last, stdin=Read("b").sam()).out
    assert found == HEADER + "".join(oracle.tsv_rows(name, Read().rows()) for name in "abc")


@pytest.mark.parametrize("threads", [0, 2])
def test_gz_output_is_bgzf_that_tabix_indexes(threads, tmp_path):
    reads = [Read(f"r{n}", flag=0, position=n, cigar="4M") for n in range(9000)]
    path = tmp_path / "o.paf.gz"
    run(f"ss-realign -@ {threads} -o {path}", stdin=oracle.sam(*reads, length=9999))
    pysam.tabix_index(str(path), seq_col=5, start_col=7, end_col=8, zerobased=True)
    with pysam.TabixFile(str(path)) as indexed:
        assert [f"{x}\n" for x in indexed.fetch("ref", 8000, 8001)] == [
            read.reference_paf(9999) for read in reads[7997:8001]
        ]
    assert run(f"ss-validate -@ {threads} {path}").err.startswith("ss-validate: 9000 records, 0 e")


MAGIC = {"sam": b"@HD", "bam": b"\x1f\x8b", "cram": b"CRAM"}


@pytest.mark.parametrize("source", MAGIC)
@pytest.mark.parametrize("target", MAGIC)
@pytest.mark.slow
def test_every_pair_of_record_formats(source, target, file, tmp_path):
    fasta = file("ref.fa", ">ref\n" + "ACGT" * 250 + "\n")
    read = Read("é", flag=16, cigar="1S3M", qualities="IIII", extra=["ts:A:+", "XX:Z:a b"])
    data = oracle.sam(read).encode()
    if source != "sam":
        options = {"format_options": [b"no_ref=1"]} if source == "cram" else {}
        data = to_bam(oracle.sam(read), tmp_path / "in", f"w{source[0]}", **options).read_bytes()
    command = f"ss-validate --pass -T {fasta}"
    assert run(command, stdin=data).data.startswith(MAGIC[source])
    run(command, "-o", tmp_path / f"o.{target}", stdin=data)
    for written in (
        sh(f"cat | {command} -O {target}", stdin=data).data,
        (tmp_path / f"o.{target}").read_bytes(),
    ):
        assert written.startswith(MAGIC[target])
        assert run("mv2paf -T", fasta, stdin=written).out == read.paf()
        text = as_sam(written, reference_filename=str(file("copy.fa", fasta.read_bytes())))
        assert "@PG\tID:ss-validate\tPN:ss-validate\t" in text
        assert text.splitlines()[-1].startswith(read.sam()[:-1])
    assert not (tmp_path / "ref.fa.fai").exists()


def test_compression_of_records(tmp_path):
    bam = to_bam(SAM, tmp_path / "in.bam")
    for source in bam.read_bytes(), SAM:
        assert b"mvBc" in run("ss-realign -u", stdin=source).data
        run("ss-realign -o", tmp_path / "o.sam.gz", stdin=source)
        assert gzip.decompress((tmp_path / "o.sam.gz").read_bytes()).startswith(b"@HD")


def test_the_command_line_stays_text_in_the_header(file):
    odd = file("a\tb\n@CO\t$(x).sam", SAM.replace("@SQ", "@PG\tID:ss-realign\n@SQ"))
    header = [x for x in run("ss-realign -O sam", odd).lines if x.startswith("@")]
    assert len(header) == 5
    assert header[-1].split("\t")[:4] == [
        "@PG",
        "ID:ss-realign.1",
        "PN:ss-realign",
        "PP:ss-realign",
    ]
    assert header[-1].split("\t")[5].endswith(r"/a\tb\n@CO\t$(x).sam'")
    assert "PN:ss-realign" not in run("ss-realign -O sam --no-PG", odd).out


def test_bam_needs_the_contigs_that_headerless_sam_lacks():
    assert run("ss-realign -O bam", stdin=ALIGNED.sam(), status=1).has(
        codes.UNKNOWN_CONTIG, "samtools view -h"
    )
    assert len(run("ss-validate --pass -O bam", stdin=Read().sam()).records) == 1


def test_headers_that_disagree_are_refused_for_one_output(file):
    other = SAM.replace("ref", "chr2")
    assert len(run("ss-realign -O sam", file("a", SAM), file("b", SAM)).records) == 2
    assert run("ss-realign -O sam", file("a", SAM), file("b", other), status=1).has(
        codes.HEADER_CONFLICT, "samtools merge"
    )
    assert run("ss-realign -O sam", stdin=SAM + other, status=1).has(
        codes.HEADER_CONFLICT, "samtools merge"
    )
    assert len(run("ss-realign", stdin=SAM + other).lines) == 2


METHYLATION = "chromosome\tstrand\tstart\tend\tread_name\tlog_lik_ratio\nc\t+\t1\t1\tr\t2.5\n"
MINIMAP2 = "r\t100\t0\t100\t+\tc\t900\t5\t105\t90\t100\t60\ttp:A:P\tcm:i:9\n"


@pytest.mark.parametrize(
    ("command", "data", "expected"),
    [
        ("mv2tsv", Read().paf(), (codes.WRONG_FORMAT, "found PAF", "paf2tsv")),
        ("mv2paf", HEADER, (codes.WRONG_FORMAT, "found TSV", "tsv2paf")),
        ("mv2paf", "@r ts:i:5\nACGT\n+\nIIII\n", (codes.WRONG_FORMAT, "FASTQ", "--emit-moves")),
        ("ss-stats", ">r\nACGT\n", (codes.WRONG_FORMAT, "FASTA", "--ref")),
        (
            "mv2tsv",
            b"\x8bPOD\r\n\x1a\n" + bytes(50),
            (codes.WRONG_FORMAT, "POD5", "ss-signal --signal"),
        ),
        (
            "tsv2paf",
            (EXAMPLE / "signal.blow5").read_bytes(),
            (codes.WRONG_FORMAT, "BLOW5", "ss-signal --signal"),
        ),
        ("paf2tsv", MINIMAP2, (codes.WRONG_FORMAT, "minimap2 PAF", "ss-realign")),
        (
            "tsv2paf",
            METHYLATION,
            (codes.WRONG_FORMAT, "call-methylation", "eventalign --signal-index"),
        ),
        ("tsv2paf", SAM, (codes.WRONG_FORMAT, "found SAM", "mv2paf")),
        (
            "paf2tsv",
            (EXAMPLE / "calls.bam").read_bytes(),
            (codes.WRONG_FORMAT, "found BAM", "mv2tsv"),
        ),
        ("sam2paf", SAM, (codes.NO_SS, "ss-realign -O bam")),
        ("paf2tsv", b"\x28\xb5\x2f\xfd" + bytes(20), (codes.WRONG_FORMAT, "zstdcat")),
        ("ss-stats", "Dear diary\n", (codes.WRONG_FORMAT, "no known format")),
        ("mv2paf", "Dear diary\n", (codes.FIELD_COUNT, "line 1", 11)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_the_wrong_format_is_named(command, data, expected):
    result = run(command, stdin=data, status=1)
    assert result.out == ""
    assert result.has(expected), result.err


@pytest.mark.parametrize(
    "command", ["mv2paf -o o.paf.gz", "ss-realign -o o.bam", "ss-realign -o o.sam.gz"]
)
@pytest.mark.parametrize("source", ["calls.sam", "calls.bam"])
def test_the_compression_level(command, source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = []
    for level in 0, 1, 9:
        assert "-l" not in run(f"{command} -l {level}", EXAMPLE / source).err
        sizes.append(os.path.getsize(command.split()[-1]))
    assert sizes[0] > sizes[1] > sizes[2]
    assert run("mv2paf -l 1", EXAMPLE / source).has("-l", "no effect")


def test_a_compressed_file_does_not_depend_on_pauses_in_the_input(tmp_path):
    sam = EXAMPLE / "calls.sam"
    sh(f"mv2paf -o steady.paf.gz {sam}", cwd=tmp_path)
    halting = f"(head -n 10 {sam}; sleep 1; tail -n +11 {sam})"
    sh(f"{halting} | mv2paf -o halting.paf.gz", cwd=tmp_path)
    assert (tmp_path / "halting.paf.gz").read_bytes() == (tmp_path / "steady.paf.gz").read_bytes()
