"""The compiled code against the naive oracle."""

import gzip
import random
import statistics
from functools import partial
from itertools import combinations, product

import numpy as np
import pytest

import oracle
import squigpipe
from oracle import Read, random_read
from squigpipe._core import (
    means,
    medians,
    mv_codec,
    snap_moves,
)
from squigpipe._core.cursor import RowCursor
from squigpipe._core.differences import marked_positions_as_deltas
from squigpipe._core.scan_tsv import TsvRows
from squigpipe.formats.tables.cells import format_as_tsv_rows
from squigpipe.streams import raw
from squigpipe.values.alignment import row_cursor
from squigpipe.values.signal import Signal, centre_and_spread
from support import bgzf, run, to_bam


@pytest.mark.parametrize("seed", range(8))
def test_random_move_tables(seed, tmp_path):
    rng = random.Random(seed)
    reads = [random_read(rng, f"r{n}" * rng.choice([1, 30])) for n in range(60)]
    sam, paf = oracle.sam(*reads), "".join(read.paf() for read in reads)
    rows = "".join(oracle.tsv_rows(read.name, read.rows()) for read in reads)
    assert run("mv2paf", stdin=sam).out == paf
    assert run("mv2paf", to_bam(sam, tmp_path / "in.bam")).out == paf
    assert run("mv2tsv --plain --no-header", stdin=sam).out == rows
    assert run("paf2tsv --plain --no-header", stdin=paf).out == rows
    for options in "", "--skip-deleted", "--columns dwell,contig,strand", "--no-header":
        assert run("tsv2paf", stdin=run(f"mv2tsv {options}", stdin=sam).data).out == paf


@pytest.mark.parametrize("seed", range(8))
def test_random_cigars_with_strand_rna_clips_and_splits(seed, tmp_path):
    rng = random.Random(seed)
    reads = [random_read(rng, f"r{n}", aligned=True) for n in range(80)]
    sam = oracle.sam(*reads, length=10**6)
    paf = "".join(read.reference_paf(10**6) for read in reads)
    assert run("ss-realign", stdin=sam).out == paf
    assert run("ss-realign", to_bam(sam, tmp_path / "in.bam")).out == paf
    assert run("sam2paf", stdin=run("ss-realign -O sam", stdin=sam).data).out == paf
    rows = "".join(oracle.tsv_rows(x.split("\t")[0], oracle.paf_rows(x)) for x in paf.splitlines())
    assert run("paf2tsv --plain --no-header", stdin=paf).out == rows
    for options in "", "--skip-deleted", "--columns strand,dwell,contig":
        assert run("tsv2paf", stdin=run(f"paf2tsv {options}", stdin=paf).data).out == paf


def test_random_crops():
    rng = random.Random(1)
    reads = [random_read(rng, f"r{n}", aligned=True) for n in range(80)]
    for _ in range(10):
        low, high = sorted(rng.sample(range(400), 2))
        expected = "".join(
            read.reference_paf(
                10**6, [row for row in read.reference_rows() if low <= row[0] < high]
            )
            for read in reads
        )
        sam = oracle.sam(*reads, length=10**6)
        assert run(f"ss-realign --region ref:{low + 1}-{high}", stdin=sam).out == expected


@pytest.mark.parametrize(("kmer", "first"), [(2, 0), (2, 1), (5, 2), (9, 8)])
def test_random_kmers(kmer, first):
    rng = random.Random(2)
    reads = [random_read(rng, f"r{n}") for n in range(60)]
    expected = ""
    for read in reads:
        count = max(sum(read.moves) - kmer + 1, 0)
        order = range(count)[::-1] if read.rna else range(count)
        rows = [(i, *row[1:]) for i, row in zip(order, read.rows()[first:], strict=False)]
        expected += oracle.paf_line(read.name, read.sp + read.ns, rows, read.rna, tags=read.tags)
    assert run(f"mv2paf -k {kmer} -m {first}", stdin=oracle.sam(*reads)).out == expected


