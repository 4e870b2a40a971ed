"""Builds the benchmark's inputs, and the checksums that their outputs must have.

run.py calls it with a folder and a number of bases. Every input repeats a few reads under new
ids, so the right output is the naive oracle's for those few, repeated likewise.
"""

import json
import random
import subprocess
import sys
import uuid
import zlib
from pathlib import Path

import numpy as np
import pod5
import pyslow5
import refine_inputs

import oracle
import simulate
from signal_files import write_pod5
from support import DATA, SHARED, text_of

REAL = DATA.is_dir()
PLACEHOLDER = "<id>"


def shell(script):
    return subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script], check=True, capture_output=True, text=True
    ).stdout


def records_of(sam):
    return [line for line in sam.splitlines() if not line.startswith("@")]


def as_read(line):
    fields = line.split("\t")
    stride, *moves = map(int, oracle.tag(line, "mv").split(",")[1:])
    ts, ns = int(oracle.tag(line, "ts")), int(oracle.tag(line, "ns"))
    read = oracle.Read(PLACEHOLDER, tuple(moves), stride, ts, ns - ts - stride * len(moves))
    read.flag, read.contig, read.cigar = int(fields[1]), fields[2], fields[5]
    read.position = int(fields[3]) - 1
    return read


def new_ids(count):
    rng = random.Random(1)
    return (str(uuid.UUID(int=rng.getrandbits(128), version=4)) for _ in range(count))


