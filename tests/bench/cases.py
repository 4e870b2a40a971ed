"""What the benchmark runs, and the limit of each ratio."""

import os
import shutil
from typing import NamedTuple

import rna_inputs

MEMORY_LIMIT = 100  # MB
# It prints the CPU seconds of its refinement, and only those count.
REMORA = "remora_refine.py refine.bam refine.pod5 model.txt"


class Case(NamedTuple):
    command: str
    target: float | None = None
    output: str | None = None  # the name of the checksum that its output must have
    then: str = ""  # what turns its output into that
    wall: bool = False
    memory: int | None = MEMORY_LIMIT  # MB
    floor: bool = False  # it is part of the work of the rows above, which cannot cost less
    scratch: float | None = None  # the most MB that it may write to disk; then they are shown


def floor(command):
    return Case(command, memory=None, floor=True)


class Section(NamedTuple):
    title: str
    yardstick: str
    cases: list[Case]
    rounds: float = 1  # as a share of --rounds
    prepare: str = ""  # a command to run first, untimed


def core(stem, targets):
    paf, tsv = f"{stem}.paf", f"{stem}.tsv"
    cases = [
        Case(f"mv2paf < {stem}.sam", output=paf),
        Case(f"mv2paf {stem}.bam", output=paf),
        Case(f"mv2tsv < {stem}.sam", output=tsv),
        Case(f"mv2tsv {stem}.bam", output=tsv),
        Case(f"paf2tsv {paf}", output=tsv),
        Case(f"tsv2paf {tsv}", output=paf),
        Case(f"ss-validate -q {paf}", output="nothing"),
        Case(f"samtools view {stem}.bam | mv2tsv | tsv2paf", output=paf, wall=True),
    ]
    floors = map(floor, (f"samtools view -c {stem}.bam", f"dd if={tsv} bs=256K status=none"))
    return [*(x._replace(target=y) for x, y in zip(cases, targets, strict=True)), *floors]


def with_signal(name, stem="refine", options="", table=None):
    """A command on the R10 reads, with the 9-mer model unless it measures levels alone."""
    model = "" if name in ("ss-signal", "ss-pileup") else " --ref ref.fa --model model.txt"
    source = table or (
        f"{stem}.bam" if name == "ss-refine" else stem.replace("refine", "refined") + ".paf"
    )
    return f"{name}{options} --signal {stem}.pod5{model} {source}"


def refinement():
    refine = with_signal("ss-refine")
    remora = os.environ.get("REMORA_PYTHON")
    others = {
        "f5c": "f5c eventalign -t 1 -c --min-mapq 0 --pore r10 --kmer-model f5c.model "
        "--slow5 refine.blow5 -r refine.fastq -b sorted.bam -g ref.fa",
        "uncalled4": "uncalled4 align --ref ref.fa --reads refine.pod5 --bam-in refine.bam "
        "-m dna_r10.4.1_400bps_9mer -o uncalled4.bam",
    }
    peers = [Case(x, memory=None) for name, x in others.items() if shutil.which(name)]
    yield Section(
        "Refinement",
        "python decode.py refine.pod5",
        [
            Case(refine, 5, memory=250),
            Case(refine.replace(" --model model.txt", ""), memory=250),
            Case(with_signal("ss-model").replace("refined.paf", "refine.bam"), memory=250),
        ],
    )
    yield Section(
        "Refinement of ten times the reads",
        "python decode.py refine10.pod5",
        [
            Case(with_signal("ss-refine", "refine10"), 8.89, memory=250),
            floor("python floors.py refine refine10.pod5 refined10.paf"),
        ],
        0.6,
    )
    trna = "ss-refine -q --signal trna.pod5 --ref trna.fa --model trna.model trna.bam"
    yield Section(
        "Refinement of tRNA reads",
        "python decode.py trna.pod5",
        [Case(trna, 4.5, memory=250), floor("python floors.py refine trna.pod5 trna.paf")],
        0.6,
        prepare=f"{trna} -o trna.paf",
    )
    # A shard, so that start-up weighs little and the rounds are still short.
    wide = with_signal("ss-refine", "refine10", " --shard 1/3")
    narrow = Case(f"env SQUIGPIPE_PORTABLE=1 {wide}", 1.6, memory=250)
    yield Section("Refinement with 128-bit vectors", wide, [narrow], 0.6)
    if remora:
        yield Section(
            "Beside Remora", REMORA, [Case(refine, round(1 / 15, 3), memory=250), *peers], 0.6
        )


