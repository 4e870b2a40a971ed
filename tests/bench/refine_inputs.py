"""The inputs for ss-refine and what follows it: aligned reads, signal, reference and model."""

import gzip
import shutil
import subprocess
import uuid
from itertools import cycle

import numpy as np
import pod5

import simulate
from signal_files import CALIBRATION, write_pod5
from support import DATA

REAL = DATA.is_dir()


def _real(bam, signal):
    sam = subprocess.check_output(["samtools", "view", "-h", DATA / bam])
    with pod5.Reader(DATA / signal) as reader:
        signals = {str(read.read_id): read.signal for read in reader.reads()}
        # uncalled4 aligns nothing unless currents are of the usual size.
        return sam.decode(), signals, next(reader.reads()).calibration


def _source(folder):
    """A few reads as SAM, their signal, and its calibration. It writes ref.fa and model.txt."""
    if REAL:
        shutil.copyfile(DATA / "refine" / "r10.fa", folder / "ref.fa")
        (folder / "model.txt").write_bytes(
            gzip.decompress((DATA / "models" / "dna_r10.txt.gz").read_bytes())
        )
        return _real("refine/r10.bam", "signal/r10_dna.pod5")
    run = simulate.Simulation(contig_length=22_000)
    for number in range(14):
        run.add_read([(1000 * number, 1000 * number + 6200)], minus=number % 2 == 1)
    (folder / "ref.fa").write_text(f">sim_dna\n{run.contigs['sim_dna']}\n")
    levels = np.tile(np.repeat(list(run.model.values()), 16), 16)  # the 5-mer within a 9-mer
    kmers = simulate.all_kmers(9)
    (folder / "model.txt").write_text("".join(map("{}\t{}\n".format, kmers, levels)))
    signals = {name: np.array(x, np.int16) for name, x in run.signals.items()}
    return run.sam(), signals, CALIBRATION


def build(folder, bases, new_ids):
    """refine.* with a fifth of `bases`; refine10.* with ten times that, deeper or wider."""
    sam, signals, calibration = _source(folder)
    header = "".join(x for x in sam.splitlines(True) if x[0] == "@" and x[:3] != "@SQ")
    records = [x.split("\t") for x in sam.splitlines() if x[0] != "@"]
    contig, *lines = (folder / "ref.fa").read_text().split("\n")
    contig, letters = contig[1:].split()[0], "".join(lines)
    copies = -(-bases // 5 // sum(len(fields[9]) for fields in records))
    # Each contig is as deep as refine.bam's one.
    names = [contig, *(f"copy{number}" for number in range(1, 10))]
    (folder / "ref.fa").write_text("".join(f">{name}\n{letters}\n" for name in names))
    header += "".join(f"@SQ\tSN:{name}\tLN:{len(letters)}\n" for name in names)
    for stem, count in ("refine", copies), ("refine10", 10 * copies), ("wide10", 10 * copies):
        reads = list(zip(new_ids(count * len(records)), records * count, strict=True))
        if stem != "wide10":
            write_pod5(
                folder / f"{stem}.pod5", {name: signals[x[0]] for name, x in reads}, calibration
            )
        command = ["samtools", "view", "-@", "2", "-b", "-o", folder / f"{stem}.bam"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as samtools:
            samtools.stdin.write(header)
            for number, (name, fields) in enumerate(reads):
                place = names[number * 10 // len(reads)] if stem == "wide10" else contig
                samtools.stdin.write("\t".join((name, fields[1], place, *fields[3:])) + "\n")
    script = """
        samtools faidx ref.fa
        refine="ss-refine -@ 1 --ref ref.fa --model model.txt"
        $refine --signal refine.pod5 refine.bam -o refined.paf
        $refine --signal refine10.pod5 refine10.bam -o refined10.paf
        $refine --signal refine10.pod5 wide10.bam -o wide10.paf
    """
    subprocess.run(["bash", "-ec", script], cwd=folder, check=True)


def build_trna(folder, new_ids, reads=27_000):
    """trna.*: short direct RNA reads, with their reference and pore model."""
    if REAL:
        shutil.copyfile(DATA / "refine" / "trna.fa", folder / "trna.fa")
        model = gzip.decompress((DATA / "models" / "rna004.txt.gz").read_bytes())
        sam, signals, calibration = _real("refine/trna_wild.bam", "refine/trna_wild.pod5")
    else:
        run = simulate.Simulation(contig_length=140)
        for _ in range(180):
            run.add_read([(12, 117)], rna=True)
        run.write_fasta(folder / "trna.fa")
        model = "".join(f"{kmer}\t{level}\n" for kmer, level in run.model.items()).encode()
        sam, signals, calibration = run.sam(), run.signals, CALIBRATION
    (folder / "trna.model").write_bytes(model)
    lines = sam.splitlines(True)
    records = [x.split("\t", 1) for x in lines if x[0] != "@" and "\tpi:Z:" not in x]
    copies = list(zip(new_ids(reads), cycle(records), strict=False))
    write_pod5(folder / "trna.pod5", {name: signals[x[0]] for name, x in copies}, calibration)
    text = [*(x for x in lines if x[0] == "@"), *(f"{name}\t{x[1]}" for name, x in copies)]
    script = "samtools view -b -o trna.bam; samtools faidx trna.fa"
    subprocess.run(["bash", "-ec", script], input="".join(text), text=True, cwd=folder, check=True)


def build_derived(folder):
    """Halves of the refined reads, and what f5c needs if it is there."""
    script = """
        awk 'NR % 28 < 14' refined.paf > odd.paf
        awk 'NR % 28 >= 14' refined.paf > even.paf
        ss-realign --dna refine.bam -o moves.paf
        shuf --random-source=refine.bam refined.paf > shuffled.paf
        if command -v f5c; then
            ss-model --signal refine.pod5 --ref ref.fa --model model.txt refine.bam -o f5c.model
            samtools fastq refine.bam > refine.fastq
            samtools sort --write-index -o sorted.bam##idx##sorted.bam.bai refine.bam
            f5c index --slow5 refine.blow5 refine.fastq
        fi
    """
    with pod5.Reader(folder / "refine.pod5") as reader:
        reads = [(str(read.read_id), read.signal) for read in reader.reads()]
    if shutil.which("f5c"):
        run = simulate.Simulation()
        run.signals = dict(reads)
        run.write_blow5(folder / "refine.blow5")
    subprocess.run(["bash", "-ec", script], cwd=folder, check=True)
    (folder / "many").mkdir()
    for number in range(200):
        part = reads[number * len(reads) // 200 : (number + 1) * len(reads) // 200]
        write_pod5(folder / "many" / f"{number:03}.pod5", dict(part))


def build_millions(folder, files=250, reads=20_000):
    """Many tiny reads. Each file is the first with other ids, which is quicker than writing it."""
    (folder / "millions").mkdir()
    mark = 0x5A5B5C5D5E5F6061
    names = [str(uuid.UUID(int=mark << 64 | number)) for number in range(reads)]
    write_pod5(folder / "millions" / "000.pod5", dict.fromkeys(names, np.arange(40)))
    first = (folder / "millions" / "000.pod5").read_bytes()
    for number in range(1, files):
        other = first.replace(mark.to_bytes(8, "big"), (mark + number).to_bytes(8, "big"))
        (folder / "millions" / f"{number:03}.pod5").write_bytes(other)
    name = uuid.UUID(int=mark + files - 1 << 64)
    (folder / "one.paf").write_text(
        f"{name}\t40\t0\t40\t+\t{name}\t2\t0\t2\t2\t2\t255\tss:Z:20,20,\n"
    )
