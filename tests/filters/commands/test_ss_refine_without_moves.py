"""ss-refine and ss-model on simulated reads that have no move table."""

import random
import re
import tracemalloc

import numpy as np
import pytest

import oracle
import simulate
import squigpipe
from messages import has, raises
from oracle import tag
from refining import MODEL, rough, share_right, true_starts
from signal_files import write_pod5
from squigpipe.base import codes
from support import bgzf, run, sh, to_bam

pytestmark = pytest.mark.filterwarnings("ignore::squigpipe.SquigpipeWarning")


def without(sam, *tags):
    return re.sub(rf"\t(?:{'|'.join(tags)}):[Bif]:\S+", "", sam)


def bare(simulation):
    return without(simulation.sam(), "mv", "ts", "ns", "du")


def sources(simulation, folder, reference=True):
    (folder / "s.pod5").unlink(missing_ok=True)
    write_pod5(folder / "s.pod5", simulation.signals)
    simulation.write_fasta(folder / "r.fa")
    return f"--signal {folder}/s.pod5 --model {MODEL}" + f" --ref {folder}/r.fa" * reference


def fastq(reads):
    """A line of qualities starts with @, which must not be taken for a header."""
    return "".join(f"@{x.name} ch=1\n{x.sequence}\n+\n{'@' * len(x.sequence)}\n" for x in reads)


def fasta(reads):
    wrapped = ("\n".join(re.findall(".{1,60}", read.sequence.lower())) for read in reads)
    return "".join(f">{read.name} a read\n{x}\n" for read, x in zip(reads, wrapped, strict=True))


def with_signal(line):
    return {position: (start, end) for position, start, end in oracle.paf_rows(line) if end}


def insert(simulation, read, base, samples):
    """Put samples into the signal, before the read's `base`th dwell."""
    at = read.trim + sum(read.dwells[:base])
    simulation.signals[read.name][at:at] = samples
    if base:
        read.dwells[base - 1] += len(samples)
    else:
        read.trim += len(samples)
    return at


def noise(level, count):
    raw = level * simulate.DIGITISATION / simulate.RANGE - simulate.OFFSET
    return np.random.default_rng(count).normal(raw, 5, count).round().astype(int).tolist()


@pytest.mark.parametrize("rna", [False, True])
@pytest.mark.parametrize("minus", [False, True])
def test_true_boundaries_are_found_across_introns(rna, minus, tmp_path):
    simulation = rough()
    read = simulation.add_read([(20, 420), (900, 1400)], rna=rna, minus=minus)
    result = run(f"ss-refine {sources(simulation, tmp_path)}", stdin=bare(simulation))
    (line,) = result.lines
    assert share_right(line, read) > 0.8
    assert len(with_signal(line)) >= 895
    assert "480D" in tag(line, "ss")
    assert result.has(codes.GUIDE_MADE, "1 record", "faster")
    run("ss-validate", stdin=result.out)


@pytest.mark.parametrize("rna", [False, True])
def test_fastq_fasta_and_sam_agree(rna, tmp_path):
    simulation = rough()
    reads = [simulation.add_read([(n, 500)], rna=rna, minus=n == 1) for n in range(3)]
    command = f"ss-refine {sources(simulation, tmp_path, False)} --{'rna' if rna else 'dna'}"
    expected = run(command, stdin=bare(simulation))
    for line, read in zip(expected.lines, reads, strict=True):
        assert share_right(line, read, on_reference=False) > 0.85
    for text in fastq(reads), fasta(reads), fasta(reads).replace("\n", "\r\n").rstrip():
        assert run(command, stdin=text).out == expected.out
        assert run(command, stdin=bgzf(text.encode())).out == expected.out
    assert run(f"{command} --space read", stdin=bare(simulation)).out == expected.out


def test_uracil_says_rna(tmp_path):
    simulation = rough()
    read = simulation.add_read([(0, 400)], rna=True)
    command = f"ss-refine {sources(simulation, tmp_path, False)}"
    as_rna = run(f"{command} --rna", stdin=fastq([read])).out
    assert run(command, stdin=fastq([read]), status=1).has(codes.NOT_FITTED, "--rna")
    read.sequence = read.sequence.replace("T", "U")
    assert run(command, stdin=fastq([read])).out == as_rna