def without_moves():
    """Each yardstick is the same command on the same reads, with their move tables."""
    for title, stem, reference, model, limit in (
        ("R10 DNA", "refine", "ref.fa", "model.txt", 2),
        ("R9 DNA", "r9", "r9.fa", "r9.model", 3),
        ("RNA002", "rna002", "rna002.fa", "rna002.model --rna", 2),
        ("rRNA", "rrna", "rrna.fa", "rrna.model --rna", 2),
        ("tRNA", "trna", "trna.fa", "trna.model", 2.5),
    ):
        refine = f"ss-refine -q --signal {stem}.pod5 --ref {reference} --model {model} {stem}"
        case = Case(f"{refine}_bare.bam", limit, memory=250)
        yield Section(f"Without move tables: {title}", f"{refine}.bam", [case], 0.6)


def levels():
    pileup = with_signal("ss-pileup")
    events = with_signal("paf2eventalign")
    yield Section(
        "From refined reads",
        with_signal("ss-signal"),
        [
            Case(with_signal("ss-signal", options=" -O parquet"), 2.83, memory=250),
            Case(events, 3, memory=250),
            Case(events.replace("refined.paf", "moves.paf"), 4.16, memory=250),
            Case(pileup, 2, memory=300),
            Case(pileup.replace("refined.paf", "--control odd.paf even.paf"), 2, memory=300),
        ],
    )
    yield Section(
        "Sites of ten times the reads, deeper or wider",
        with_signal("ss-signal", "refine10"),
        [
            Case(with_signal("ss-pileup", "refine10", table=x), 2, memory=300)
            for x in (None, "wide10.paf")
        ],
        0.6,
    )
    nothing = "--signal refine.pod5 /dev/null"
    load = Case(f"paf2eventalign --ref ref.fa --model model.txt {nothing}", 2)
    yield Section("Loading a 9-mer model", f"ss-signal {nothing}", [load], 2)


def sites(rows):
    pileup = with_signal("ss-pileup", table="--control odd.paf even.paf")
    tested = pileup.replace(" ", " --test ", 1)
    save = f"{tested} --ref ref.fa -o tested.tsv"
    yield Section(
        "Places that differ",
        pileup,
        [
            Case(f"{tested} | ss-sites -q", 2.43, memory=300),
            floor(f"{pileup}; ss-sites -q tested.tsv"),
        ],
        prepare=save,
    )
    repeat = f"python repeat.py tested.tsv {rows}"
    yield Section(
        f"Ranking {rows / 1e6:g} million sites",
        repeat,
        [Case(f"{repeat} | ss-sites -q", memory=300)],
        0.2,
        prepare=save,
    )


def calls():
    """The callers are trained on two halves of one sample. `train.py` gives them a network."""

    def train(output, options="--motif CG:0 --control odd.paf even.paf", program="ss-train"):
        return with_signal(program, table=f"-q {options} -o {output}")

    def call(caller, stem="refine", table=None):
        return with_signal("ss-call", stem, f" -q --modification {caller}", table)

    for stem, title, limit, rounds in (
        ("refine", "Calls", 2, 1),
        ("refine10", "Calls of ten times the reads", 2.56, 0.6),
    ):
        cases = [
            Case(call("cpg.json", stem), limit, memory=250),
            Case(call("network.json", stem), 3, memory=250),
            Case(call("network.json -O bedmethyl", stem), memory=250),
        ]
        prepare = f"{train('cpg.json')} && {train('network.json', program='python train.py')}"
        yield Section(title, with_signal("ss-signal", stem), cases, rounds, prepare=prepare)
    refine = with_signal("ss-refine", options=" -q --drop-moves -o refined.bam")
    with_basecalls = "--motif CG:0 --basecalls --control refined.bam refined.bam"
    yield Section(
        "Calls with basecalls",
        with_signal("ss-signal", table="refined.bam"),
        [Case(call("basecalls.json", table="refined.bam"), 3, memory=250)],
        prepare=f"{refine} && {train('basecalls.json', with_basecalls)}",
    )
    yield Section(
        "Calls at every A, and training",
        with_signal("ss-signal"),
        [Case(call("every_a.json"), memory=250), Case(train(os.devnull), memory=None)],
        prepare=train("every_a.json", "--motif A:0 --control odd.paf even.paf", "python train.py"),
    )


def two_cores():
    for command, speed_up in (
        ("mv2paf in10.bam", 1.5),
        ("ss-realign refine10.bam", 1.5),
        ("ss-signal --signal levels10.pod5 levels10.paf", 1.5),
        (with_signal("paf2eventalign", "refine10", " --shard 1/3"), 1.5),
        (with_signal("ss-refine", "refine10", " --shard 1/2"), 1.6),
    ):
        threaded = Case(
            command.replace(" ", " -@ 1 ", 1), round(1 / speed_up, 3), wall=True, memory=250
        )
        shards = "mv2paf --shard 1/2 in10.bam & mv2paf --shard 2/2 in10.bam; wait $!"
        more = [Case(shards, round(1 / 1.7, 3), wall=True)] if command.startswith("mv2paf") else []
        yield Section(f"Two cores: {command.split()[0]}", command, [threaded, *more], 0.6)