def rounds(records, bases):
    return -(-bases // sum(len(record.split("\t")[9]) for record in records))


def write_repeated(path, header, records, count):
    with path.open("w") as sam:
        sam.write(header)
        for name, record in zip(new_ids(count * len(records)), records * count, strict=True):
            sam.write(name + record[record.index("\t") :] + "\n")


def checksum(names, templates, header=""):
    total, templates = zlib.crc32(header.encode()), [text.encode() for text in templates]
    for number, name in enumerate(names):
        text = templates[number % len(templates)].replace(PLACEHOLDER.encode(), name.encode())
        total = zlib.crc32(text, total)
    return total


def simulated(length, count, aligned=False):
    run = simulate.Simulation(contig_length=length + 100)
    for number in range(count):
        read = run.add_read([(50, 50 + length)], minus=number % 2 == 1)
        if not aligned:
            read.contig, read.minus, read.cigar = None, False, "*"
    return run


def read_space(folder, stem, records, bases, full=True):
    """STEM.bam, and if `full` the same reads as SAM, PAF and TSV."""
    sam = folder / f"{stem}.sam"
    if REAL:
        (folder / "source.sam").write_text("\n".join(records) + "\n")
        shell(f"{sys.executable} {SHARED}/bench/make-input {bases} {folder}/source.sam > {sam}")
    else:
        write_repeated(sam, "@HD\tVN:1.6\tSO:unknown\n", records, rounds(records, bases))
    shell(f"samtools view -@ 2 -b -o {folder}/{stem}.bam {sam}")
    names, reads = shell(f"grep -v ^@ {sam} | cut -f1").split(), list(map(as_read, records))
    sums = {f"{stem}.paf": checksum(names, [read.paf() for read in reads])}
    if not full:
        sam.unlink()
        return sums
    shell(f"cd {folder}; mv2paf {sam} -o {stem}.paf; mv2tsv {sam} -o {stem}.tsv")
    rows = [oracle.tsv_rows(PLACEHOLDER, read.rows()) for read in reads]
    return sums | {f"{stem}.tsv": checksum(names, rows, oracle.HEADER)}


def tenfold(record):
    """One read, ten times as long."""
    read = as_read(record)
    read.name, read.moves = "long", read.moves * 10
    read.sequence, read.qualities = (field * 10 for field in record.split("\t")[9:11])
    return read.sam()[:-1]


def aligned(folder, bases):
    if REAL:
        stem = DATA / "realign" / "dna"
        sam = shell(
            f"bam-add-mv -O sam --from {stem}.read.paf {stem}.bam | samtools view -h -F 2308"
        )
    else:
        sam = simulated(12_000, 8, aligned=True).sam()
    header, records = "".join(x for x in sam.splitlines(True) if x[0] == "@"), records_of(sam)
    count = rounds(records, bases)
    write_repeated(folder / "aligned.sam", header, records, count)
    shell(f"cd {folder}; samtools view -@ 2 -b -o aligned.bam aligned.sam; rm aligned.sam")
    lengths = {
        x.split("\t")[1][3:]: x.split("\t")[2][3:] for x in header.splitlines() if x[:3] == "@SQ"
    }
    lines = [read.reference_paf(lengths[read.contig]) for read in map(as_read, records)]
    return {"aligned.paf": checksum(new_ids(count * len(records)), lines)}


def eventalign(folder, bases):
    if REAL:
        table, paf = (text_of(DATA / "f5c" / f"dna.eventalign.{x}") for x in ("tsv.gz", "paf"))
        expected = [(x.split("\t"), oracle.paf_rows(x)) for x in paf.splitlines()]
    else:
        run = simulated(3000, 8, aligned=True)
        run.write(folder / "simulated")
        options = "--signal . --ref ref.fa --model pore.model --kmer-offset none"
        command = (
            f"ss-realign calls.sam | paf2eventalign {options} --print-read-names --signal-index"
        )
        table = shell(f"cd {folder}/simulated; {command}")
        lines = [
            as_read(x).reference_paf().replace(PLACEHOLDER, x.split()[0])
            for x in records_of(run.sam())
        ]
        expected = [(x.split("\t"), oracle.paf_rows(x)) for x in lines]
    header, *rows = table.splitlines(keepends=True)
    blocks = [
        "".join(x for x in rows if fields[0] in x).replace(fields[0], PLACEHOLDER)
        for fields, _ in expected
    ]
    names = list(new_ids(len(blocks) * max(1, bases // 5 // len(rows))))
    with (folder / "events.tsv").open("w") as file:
        file.write(header)
        for number, name in enumerate(names):
            file.write(blocks[number % len(blocks)].replace(PLACEHOLDER, name))
    lines = [
        oracle.paf_line(PLACEHOLDER, rows[-1][2], rows, False, (fields[5], fields[8], fields[4]))
        for fields, rows in expected
    ]
    return {"events.paf": checksum(names, lines)}


def signal(folder, bases):
    """levels.* and, with ten times the reads, levels10.*"""
    run = simulate.Simulation() if REAL else simulated(7000, 14)
    if REAL:
        records = records_of(shell(f"samtools view {DATA}/signal/r10_dna.bam"))
        with pod5.Reader(DATA / "signal" / "r10_dna.pod5") as reader:
            run.signals = {str(read.read_id): read.signal for read in reader.reads()}
    else:
        records = records_of(run.sam())
    samples = [np.array(run.signals[record.split("\t")[0]], np.int16) for record in records]
    lines = [as_read(record).paf() for record in records]
    for stem, count in (
        ("levels10", 10 * rounds(records, bases // 10)),
        ("levels", rounds(records, bases // 10)),
    ):
        names = list(new_ids(count * len(records)))
        run.signals = dict(zip(names, samples * count, strict=True))
        write_pod5(folder / f"{stem}.pod5", run.signals)
        run.write_blow5(folder / f"{stem}.blow5")
        indexed = pyslow5.Open(str(folder / f"{stem}.blow5"), "r")
        indexed.get_read_ids()
        indexed.close()
        pairs = zip(names, lines * count, strict=True)
        (folder / f"{stem}.paf").write_text(
            "".join(x.replace(PLACEHOLDER, name) for name, x in pairs)
        )
    first = (samples[0] + simulate.OFFSET) * simulate.RANGE / simulate.DIGITISATION
    levels = [[first[a:b].mean(), first[a:b].std()] for _, a, b in oracle.paf_rows(lines[0])]
    return {
        "first levels": levels,
        "level rows": count * sum(len(x.split("\t")[9]) for x in records),
    }


def main(folder, bases):
    if REAL:
        long = records_of(text_of(DATA / "moves" / "r9_dna.sam"))
        split = records_of(shell(f"samtools view {DATA}/moves/dorado_split.bam"))
        short = [record for record in split if "\tpi:Z:" not in record]
    else:
        long, short = (records_of(simulated(*size).sam()) for size in ((12_000, 40), (450, 100)))
    expected = {"bases": bases, "real": REAL}
    expected |= read_space(folder, "in", long, bases)
    expected |= read_space(folder, "short", short, bases)
    expected |= read_space(folder, "in10", long, 10 * bases, full=False)
    expected |= read_space(folder, "long10", list(map(tenfold, long[:8])), bases, full=False)
    shell(f"cd {folder}; samtools view -b -x mv,ts,ns -o bare.bam in.bam")
    shell(f"cd {folder}; samtools view -@ 2 -1 -x mv,ts,ns -o bare10.bam in10.bam")
    expected |= aligned(folder, bases) | eventalign(folder, bases) | signal(folder, bases)
    refine_inputs.build(folder, bases, new_ids)
    refine_inputs.build_trna(folder, new_ids)
    refine_inputs.build_derived(folder)
    refine_inputs.build_millions(folder)
    (folder / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