def test_use_none_ignores_a_move_table(tmp_path):
    simulation = rough()
    simulation.add_read([(0, 600)])
    command = f"ss-refine {sources(simulation, tmp_path)}"
    expected = run(command, stdin=without(simulation.sam(), "mv")).out
    damaged = simulation.sam().replace("mv:B:c,6,1", "mv:B:c,6,1,1,1")
    assert run(command, stdin=damaged, status=1).has(codes.MV_COUNT)
    assert run(f"{command} --use none", stdin=damaged).out == expected
    assert run(f"{command} --use mv", stdin=bare(simulation), status=1).has(codes.NO_MOVES)


def test_adapter_tail_and_stall_get_no_bases(tmp_path):
    simulation = rough()
    read = simulation.add_read([(0, 700)], rna=True, error_rate=0)
    adapter = [x for level in (70, 85, 62, 78, 66, 90) * 5 for x in noise(level, 200)]
    insert(simulation, read, 0, adapter + noise(108, 3000))
    stall = insert(simulation, read, 350, noise(read.levels[349], 6000))
    (line,) = run(f"ss-refine {sources(simulation, tmp_path, False)}", stdin=bare(simulation)).lines
    ranges = np.array(list(with_signal(line).values()))
    assert len(ranges) >= len(read.sequence) - 5
    assert ranges.min() >= read.trim - 150
    assert not ((ranges[:, 1] > stall + 300) & (ranges[:, 0] < stall + 5700)).any()
    assert share_right(line, read, on_reference=False) > 0.85


@pytest.mark.parametrize("trouble", ["jump", "drift", "noise"])
def test_the_path_is_found_again(trouble, tmp_path):
    simulation = rough(4000)
    read = simulation.add_read([(0, 4000)], error_rate=0)
    signal = np.array(simulation.signals[read.name])
    truth = true_starts(read, on_reference=False)
    start, end = truth[1500], truth[2000]
    if trouble == "jump":
        signal[start:end] += 110
    elif trouble == "drift":
        signal += np.linspace(-40, 40, len(signal)).astype(int)
    else:
        signal[start:end] = np.random.default_rng(1).permutation(signal[start:end])
    simulation.signals[read.name] = signal
    (line,) = run(f"ss-refine {sources(simulation, tmp_path, False)}", stdin=bare(simulation)).lines
    found = with_signal(line)
    lost = range(1490, 2010) if trouble == "noise" else ()
    near = [abs(found.get(x, (0,))[0] - truth[x]) <= 130 for x in truth if x not in lost]
    assert np.mean(near) > 0.98
    assert not found.keys() & lost[60:-60]


@pytest.mark.parametrize("rna", [False, True])
@pytest.mark.parametrize("hard", [False, True])
def test_a_part_of_the_read_is_found_in_the_whole_signal(rna, hard, tmp_path):
    """A trimmed read has lost its other bases. A hard-clipped one still counts them."""
    simulation = rough(5000)
    read = simulation.add_read([(0, 5000)], rna=rna, error_rate=0)
    cigar = f"3404H600M{len(read.sequence) - 4004}H" if hard else "600M"
    flag = 2048 * hard
    bases = read.sequence[3404:4004]
    line = f"{read.name}\t{flag}\t{read.contig}\t3401\t60\t{cigar}\t*\t0\t0\t{bases}\t*"
    options = f"{sources(simulation, tmp_path)} --supplementary --{'rna' if rna else 'dna'}"
    (line,) = run(f"ss-refine {options}", stdin=f"{simulation.header()}{line}\n").lines
    assert len(with_signal(line)) >= 595
    assert share_right(line, read) > 0.8