def workflow(name, parts):
    """The Make workflow on one experiment, from nothing, with the results in its folder."""
    samples, controls = (
        " ".join(f"{name}/{x}.bam" for x in side)
        for side in (rna_inputs.SAMPLES, rna_inputs.CONTROLS)
    )
    return (
        f"rm -rf {name}/parts{parts}; make -s -f workflow/Makefile OUT={name}/parts{parts} "
        f"SHARDS=1 PARTS={parts} BAM='{samples}' CONTROL='{controls}' SIGNAL={name}/pod5 "
        f"REF={name}/ref.fa MODEL=rna004.txt.gz 2>/dev/null"
    )


def refined_files(name, suffix, control=" --control"):
    """The arguments for the refined reads of an experiment, as the workflow leaves them."""
    samples = [f" {name}/parts1/{x}.{suffix}" for x in rna_inputs.SAMPLES]
    controls = [f"{control} {name}/parts1/{x}.{suffix}" for x in rna_inputs.CONTROLS]
    return "".join((f"--signal {name}/pod5", *samples, *controls))


def whole_experiment(benchmark_bases):
    """Simulated direct RNA, with two replicates a side."""
    decode = "python decode.py rna/pod5"
    refine = "ss-refine --signal rna/pod5 --ref rna/ref.fa --model rna004.txt.gz"
    reads = " ".join(f"rna/{x}.bam" for x in rna_inputs.SAMPLES + rna_inputs.CONTROLS)
    yield Section(
        "A whole RNA experiment",
        decode,
        [Case(f"{refine} {reads}", 5.5, memory=250), Case(workflow("rna", 1), 13, memory=300)],
        0.6,
    )
    to_paf = "for x in {0}/parts1/*.bam; do sam2paf -q $x -o ${{x%bam}}paf; done"
    for kind in "bam", "paf":
        yield Section(
            f"Testing the sites of RNA, from {kind.upper()}",
            f"ss-signal {refined_files('rna', kind, control='')}",
            [Case(f"ss-pileup -q --test {refined_files('rna', kind)}", 3.2, memory=300)],
            0.6,
            prepare=to_paf.format("rna"),
        )
    yield Section(
        "The workflow on ten times the RNA reads",
        workflow("rna_deep", 1),
        [Case(workflow("rna_deep", 64), 1.3, memory=300)],
        0.2,
        prepare="cat rna_deep/pod5/*; cat rna_deep/*.bam",
    )
    cases = []
    for name in rna_inputs.SHAPES:
        megabases = rna_inputs.bases_of(name, benchmark_bases) / 1e6
        pileup = "ss-pileup -q --test"
        model = f"ss-model -q --signal {name}/pod5 --ref {name}/ref.fa --model rna004.txt.gz"
        cases += [
            # Even sorted input writes the index of its signal files, at about 100 bytes a read.
            Case(f"{pileup} {refined_files(name, 'bam')}", memory=300, scratch=0.2 * megabases),
            Case(f"{pileup} {refined_files(name, 'paf')}", memory=300, scratch=5 * megabases),
            Case(f"{model} {name}/sample1.bam", memory=300, scratch=5 * megabases),
        ]
        transcripts = rna_inputs.SHAPES[name][1]
        sites = transcripts * 1400 / 1e6  # in millions; the transcripts have about 1,700 bases
        cases.append(Case(f"ss-sites -q {name}/parts1/sites.tsv.gz", scratch=15 * sites))
    yield Section(
        "Memory and scratch space at ten times the reads, wider or deeper",
        decode,
        cases,
        0.1,
        prepare="; ".join(
            (workflow("rna_wide", 1), to_paf.format("rna_wide"), to_paf.format("rna_deep"))
        ),
    )


def many_signal_files():
    shuffled = "ss-signal --signal many shuffled.paf"
    yield Section(
        "200 signal files", "ss-signal --signal many refined.paf", [Case(shuffled, 1.5, memory=250)]
    )
    one = "ss-signal --signal {} one.paf"
    yield Section(
        "Fetching one of 5 million reads",
        "ss-index millions -o millions.ssi",
        [Case(one.format(x), memory=250) for x in ("millions", "millions.ssi")],
        0.2,
    )


def signal(kind):
    def levels(stem, options=""):
        return f"ss-signal {options}--signal {stem}.{kind} {stem}.paf"

    cases = [
        Case(levels("levels10"), 2),
        Case(levels("levels"), None, "levels"),
    ]
    cases = [case._replace(memory=None) for case in cases]
    return Section(
        f"Raw signal from {kind.upper()}", f"python decode.py levels10.{kind}", cases, 0.6
    )


