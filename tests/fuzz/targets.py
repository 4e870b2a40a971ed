"""What the fuzzer does with its bytes. Bad input may only ever raise a SquigpipeError."""

import atexit
import os
import random
import re
import struct
import tempfile
from contextlib import ExitStack, suppress

import numpy as np

import naive_local
import naive_viterbi
import oracle
from fuzz.calls import CALL_TARGETS, as_path
from squigpipe._core.ss_codec import parse_ss
from squigpipe.base.errors import Skipped, SquigpipeError
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.model_file import read_model
from squigpipe.formats.input_file import InputFile
from squigpipe.formats.opening import FileReadOptions, open_reader
from squigpipe.formats.paf import paf_line
from squigpipe.formats.registry import CRAM, FASTA, FASTQ, PAF, SAM_FAMILY, TABLE_FORMATS, TSV
from squigpipe.formats.sam import fields, mv_encoding, mv_tags
from squigpipe.formats.tables.tested import TestedSitesReader
from squigpipe.formats.tables.tsv_writer import TsvBatchWriter, TsvEncoder
from squigpipe.pipeline.steps import run_batches
from squigpipe.sites.ranking import COLUMNS, Ranking
from squigpipe.sites.text import as_bed, as_tsv
from squigpipe.streams.raw import RawInput
from squigpipe.transforms.realign import realign
from squigpipe.transforms.retag import record_with_ss_tags
from squigpipe.values.alignment import SignalAlignment, row_cursor
from squigpipe.values.choices import InputOptions, as_kmer_alignment
from squigpipe.values.signal import Signal