def test_random_ss_strings_come_out_canonical():
    rng = random.Random(3)
    lines = []
    for number in range(300):
        sizes = rng.choice([(9,), (9, 99), (9, 999, 9999, 99999, 10**8)])
        kinds = rng.choice([",", ",,,,,,,,,,,,,,,,,,,,,,,DI", ",DI"])
        steps = [(rng.randint(1, rng.choice(sizes)), rng.choice(kinds)) for _ in range(number)]
        steps = [(count % 50 if kind == "D" else count % 10**7, kind) for count, kind in steps]
        steps = [step for step in steps if step != (0, ",")] + [(7, ",")]
        rng.shuffle(steps)
        samples = sum(count for count, kind in steps if kind != "D")
        span = sum(count if kind == "D" else kind == "," for count, kind in steps)
        ends = rng.choice([(5, 5 + span), (5 + span, 5)])
        matches = sum(kind == "," for _, kind in steps)
        fields = [f"r{number}", samples + 3, 3, samples + 3, rng.choice("+-"), "c", 10**6, *ends]
        text = "".join(f"{count}{kind}" for count, kind in steps)
        lines.append("\t".join(map(str, [*fields, matches, span, 255, f"ss:Z:{text}\n"])))
    expected = ""
    for line in lines:
        name, length, _, _, strand, _, _, first, last, *_ = line.split("\t")
        rna, target = int(first) > int(last), ("c", 10**6, strand)
        expected += oracle.paf_line(name, length, oracle.paf_rows(line), rna, target)
    assert run("tsv2paf", stdin=run("paf2tsv", stdin="".join(lines)).data).out == expected


@pytest.mark.parametrize("kind", ["sam", "crlf", "utf-16", "gzip", "bam", "paf", "tsv"])
@pytest.mark.slow
def test_every_buffer_size(kind, monkeypatch, tmp_path):
    reads = [Read("a"), Read("b", (1, 0, 2, 1) * 3, rna=True), Read("c", parent="p", sp=9)]
    sam, paf = oracle.sam(*reads), "".join(read.paf() for read in reads)
    data = {
        "sam": sam.encode(),
        "crlf": sam.replace("\n", "\r\n").encode(),
        "utf-16": sam.encode("utf-16"),
        "gzip": gzip.compress(sam[:99].encode()) + gzip.compress(sam[99:].encode()),
        "bam": bgzf(gzip.decompress(to_bam(sam, tmp_path / "in.bam").read_bytes()), 70),
        "paf": paf.encode(),
        "tsv": run("paf2tsv", stdin=paf).data,
    }[kind]
    (tmp_path / "in").write_bytes(data)
    rows = [oracle.tsv_rows(read.name, read.rows()) for read in reads]
    tsv = f"{oracle.HEADER}{rows[0]}{rows[1]}##c\tpi:Z:p\tsp:i:9\n{rows[2]}"
    for size in range(1, len(data) + 2):
        monkeypatch.setattr(raw, "IO_CHUNK_BYTES", size)
        squigpipe.write(squigpipe.read(tmp_path / "in"), tmp_path / "out.tsv")
        assert (tmp_path / "out.tsv").read_text() == tsv, size


def test_overflow_rule_both_ways():
    rng = random.Random(4)
    for _ in range(200):
        values = [
            rng.choice([0, 1, 127, -128, 254, -256, rng.randint(-999, 999)]) for _ in range(9)
        ]
        elements = [6, *oracle.int8_elements(values)]
        assert list(squigpipe.encode_mv(6, values)) == elements
        assert squigpipe.decode_mv(elements) == (6, values)


def test_packed_moves_come_back():
    rng = random.Random(5)
    for length in range(200):
        table = bytes(rng.choice([0, 1, 1, 0, 2 * (length % 7 == 0)]) for _ in range(length))
        assert mv_codec.unpack_moves(*mv_codec.pack_moves(table)) == table