@pytest.mark.parametrize("dropped", [(), ("ts", "ns"), ("sp",)])
def test_split_reads(dropped, tmp_path):
    simulation = rough()
    parent = simulation.new_id()
    reads = [simulation.add_read([(700 * n, 700 * n + 600)], parent=parent) for n in range(2)]
    options = sources(simulation, tmp_path)
    result = run(f"ss-refine {options}", stdin=without(simulation.sam(), "mv", *dropped))
    for line, read in zip(result.lines, reads, strict=True):
        assert share_right(line, read) > 0.8
        assert tag(line, "pi") == parent
    assert len(run(f"ss-signal --signal {tmp_path}/s.pod5", stdin=result.out).table) > 1190


def test_guppy_names_the_parent_in_fastq(tmp_path):
    simulation = rough()
    parent = simulation.new_id()
    reads = [simulation.add_read([(700 * n, 700 * n + 600)], parent=parent) for n in range(2)]
    text = fastq(reads).replace("ch=1", f"parent_read_id={parent}")
    result = run(f"ss-refine {sources(simulation, tmp_path, False)}", stdin=text)
    for line, read in zip(result.lines, reads, strict=True):
        assert share_right(line, read, on_reference=False) > 0.8


def test_ts_and_ns_choose_between_two_copies(tmp_path):
    simulation = rough()
    read = simulation.add_read([(0, 400)])
    size = len(simulation.signals[read.name])
    simulation.signals[read.name] *= 2
    command = f"ss-refine {sources(simulation, tmp_path)}"
    for tags, low in (f"\tns:i:{size}", 0), (f"\tts:i:{size}", size):
        (line,) = run(command, stdin=bare(simulation).rstrip() + tags + "\n").lines
        assert low <= int(line.split()[2]) < low + 200
    negative = bare(simulation).rstrip() + "\tts:i:-4\n"
    assert run(command, stdin=negative, status=1).has(codes.NEGATIVE_TAG)


WRONG = {
    "reversed": lambda x: x[::-1],
    "other strand": simulate.reverse_complement,
    "shuffled": lambda x: "".join(random.Random(x).sample(x, len(x))),
    "mostly another": lambda x: x[:150] + x[:149:-1],
}


@pytest.mark.parametrize("rna", [False, True])
@pytest.mark.parametrize("wrong", WRONG)
def test_a_wrong_sequence_is_refused(wrong, rna, tmp_path):
    simulation = rough(3000)
    reads = [simulation.add_read([(200 * n, 300 * n + 500)], rna=rna) for n in range(8)]
    for read in reads:
        read.sequence = WRONG[wrong](read.sequence)
    command = f"ss-refine {sources(simulation, tmp_path, False)} --{'rna' if rna else 'dna'}"
    result = run(command, stdin=fastq(reads), status=1)
    assert (result.out, result.has(codes.NOT_FITTED, "8 records")) == ("", True)


@pytest.mark.parametrize("samples", [[], [500], [500] * 9000, [-32768, 32767] * 4000])
@pytest.mark.parametrize("sequence", [None, "A", "N" * 300, "A" * 300])
def test_odd_signals_and_sequences_are_left_out(samples, sequence, tmp_path):
    simulation = rough()
    good, odd = (simulation.add_read([(0, 300)]) for _ in range(2))
    simulation.signals[odd.name] = samples
    odd.sequence = sequence or odd.sequence
    result = run(f"ss-refine {sources(simulation, tmp_path, False)}", stdin=fastq([good, odd]))
    assert [line.split()[0] for line in result.lines] == [good.name]
    assert result.has(codes.NOT_FITTED, odd.name)


def test_what_stays_skipped(tmp_path):
    simulation = rough()
    for start in range(4):
        simulation.add_read([(start, 400)])
    *header, with_moves, plain, duplex, empty = simulation.sam().splitlines()
    empty = "\t".join((*empty.split("\t")[:9], "*", "*"))
    records = with_moves, without(plain, "mv"), without(duplex, "mv") + "\tdx:i:1", empty
    sam = "".join(f"{line}\n" for line in (*header, *records))
    options = sources(simulation, tmp_path)
    result = run(f"ss-refine {options}", stdin=sam)
    assert len(result.lines) == 2
    for code in codes.GUIDE_MADE, codes.DUPLEX, codes.NOTHING_TO_REFINE:
        assert result.has(code, "1 record")
    options = options.replace(f"--model {MODEL}", "")
    result = run(f"ss-refine {options}", stdin=sam)
    assert (len(result.lines), result.has(codes.NEEDS_MODEL, "1 record")) == (1, True)
    for command in "ss-refine", "ss-model -k 3":
        failed = run(f"{command} {options}", stdin=bare(simulation), status=1)
        assert failed.has(codes.NEEDS_MODEL, "--model")