def sections(bases):
    others = [
        "squigualiser reform -k 1 -m 0 -c --bam in.bam -o null.paf",
        "squigualiser reform -k 1 -m 0 --bam in.bam -o null.tsv",
        "poregen reform -k 1 -m 0 -c in.bam",
        "poregen reform -k 1 -m 0 in.bam",
        "sigtk ss paf2tsv in.paf",
    ]
    present = [Case(x, memory=None) for x in others if shutil.which(x.split()[0])]
    empty = ["mv2tsv", "mv2paf", "tsv2paf", "paf2tsv", "ss-validate -q", "ss-realign", "sam2paf"]
    empty += ["ss-stats", "bam-add-mv --from /dev/null", "bam-add-ss --from /dev/null"]
    return [
        Section(
            "Long reads", "samtools view in.bam", core("in", (1, 1.4, 1.4, 3, 1.4, 1.35, 0.7, 4))
        ),
        Section(
            "Short reads",
            "samtools view short.bam",
            core("short", (2, 1.23, 2.8, 1.3, 1, 1.6, 1.4, 8)),
        ),
        Section(
            "Parquet from move tables",
            "mv2tsv in.bam",
            [
                Case("mv2tsv -O parquet in.bam", 4.45, memory=250),
                floor("python floors.py parquet in.paf"),
            ],
        ),
        Section("Compressed output", "mv2paf in.bam", [Case("mv2paf in.bam -o out.paf.gz", 3)]),
        Section(
            "Restoring move tables",
            "samtools view -u in.bam",
            [
                Case(f"bam-add-mv -u --from in.{kind} bare.bam", 4, "in.paf", "| mv2paf")
                for kind in ("bam", "paf")
            ],
        ),
        Section(
            "Reference space",
            "samtools view aligned.bam",
            [Case("ss-realign aligned.bam", 3, "aligned.paf")],
        ),
        Section("Eventalign", "cut -f2 events.tsv", [Case("tsv2paf events.tsv", 1, "events.paf")]),
        signal("pod5"),
        signal("blow5"),
        *refinement(),
        *(without_moves() if rna_inputs.MAKER.exists() else ()),
        *levels(),
        *sites(2 * bases),
        *calls(),
        *two_cores(),
        *many_signal_files(),
        *(whole_experiment(bases) if rna_inputs.MAKER.exists() else ()),
        Section("Start-up", "python -c pass", [Case(f"{x} < /dev/null", 10) for x in empty], 4),
        Section(
            "Ten times the input, and ten times the read length",
            "samtools view in.bam",
            [
                Case("mv2paf in10.bam", None, "in10.paf"),
                Case("mv2tsv in10.bam | tsv2paf", None, "in10.paf"),
                Case("mv2paf in10.bam | paf2tsv"),
                Case("bam-add-mv -u --from in10.bam bare10.bam", None, "in10.paf", "| mv2paf"),
                Case("mv2paf long10.bam", None, "long10.paf"),
                Case("mv2tsv long10.bam | tsv2paf", None, "long10.paf"),
            ],
            0.2,
        ),
        *([Section("Other tools", "samtools view in.bam", present, 0.2)] if present else []),
    ]


def to_plan_by(bases):
    """Each job, its section and row, and how many such inputs make its unit."""
    gigabase = 1e9 / bases
    return [
        ("`mv2paf`, a gigabase of long reads", "Long reads", 2, gigabase),
        (
            "`ss-refine`, a gigabase of R10 DNA",
            "Refinement of ten times the reads",
            1,
            gigabase / 2,
        ),
        ("`ss-refine`, a million tRNA reads", "Refinement of tRNA reads", 1, 1e6 / 27_000),
        (
            "`ss-refine`, a gigabase of R10 DNA with no move table",
            "Without move tables: R10 DNA",
            1,
            5 * gigabase,
        ),
        ("`ss-signal`, a gigabase", "Calls of ten times the reads", 0, gigabase / 2),
        ("`ss-pileup --test \\| ss-sites`, a gigabase", "Places that differ", 1, 5 * gigabase),
        ("`ss-refine`, a gigabase of direct RNA", "A whole RNA experiment", 1, 5 * gigabase),
        ("The whole workflow, a gigabase of direct RNA", "A whole RNA experiment", 2, 5 * gigabase),
        ("`ss-call` for CpG, a gigabase", "Calls of ten times the reads", 2, gigabase / 2),
        ("`ss-call` at every A, a gigabase", "Calls at every A, and training", 1, 5 * gigabase),
    ]


# Each job, the other tool, the section and row that time it, and those that time ours.
TO_COMPARE = [
    ("Move tables to PAF", "squigualiser", ("Other tools", 1), ("Long reads", 2)),
    ("Move tables to TSV", "squigualiser", ("Other tools", 2), ("Long reads", 4)),
    ("Refining R10 DNA", "Remora", ("Beside Remora", 0), ("Beside Remora", 1)),
]