def test_snap_has_the_least_possible_largest_shift():
    rng = random.Random(6)
    for _ in range(150):
        stride, bases, length = rng.randint(2, 4), rng.randint(1, 4), rng.randint(17, 24)
        wanted = sorted(rng.sample(range(length + 1), bases + 1))
        if bases > 1 and rng.random() < 0.4:
            wanted[rng.randrange(bases)] = -1

        def shift(starts, end, wanted=wanted):
            moved = [abs(a - b) for a, b in zip(starts, wanted[:-1], strict=True) if b >= 0]
            return max([*moved, abs(end - wanted[-1])])

        best = min(
            shift(starts, max(wanted[-1], starts[-1] + stride))
            for phase in range(stride)
            for starts in combinations(range(phase, length - stride + 1, stride), bases)
        )
        table, ts, ns, reported = snap_moves.snap_moves(np.array(wanted).tobytes(), stride, length)
        starts = [ts + block * stride for block, move in enumerate(table) if move]
        assert set(table) <= {0, 1}
        assert 0 <= ns - ts - len(table) * stride < stride
        assert 0 <= ts < ns <= length
        assert shift(starts, ns) == reported == best


@pytest.mark.parametrize("extreme", [8192, 8193, 32768])
def test_level_statistics(extreme):
    rng = random.Random(7)
    samples = [rng.choice([-extreme, extreme - 1, rng.randint(300, 900)]) for _ in range(3000)]
    samples += [rng.randint(500, 520) for _ in range(3000)]
    samples += [-extreme] * 256 + [extreme - 1] * 256
    lengths = [*range(1, 70), 199, 200, 201, 202, 255, 256, 1024, 1025] * 2
    starts = [rng.randrange(len(samples) - length + 1) for length in lengths]
    starts, lengths = [*starts, 6000, 6256, len(samples) - 1], [*lengths, 256, 256, 1]
    arrays = (
        np.array(samples, np.int16),
        np.array([*starts, -1]),
        np.append(np.add(starts, lengths), -1),
    )
    found = np.empty((4, len(starts) + 1))
    means.mean_and_sd(*arrays, 3.0, 0.25, found[0], found[1])
    medians.median_and_mad_of_rows(*arrays, 3.0, 0.25, found[2], found[3])
    assert np.isnan(found[:, -1]).all()
    for start, length, row in zip(starts, lengths, found.T[:-1], strict=True):
        values = [(sample + 3) * 0.25 for sample in samples[start : start + length]]
        median = statistics.median(values)
        mad = statistics.median(abs(value - median) for value in values)
        expected = [statistics.fmean(values), statistics.pstdev(values), median, mad]
        assert list(row) == pytest.approx(expected, abs=1e-6)


def test_numbers_are_written_as_python_writes_them():
    rng = random.Random(8)
    whole = [10**power + change for power in range(19) for change in (-1, 0, 1)]
    assert format_as_tsv_rows(len(whole), [(np.array(whole), 0)]).split() == [
        b"%d" % n for n in whole
    ]
    real = [rng.uniform(-1, 1) * 10 ** rng.randint(-4, 8) for _ in range(2000)] + [np.inf, -np.inf]
    for decimals in range(1, 7):
        text = format_as_tsv_rows(len(real), [(np.array(real), decimals)]).decode().split()
        assert [len(cell.partition(".")[2]) for cell in text[:-2]] == [decimals] * 2000
        assert list(map(float, text)) == pytest.approx(real, abs=0.51 * 10**-decimals, rel=0)


@pytest.mark.parametrize("prefix", [b"", b"r\t", b"x" * 64, b"x" * 65])
@pytest.mark.parametrize(("offset", "scale"), [(-240.0, 0.37), (-900.0, 0.37), (0.0, 40.0)])
def test_the_table_of_levels(prefix, offset, scale):
    rng = random.Random(9)
    for number in range(12):
        read = random_read(rng, blocks=[1, 127, 128, 129, 300, 7][number % 6], multiples=True)
        read.parent, read.sp, read.stride, read.remainder = None, 0, min(read.stride, 12), 0
        rows = oracle.with_signal(read.rows())
        # Exactly as long as the rows, so that the sanitizer sees any read past the end.
        samples = np.array(rng.choices(range(300, 900), k=read.ns), np.int16)
        alignment = squigpipe.SignalAlignment.from_arrays(
            "r", *zip(*rows, strict=True), rna=read.rna
        )
        writer = Signal(samples, offset, scale, 4000, "").rows(
            row_cursor(alignment, False), read.ns
        )
        text = b"".join(iter(partial(writer.text, prefix, rng.choice([1, 5000])), b""))
        lines = [line.removeprefix(prefix).split(b"\t") for line in text.splitlines()]
        assert len(lines) == abs(rows[-1][0] - rows[0][0]) + 1
        found = np.array([line for line in lines if line[1:] != [b"."] * 5], float)
        expected = oracle.level_rows(rows, samples.tolist(), offset, scale)
        assert found == pytest.approx(np.array(expected), abs=0.00051, rel=0)