def test_converters_name_the_way_in():
    simulation = rough()
    read = simulation.add_read([(0, 50)])
    for text in bare(simulation), fastq([read]):
        assert run("mv2paf", stdin=text, status=1).has("ss-refine", "--model")


def test_fast5_gets_a_conversion(tmp_path):
    (tmp_path / "a.fast5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(60))
    for path in tmp_path, tmp_path / "a.fast5":
        failed = run(f"ss-refine --signal {path} --model {MODEL}", stdin=">a\nACGT\n", status=1)
        assert failed.has("pod5 convert fast5", "single_to_multi_fast5")


def test_a_model_that_runs_backwards_is_turned(tmp_path, file):
    simulation = rough()
    reads = [simulation.add_read([(n, 900)], rna=True) for n in range(2)]
    backwards = file("b.model", "".join(f"{x[::-1]}\t{y}\n" for x, y in simulation.model.items()))
    options = sources(simulation, tmp_path).replace(str(MODEL), str(backwards))
    result = run(f"ss-refine {options}", stdin=bare(simulation))
    assert result.has("3' to 5'")
    for line, read in zip(result.lines, reads, strict=True):
        assert share_right(line, read) > 0.8


def test_records_regions_and_python_agree(tmp_path):
    simulation = rough()
    for number in range(4):
        simulation.add_read([(300 * number, 300 * number + 500)], minus=number == 1)
    options = sources(simulation, tmp_path)
    # The first read keeps its move table.
    sam = simulation.sam().replace("mv:B", "xx:B", 4).replace("xx:B", "mv:B", 1)
    bam = to_bam(without(sam, "xx"), tmp_path / "in.bam")
    expected = run(f"ss-refine {options} {bam}")
    assert expected.has(codes.GUIDE_MADE, "3 records")
    assert run("sam2paf", stdin=run(f"ss-refine {options} -u {bam}").data).out == expected.out
    cropped = run(f"ss-refine {options} --region sim_dna:401-700 {bam}")
    inside = [[x for x in oracle.paf_rows(y) if 400 <= x[0] < 700] for y in expected.lines]
    assert list(map(oracle.paf_rows, cropped.lines)) == list(filter(None, inside))

    def in_python(reads):
        with squigpipe.Signals(tmp_path / "s.pod5", reference=tmp_path / "r.fa") as signals:
            squigpipe.write(squigpipe.refine(reads, signals, MODEL), tmp_path / "o.paf")
        return (tmp_path / "o.paf").read_text()

    assert in_python(squigpipe.read(bam, space="reference")) == expected.out
    assert in_python(squigpipe.read(bam, region="sim_dna:401-700")) == cropped.out
    stand_ins = list(squigpipe.read(bam, space="reference", use="none"))
    assert in_python(stand_ins) == run(f"ss-refine {options} --use none {bam}").out
    assert len(list(squigpipe.read(bam))) == 1
    with raises("refine"):
        squigpipe.write(stand_ins, tmp_path / "o.paf")
    with squigpipe.Signals(tmp_path / "s.pod5") as signals, raises("refine"):
        signals.levels(stand_ins[0])


def test_python_takes_fastq(tmp_path, file):
    simulation = rough()
    path = file("in.fastq", fastq([simulation.add_read([(0, 400)])]))
    expected = run(f"ss-refine {sources(simulation, tmp_path, False)} {path}").out
    with squigpipe.Signals(tmp_path / "s.pod5") as signals:
        squigpipe.write(squigpipe.refine(squigpipe.read(path), signals, MODEL), tmp_path / "o.paf")
        with pytest.raises(squigpipe.SquigpipeError) as caught:
            list(squigpipe.refine(squigpipe.read(path), signals))
    assert has(str(caught.value), codes.NEEDS_MODEL)
    assert (tmp_path / "o.paf").read_text() == expected
    with raises(codes.WRONG_FORMAT):
        list(squigpipe.read(path))


def test_a_model_is_learned_from_a_starting_one(tmp_path, file):
    simulation = rough(6000)
    reads = [simulation.add_read([(0, 6000)], minus=n == 1, error_rate=0) for n in range(3)]
    rng = random.Random(1)
    blurred = {kmer: level + rng.gauss(0, 4) for kmer, level in simulation.model.items()}
    start = file("start.model", "".join(f"{x}\t{y}\n" for x, y in blurred.items()))
    options = sources(simulation, tmp_path, False).replace(str(MODEL), str(start))
    result = run(f"ss-model -k 5 --two-columns {options}", stdin=fastq(reads))
    learned = [float(line.split()[1]) for line in result.lines]
    truth = list(simulation.model.values())
    assert np.corrcoef(list(blurred.values()), truth)[0, 1] < 0.98
    assert np.corrcoef(learned, truth)[0, 1] > 0.99


@pytest.mark.parametrize("to_text", [fastq, fasta])
@pytest.mark.parametrize("compress", [bytes, lambda data: bgzf(data, size=700)])
def test_shards_of_fastq_and_fasta(to_text, compress, tmp_path):
    simulation = rough()
    reads = [simulation.add_read([(n, 200 + 30 * n)]) for n in range(7)]
    (tmp_path / "reads").write_bytes(compress(to_text(reads).encode()))
    command = f"ss-refine {sources(simulation, tmp_path, False)} {tmp_path}/reads"
    whole = run(command)
    assert len(whole.lines) == 7
    for count in 3, 11:
        assert (
            "".join(run(f"{command} --shard {n + 1}/{count}").out for n in range(count))
            == whole.out
        )


@pytest.mark.slow
def test_every_path_gives_the_same_bytes(tmp_path):
    simulation = rough(4000)
    reads = [simulation.add_read([(n, 3900)], minus=n % 2 == 1) for n in range(60)]
    (tmp_path / "in.fastq").write_text(fastq(reads))
    command = f"ss-refine {sources(simulation, tmp_path, False)}"
    whole = sh(f"{command} in.fastq", cwd=tmp_path)
    assert len(whole.lines) == 60
    for script in f"SQUIGPIPE_PORTABLE=1 {command} in.fastq", f"cat in.fastq | {command} -@ 2":
        assert sh(script, cwd=tmp_path)[1:] == whole[1:]


@pytest.mark.slow
def test_a_read_of_a_megabase(tmp_path):
    simulation = rough()
    rng = np.random.default_rng(3)
    bases = rng.integers(0, 4, 1_000_004)
    numbers = np.lib.stride_tricks.sliding_window_view(bases, 5) @ 4 ** np.arange(4, -1, -1)
    dwells = 4 + rng.exponential(9, len(numbers)).astype(int)
    currents = np.repeat(np.array(list(simulation.model.values()))[numbers], dwells)
    currents += rng.normal(0, 1.8, len(currents))
    name = simulation.new_id()
    simulation.signals[name] = currents * simulate.DIGITISATION / simulate.RANGE - simulate.OFFSET
    sequence = "".join(np.array(list("ACGT"))[bases[2:-2]])
    command = f"ss-refine {sources(simulation, tmp_path, False)}"
    tracemalloc.start()
    try:
        (line,) = run(command, stdin=f">{name}\n{sequence}\n").lines
        assert tracemalloc.get_traced_memory()[1] < 25 * len(currents)
    finally:
        tracemalloc.stop()
    found = np.array(tag(line, "ss").rstrip(",").split(","), int)
    first = int(line.split()[7])
    ends = int(line.split()[2]) + found.cumsum()
    assert len(found) > 999_990
    assert np.mean(np.abs(ends - dwells.cumsum()[first : first + len(found)]) <= 1) > 0.85
    assert run(command, stdin=f">{name}\n{sequence[::-1]}\n", status=1).has(codes.NOT_FITTED)