_FILE = tempfile.TemporaryFile()  # noqa: SIM115
atexit.register(_FILE.close)
_SMALL = 200  # positions; a legal alignment can have 268 million rows
_SAM = (
    b"r\t16\tref\t101\t0\t1S2M1D1M\t*\t0\t0\tAACG\tIIII\tmv:B:c,5,1,0,1,1,0,0,1,0\tts:i:10\tns:i:50"
)
_PAF = b"r\t50\t10\t50\t-\tc\t900\t105\t100\t4\t5\t255\tsc:f:1\tss:Z:10,1D2I3,15,10,\n"
_BAM_HEADER = b"BAM\1" + struct.pack("<III", 0, 1, 4) + b"ref\0" + struct.pack("<I", 1000)
_BAM = (
    struct.pack("<iiBBHHHIiii", 0, 100, 2, 0, 0, 1, 16, 4, -1, -1, 0)
    + b"r\0" + struct.pack("<I", 4 << 4) + b"\x11\x24" + b"\x20" * 4
    + b"mvBc" + struct.pack("<I", 5) + b"\5\1\1\1\1tsC\0nsC\x14"
    + b"piZp\0spS\1\1ssZ5,5,\0siZ0,10,100,102\0"
)  # fmt: skip
_EVENTS = b"".join(
    b"c\t%d\tACGGT\t0\tt\t%d\t80\t1\t0.1\tACGGT\t80\t1\t0\t%d\t%d\n" % (i // 2, i, 5 * i, 5 * i + 5)
    for i in range(8)
)
_NOISE = random.Random(1).randbytes(120)
# From ss-pileup --test on the example data, with --ref and without.
_SITES = (
    b"contig start end strand depth level_median level_sd dwell_median base kmer control_depth "
    b"control_level_median control_level_sd control_dwell_median level_diff level_ks level_p "
    b"dwell_ks dwell_p dwell_ratio fraction variant test_distance test_variance test_df test_end\n"
    b"sim_dna 148 149 + 24 119.163 2.152 11.000 T CATTC 24 117.519 2.014 13.500 1.644 0.833 "
    b"1.207e-08 0.250 4.490e-01 0.701 1.00 0.08 3.532400 0.083333 55.0 .\n"
    b"sim_dna 149 150 + 24 124.268 1.049 12.500 T ATTCT 24 117.972 1.446 6.500 6.296 1.000 "
    b"6.202e-14 0.375 6.780e-02 1.681 1.00 0.08 6.116840 0.083333 55.0 .\n"
    b"sim_dna 149 150 - 24 88.632 1.094 11.500 A AGAAT 24 88.764 0.688 13.000 -0.131 0.167 "
    b"9.024e-01 0.083 1.000 0.942 . 0.04 0.150992 0.083333 55.0 "
    b"test=1,model=5mer-04fbd93f:2,replicates=1+1,min_depth=3,max_depth=2000,seed=0\n"
).replace(b" ", b"\t")
_BARE_SITES = (
    b"contig start end strand depth level_median level_sd dwell_median control_depth "
    b"control_level_median control_level_sd control_dwell_median level_diff level_ks level_p "
    b"dwell_ks dwell_p dwell_ratio fraction variant test_distance test_variance test_df test_end\n"
    b"sim_dna 50 51 + 1 65.458 0.000 12.000 1 70.175 0.000 15.000 -4.717 1.000 1.000 1.000 1.000 ."
    b" . 0.00 . . . .\n"
    b"sim_dna 149 150 - 24 88.632 1.094 11.500 24 88.764 0.688 13.000 -0.131 0.167 9.024e-01 0.083"
    b" 1.000 0.942 . 0.04 0.150992 0.083333 55.0 "
    b"test=1,model=5mer-04fbd93f:2,replicates=1+1,min_depth=3,max_depth=2000,seed=0\n"
).replace(b" ", b"\t")


def as_input(data):
    os.ftruncate(_FILE.fileno(), 0)
    os.pwrite(_FILE.fileno(), data, 0)
    os.lseek(_FILE.fileno(), 0, os.SEEK_SET)
    return RawInput(_FILE.fileno(), "fuzz")


def read(data, accepted):
    """The alignments in `data`, with the malformed records skipped."""
    found, report = [], Report(skip_invalid=True)
    with ExitStack() as stack, suppress(SquigpipeError):
        file = InputFile(stack, as_input(data))
        if file.format is CRAM:  # that parser is htslib's
            return found
        reader = open_reader(file, accepted, report, InputOptions(), FileReadOptions())
        for alignment in run_batches(with_short_cut(reader.batches()), lambda r, x: [r.decode(x)]):
            found.append(alignment)
            if alignment.record:
                found += use_record(alignment, reader)
    return found


def with_short_cut(batches):
    """The batches, after checking that the fast path and the general path decode them alike."""
    for batch in batches:
        fast = not batch.is_unfinished and batch.reader.decode_fast(batch)
        for item, quick in zip(batch.items, fast.alignments, strict=True) if fast else ():
            if quick:
                try:
                    usual = batch.reader.decode(item)
                except (SquigpipeError, Skipped) as error:
                    raise AssertionError(item) from error
                assert paf_line(quick) == paf_line(usual), item
        yield batch


def use_record(alignment, reader):
    record, found = alignment.record, []
    with suppress(SquigpipeError, Skipped):
        if record.read_length < _SMALL:
            fields.basecalled_sequence(record)
            fields.basecalled_qualities(record)
        fields.sample_rate(record, 4000, Report())
        record_with_ss_tags(record, alignment)
        if "mv" in record.tags and "ss" not in record.tags:
            mv_tags.stride_of(record)
            if fields.is_mapped(record):
                found.append(realign(alignment, record, reader.contig_length_of(record)))
            found.append(as_kmer_alignment(alignment, 3, 1))
    return found


def tsv_text(alignment, skip_deleted):
    pieces = []
    joiner = TsvBatchWriter(pieces.append)
    for piece in TsvEncoder(skip_deleted=skip_deleted).encode(alignment):
        joiner.write(piece)
    return b"".join(pieces)


def comes_back(alignment):
    """Must its names survive a round trip? Quotes and spaces are taken for a spreadsheet's."""
    texts = [alignment.read_id, alignment.target, *alignment.tags]
    return all(re.fullmatch(r"[!#-~]+", text) for text in texts)


def check(data, accepted):
    """Whatever is read must come back the same from PAF and from TSV."""
    for alignment in filter(comes_back, read(data, accepted)[:2]):
        paf, is_small = bytes(paf_line(alignment)), alignment.target_length < _SMALL
        for text, kind in (paf, PAF), (tsv_text(alignment, skip_deleted=not is_small), TSV):
            assert [paf_line(again) for again in read(text, [kind])] == [paf], text
        if is_small and alignment.in_read_space:
            with suppress(SquigpipeError):
                mv_encoding.snapped_move_tags(
                    alignment, alignment.target_length, 5 + 122 * (alignment.signal_end > 10**6)
                )
                mv_encoding.exact_move_tags(alignment, 127)


def fuzz_ss(data):
    """The sums are supplied, as no fuzzer would hit on them."""
    with suppress(SquigpipeError):
        runs, _, commas, _ = parse_ss(b"ss:Z:" + data, 5, 5 + len(data))
        samples = runs.lead_samples + runs.samples + runs.tail_samples
        span = runs.lead_positions + runs.positions + runs.tail_positions
        numbers = (samples, samples, span, span, commas, span)
        check(
            b"r\t%d\t0\t%d\t+\tc\t%d\t0\t%d\t%d\t%d\t255\tss:Z:" % numbers + data + b"\n",
            [PAF],
        )


def fuzz_mv(data):
    """Without SEQ or ns, any sound table is accepted; as text, and as each BAM subtype."""
    check(b"r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\tmv:B:" + data + b"\n", SAM_FAMILY)
    core = struct.pack("<iiBBHHHIiii", -1, -1, 2, 0, 0, 0, 4, 0, -1, -1, 0) + b"r\0mvB"
    subtype, width = ((b"c", 1), (b"c", 1), (b"C", 1), (b"s", 2))[len(data) % 4]
    count = len(data) // width
    record = core + subtype + struct.pack("<I", count) + data[: count * width]
    check(_BAM_HEADER + struct.pack("<I", len(record)) + record, SAM_FAMILY)


def fuzz_levels(data):
    """The table of levels, for dwells, gaps, calibration and samples all taken from the bytes."""
    head, steps, raw = data[:4].ljust(4, b"\1"), data[4:24], data[24:]
    samples = np.frombuffer(raw[: len(raw) // 2 * 2], np.int16).repeat(1 + head[0] % 4 * 20).copy()
    rows, sample = [], 0
    for position, step in enumerate(steps):
        start, end = (
            sample + (step >= 240),
            sample + (step >= 240) + step % 16 * (1 + step // 16) ** 2,
        )
        if start < end <= len(samples):
            rows.append((position, start, end))
            sample = end
    if not rows:
        return
    alignment = SignalAlignment.from_arrays("r", *zip(*rows, strict=True), target="c")
    signal = Signal(samples, head[1] - 128.0, (head[2] - 100.5) ** 3 / 1e4, 4000.0, "")
    writer, text = signal.rows(row_cursor(alignment, False, True), sample), b""
    while piece := writer.text(b"x" * head[3] + b"\t", 1 + head[0]):
        text += piece
    found = np.array([line.split(b"\t")[1:] for line in text.splitlines()], float)
    expected = oracle.level_rows(rows, samples.tolist(), signal.offset, signal.scale)
    assert np.allclose(found, expected, rtol=1e-9, atol=0.00051), text


def fuzz_model(data):
    with suppress(SquigpipeError):
        model = read_model(as_path(data), Report())
        assert len(model.means) == 4**model.kmer + 1
        assert not np.isinf(model.means).any()


def fuzz_viterbi(data):
    """All kernels give the same rising boundaries, whatever the samples, levels and guide."""
    head, steps, rest = data[:12].ljust(12, b"\1"), data[12:60], data[60:].ljust(4, b"\1")
    guide = np.cumsum([0, 2, *(2 + step % 16 * (1 + step // 16) for step in steps)])
    words = np.frombuffer(rest[: len(rest) // 2 * 2], np.int16)
    raw = np.resize(words.repeat(1 + head[0] % 9), guide[-1])
    levels = np.resize(words[::-1], len(guide) - 1)
    levels = np.where(levels % 7 == 0, naive_viterbi.ANY, levels // 3).astype(np.int16)
    costs = (4 * head[1], 4 * head[2], head[3] % 17, *(16 * x for x in head[4:7]))
    problem = raw, 128 * (head[7] - 128), 1 + head[8] * head[9] * head[10], levels, guide, costs
    found = [naive_viterbi.by_kernel(*problem, path) for path in naive_viterbi.PATHS]
    assert found == [found[0]] * len(found)
    assert (found[0][0], found[0][-1]) == (0, len(raw))
    assert min(np.diff(found[0])) > 0


def fuzz_local(data):
    """Any blocks, levels and costs give one sound alignment on all kernels. Returns its gain."""
    head = data[:16].ljust(16, b"\1")
    rest = data[16:].ljust(4, b"\1")
    words = np.frombuffer(rest[: len(rest) // 2 * 2], np.int16)
    levels = np.tile(words >> head[0] % 4, 1 + head[1] % 4)
    dwells = np.resize(np.frombuffer(rest, np.uint8) % (1 + head[2] % 8), len(levels))
    dwells[0] += 1
    raw = np.roll(levels, head[3] // 2).repeat(dwells)
    raw += (np.arange(len(raw)) * (head[4] % 8)).astype(np.int16)
    cap, step, skip, change, null_cap, beam, drop = (x + (x == 255) for x in head[5:12])
    costs = (2 * cap, 4 * step - 512, 4 * skip - 512, 2 * change, 2 * null_cap)
    problem = naive_local.Problem(
        blocks=raw,
        centre=(head[12] - 128) ** 3 // 64,
        gain=max(head[13] ** 4 // 2, 1) if head[13] % 2 else 4096,
        levels=levels,
        correlation=head[14] + (head[14] == 255),
        costs=(*costs, 16 * beam, 16 * drop),
    )
    _, bounds, gain = naive_local.by_every_kernel(problem)

    size = 1 + head[15] % 8
    naive_local.check_block_means(raw, size)
    indices = naive_local.check_flat_stretches(raw, 256 * head[3], 1 + head[4] // 8)
    bounds = [min(bound, len(indices)) for bound in bounds]
    naive_local.check_smoothed_positions(bounds, head[15] // 4, indices, size, 2 + head[2], 2)
    return gain


def fuzz_fastq(data):
    """FASTQ and FASTA are read as far as their sequences. Returns those."""
    found = []
    with ExitStack() as stack, suppress(SquigpipeError):
        file = InputFile(stack, as_input(data))
        if file.format not in (FASTQ, FASTA):
            return found
        report = Report(skip_invalid=True)
        reader = open_reader(file, [FASTQ, FASTA], report, InputOptions(), FileReadOptions())
        for batch in reader.batches():
            for item in batch.items:
                reader.read_id(item)
                with suppress(SquigpipeError, Skipped):
                    found.append(fields.basecalled_sequence(reader.record(item)))
    return found


def fuzz_sites(data):
    """What ss-sites does with a table. Returns how many places it finds."""
    with ExitStack() as stack, suppress(SquigpipeError):
        ranking = Ranking(stack)
        for tested in TestedSitesReader().read(InputFile(stack, as_input(data))):
            ranking.add(tested)
        verdict = ranking.finish()
        verdict.add_messages(Report())
        for found, count in (ranking.sites(), verdict.tested), (ranking.places(), verdict.places):
            for rows in found:
                assert as_tsv(rows, list(COLUMNS)).count(b"\t") == (len(COLUMNS) - 1) * rows[0]
                assert as_bed(rows).count(b"\n") == rows[0]
                count -= rows[0]
            assert count == 0
        return verdict.places


# Each parser: the function to fuzz, and inputs to start from.
TARGETS = {
    "sam": (
        lambda data: check(data, SAM_FAMILY),
        [
            b"@SQ\tSN:ref\tLN:1000\n@RG\tID:g\tDS:basecall_model=rna004\n" + _SAM + b"\tRG:Z:g\n",
            _SAM + b"\tpi:Z:p\tsp:i:7\tdu:f:0.01\tsi:Z:0,10,100,102\tss:Z:5,5,\tsc:f:1\n",
            _SAM.replace(b"1S2M1D1M", b"4S4N") + b"\tCG:B:I,64\n",
            _SAM.replace(b"\t", b" "),
            _SAM + b"\n",
            b"@r mv:B:c,5,1,0,1 ts:i:10\nAC\n+\nII\n",
            b'@CO\tUNC:{"models":{"m":{"k":5,"reverse":false}}}\n'
            + _SAM[: _SAM.index(b"mv:")]
            + b"ur:B:i,100,108\tul:B:s,-10,5,0,7,6,-3\n",
            b"6e37823a-9398-4be8-b111-65cab029f4e0" + _SAM[1:] + b"\tpi:Z:a-b.1\tsp:i:7\n",
        ],
    ),
    "mv": (fuzz_mv, [b"c,5" + b",1,0,0,1" * 40, b"i,6,1,300,127,0", b"\5" + b"\1\0\0" * 61]),
    "ss": (fuzz_ss, [b"10,1D2I3," + b"5,15,120,1000," * 12, b"0,7"]),
    "paf": (
        lambda data: check(data, [PAF]),
        [
            _PAF,
            b"r\t50\t10\t50\t+\tr\t3\t0\t3\t3\t3\t255\tss:Z:10,5,25,\n",
            _PAF.replace(b"\t", b","),
            b'"1";' + _PAF.replace(b"\t", b";"),
        ],
    ),
    "tsv": (
        lambda data: check(data, TABLE_FORMATS),
        [
            b"read_id\tkmer_idx\tstart_raw_idx\tend_raw_idx\n##r\tref_id=c\tstrand=-\tsc:f:1\n"
            + b"".join(b"r\t%d\t%d\t%d\n" % (i, 9 * i, 9 * i + 9) for i in range(20))
            + b"r\t20\t.\t.\n",
            b"".join(
                b"%s\t%d\t%d\t%d\n" % (b"a" * 32, i, 99 - 3 * i, 102 - 3 * i)
                for i in range(14, -1, -1)
            ),
            b',read_id,contig,strand,kmer_idx,start_raw_idx,end_raw_idx\r\n0,"r",c,+,1,2.0,1e+01\r\n',
        ],
    ),
    "eventalign": (
        lambda data: check(data, TABLE_FORMATS),
        [
            _EVENTS,
            b"contig position read_name event_index start_idx end_idx\nc 1 r 9 8 9\nc 2 r 8 5 8\n",
            b"#r\tc\nref_pos\tnum_events\tstart_idx\tend_idx\n1\t1\t9\t12\n2\t1\t5\t9\n",
        ],
    ),
    "model": (
        fuzz_model,
        [b"#reverse true\nkmer\tlevel_mean\tlevel_stdv\nAA\t80.5\t1.5\nAC\t-1e1\t2\nAU\t.5\t3\n"],
    ),
    "viterbi": (fuzz_viterbi, [b"\4\x80\6\1\x0e\7\2\x80\x10\x10\x10\0" + bytes(range(3, 200))]),
    "local": (
        fuzz_local,
        [bytes([2, 3, 3, 0, 1, 51, 121, 170, 8, 35, 94, 125, 128, 0, 0, 9]) + _NOISE],
    ),
    "fastq": (
        fuzz_fastq,
        [
            b"@r parent_read_id=p ts:i:10\nACGT\n+\nIIII\n\n@s\tpi:Z:p\tsp:i:7\nGU\n+s\n@I\n",
            b">r ts:i:10\nAC\nGT\n;comment\n\n>s\r\nGU\r\n",
        ],
    ),
    "levels": (
        fuzz_levels,
        [b"\0\x80\x70\x24" + bytes(range(1, 21)) + b"\x10\2\x20\2\xff\x7f" * 40],
    ),
    "bam": (
        lambda data: check(_BAM_HEADER + data, SAM_FAMILY),
        [
            struct.pack("<I", len(x)) + x
            for x in (_BAM, _BAM[: _BAM.index(b"ssZ")], _BAM[: _BAM.index(b"piZ")])
        ],
    ),
    "sites": (fuzz_sites, [_SITES, _BARE_SITES + _BARE_SITES.replace(b"sim_dna", b"c")]),
    **CALL_TARGETS,
}