@pytest.mark.parametrize("kind", [float, np.int16])
def test_the_median_and_spread_of_levels(kind):
    rng = np.random.default_rng(1)
    for count in *range(1, 40), *range(510, 640), 1024, 5001:
        for values in (
            rng.normal(0, 900, count).astype(kind),
            rng.integers(0, 4, count).astype(kind),
        ):
            middle = statistics.median(values.tolist())
            mad = statistics.median(abs(values - float(middle)))
            assert centre_and_spread(values) == (middle, 1.4826 * mad)


def test_decimals_with_two_digits():
    values = [0.0, 0.004, -0.004, 0.126, -7.5, 99.996, 9998.996, -9998.996, 12345.678, 1.07]
    text = format_as_tsv_rows(len(values), [(np.array(values), 2)])
    assert text.decode().split() == [f"{value:.2f}" for value in values]


@pytest.mark.parametrize("first_sample", [0, 95, 9_999_900, 99_999_900])
@pytest.mark.parametrize("first_index", [0, 9_950, 9_999_950])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("name", ["r", "12345", "a" * 31, "a" * 36, "a" * 47, "a" * 48])
def test_rows_whose_numbers_change_width(first_sample, first_index, step, name):
    starts = [first_sample + 3 * n for n in range(120)]
    indices = [first_index + n for n in range(120)][::step]
    table = "".join(f"{name}\t{i}\t{x}\t{x + 3}\n" for i, x in zip(indices, starts, strict=True))
    rows = TsvRows((0, -1, -1, 1, 2, 3, -1, -1), 4, (name.encode(), b"", b""))
    assert rows.scan(table.encode(), 0, len(table)) == len(table)
    assert (rows.record_error, rows.last_index, rows.line) == (None, indices[-1], 120)
    assert rows.runs.operations() == np.full(120, 3, np.uint32).tobytes()
    cursor = RowCursor(rows.runs.operations(), indices[0], step, first_sample, 0, 0, False)
    pieces = iter(partial(cursor.text, f"{name}\t".encode(), 700), b"")
    assert b"".join(pieces).decode() == table


def test_no_changed_byte_of_a_usual_row_is_overlooked():
    name = "cd613e30-d8f1-4adf-91b7-584a2265b1f5"
    lines = [f"{name}\t{10 + n}\t{100 + 5 * n}\t{105 + 5 * n}\n".encode() for n in range(30)]

    def scanned(table, width):
        rows = TsvRows((0, -1, -1, 1, 2, 3, -1, -1), width, (name.encode(), b"", b""))
        rows.scan(table, 0, len(table))
        return rows.line, rows.last_index, rows.runs.operations(), bool(rows.record_error)

    for row, offset, byte in product((9, 10, 11), range(len(lines[0]) - 1), b"07:/\t\xb1"):
        changed = lines[row][:offset] + bytes([byte]) + lines[row][offset + 1 :]
        table = b"".join([*lines[:row], changed, *lines[row + 1 :]])
        # A fifth column rules out the fast path.
        assert scanned(table, 4) == scanned(table.replace(b"\n", b"\tx\n"), 5)


def test_there_is_room_for_a_mark_at_every_position():
    assert marked_positions_as_deltas(bytes([1, 2] * 900), 2**31) == f"{2**31}," + "1," * 1799
