"""Inputs that once gave a wrong answer, or the wrong blame, and their right results."""

import re

import numpy as np
import pytest

import lopsided
import simulate
import squigpipe
from oracle import Read
from squigpipe._core.differences import differences
from squigpipe.sites import read_levels
from support import DATA, EXAMPLE, SHARED, run, slow5, to_bam

CASES = SHARED / "cases" / "signal"
SOURCES = f"--signal {EXAMPLE} --ref {EXAMPLE}/ref.fa"
MODEL = f"--model {EXAMPLE}/pore.model"
SAMPLE, CONTROL = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"


def numbers(rows, name):
    return np.array([float(row[name]) for row in rows])


def refined_case(case, name, model="dna_r10", options=""):
    """The options for the case's signal and letters, and its refined reads."""
    sources = f"--signal {CASES}/{case} --ref {CASES}/{case}/ref.fa"
    sources += f" --model {DATA}/models/{model}.txt.gz"
    return sources, run(f"ss-refine {sources} {options} {CASES}/{case}/{name}.sam").data


@pytest.mark.realdata
def test_a_junction_does_not_look_modified():
    sources, paf = refined_case("junction", "reads", "rna004")
    sites = run(f"ss-pileup {sources}", stdin=paf).table[8:-8]  # at the ends there is no k-mer
    assert np.abs(numbers(sites, "model_diff")).max() < 0.15
    rows = run(f"paf2eventalign {sources} --scale-events", stdin=paf).table
    errors = numbers(rows, "event_level_mean") - numbers(rows, "model_mean")
    positions = numbers(rows, "position")
    assert max(abs(np.median(errors[positions == x])) for x in set(positions)) < 0.15


@pytest.fixture
def spliced(tmp_path, monkeypatch):
    """Reads that leave the first exon at a tile's edge, for the second exon or for the third."""
    monkeypatch.setattr(simulate, "CENTRE", lopsided.CENTRE)
    monkeypatch.setattr(read_levels, "TILE", 128)
    simulation = lopsided.simulation(600)
    for minus in False, True:
        for exon in (200, 300), (400, 500):
            simulation.add_read([(20, 129), exon], rna=True, minus=minus, error_rate=0)
    simulation.write(tmp_path)
    sources = f"--signal {tmp_path} --ref {tmp_path}/ref.fa --model {tmp_path}/pore.model"
    return simulation, sources, tmp_path / "calls.sam"


def spliced_kmer(contig, site, exon, minus, offset):
    places = [*range(129), *range(*exon), *range(exon[1], 600)]
    first = places.index(site) - (4 - offset if minus else offset)
    kmer = "".join(contig[x] for x in places[first : first + 5])
    return simulate.reverse_complement(kmer) if minus else kmer


@pytest.mark.parametrize("kind", ["paf", "bam"])
@pytest.mark.parametrize("region", ["", "--region sim_rna:126-129 --region sim_rna:201-202"])
def test_sites_have_the_fitted_kmers_or_none(kind, region, spliced):
    simulation, sources, sam = spliced
    refined = run(f"ss-refine {sources} -O {kind} {region if kind == 'bam' else ''} {sam}").data
    rows = run(f"ss-pileup {sources} {region}", stdin=refined).table
    contig, disputed = simulation.contigs["sim_rna"], 0
    for row in rows:
        site, minus = int(row["start"]), row["strand"] == "-"
        exons = [x for x in ((200, 300), (400, 500)) if site < 129 or x[0] <= site < x[1]]
        shown = {spliced_kmer(contig, site, x, minus, 2) for x in exons}
        fitted = {spliced_kmer(contig, site, x, minus, lopsided.CENTRE) for x in exons}
        assert row["kmer"] == (shown.pop() if len(shown) == 1 else ".")
        level = f"{simulation.model[min(fitted)]:.3f}" if len(fitted) == 1 else "."
        assert row["model_level"] == level
        disputed += level == "."
    assert disputed >= 2


def test_events_have_the_fitted_kmers(spliced):
    simulation, sources, sam = spliced
    lines = run(f"ss-refine {sources} {sam}").out
    rows = run(f"paf2eventalign {sources} --print-read-names", stdin=lines).table
    reads, contig = {read.name: read for read in simulation.reads}, simulation.contigs["sim_rna"]
    for row in rows:
        read = reads[row["read_name"]]
        site = int(row["position"]) + (4 - lopsided.CENTRE if read.minus else lopsided.CENTRE)
        exon = (200, 300) if "M71N" in read.cigar else (400, 500)
        assert row["model_kmer"] == spliced_kmer(contig, site, exon, read.minus, lopsided.CENTRE)
        on_plus = (
            simulate.reverse_complement(row["model_kmer"]) if read.minus else row["model_kmer"]
        )
        assert row["reference_kmer"] == on_plus
    assert len(rows) == 4 * 209


def test_a_read_counts_once_at_a_site(file):
    command, paf = f"ss-pileup {SOURCES}", run("ss-realign", SAMPLE).out
    once = run(command, stdin=paf)
    crops = run("ss-realign --region sim_dna:100-160", SAMPLE).out
    for twice in paf + paf, crops + paf:
        result = run(command, stdin=twice)
        assert (result.out, "count once" in result.err) == (once.out, True)
    halves = run("ss-realign --region sim_dna:1-150 --region sim_dna:152-400", SAMPLE).out
    assert "count once" not in once.err + run(command, stdin=halves).err
    drawn = run(f"ss-plot {SOURCES} --region sim_dna:150-150", stdin=paf + paf)
    assert (drawn.out.count(": 24 reads"), "already drawn" in drawn.err) == (2, True)


@pytest.mark.realdata
def test_dwells_are_compared_at_one_rate(file):
    (sources, slow), (_, fast) = (refined_case("rates", name) for name in ("khz4", "khz5"))
    result = run(f"ss-pileup {sources} --control {file('c.paf', slow)}", stdin=fast)
    assert (numbers(result.table, "dwell_p") < 0.01).sum() <= 5
    medians = [numbers(result.table, x).mean() for x in ("dwell_median", "control_dwell_median")]
    assert medians[0] == pytest.approx(medians[1], rel=0.05)
    assert "4000 and 5000 Hz" in result.err


@pytest.mark.parametrize(
    ("duration", "given", "rate"),
    [
        (50 / 4600, 5000, 5000),
        (50 / 4000, 5000, 4000),
        (50 / 5000, 4000, 5000),
        (50 / 3012, 0, 3012),
    ],
)
def test_trimming_does_not_change_the_rate(duration, given, rate):
    sam, option = Read(extra=[f"du:f:{duration:.7f}"]).sam(), f"--sample-rate {given}" * bool(given)
    row = run(f"mv2tsv --columns dwell_ms {option}", stdin=sam).table[0]
    assert float(row["dwell_ms"]) == pytest.approx(10_000 / rate, abs=0.001)
    row = run(f"ss-stats --per-read {option}", stdin=sam).table[0]
    assert float(row["bases_per_second"]) == pytest.approx(rate / 10, abs=0.001)


def test_a_rate_that_no_sequencer_has_is_not_taken():
    sam = Read(extra=[f"du:f:{50 / 4600:.7f}"]).sam()
    assert "--sample-rate" in run("mv2tsv --columns dwell_ms", stdin=sam, status=1).err


def test_a_learned_model_is_not_for_xpore(file):
    rna = run("ss-realign --region sim_rna", EXAMPLE / "calls.bam").out
    learned = file("m", run(f"ss-model -k 5 {SOURCES} {MODEL} {CONTROL}").out)
    squigpipe.save_model(squigpipe.load_model(learned), copy := learned.with_name("copy"))
    for model, is_noted in (learned, True), (copy, True), (EXAMPLE / "pore.model", False):
        told = run(f"paf2eventalign {SOURCES} --model {model}", stdin=rna).err
        assert ("f5c's own table" in told) == is_noted


def test_dorados_fastq_cannot_place_rna(file):
    fastq = file(
        "r.fastq", "@r\tRG:Z:x_rna004_130bps_sup@v5.2.0\tmv:B:c,5,1,0,1,1,1\nAACG\n+\nIIII\n"
    )
    signal = file("s.slow5", slow5(range(3025)))
    result = run(f"ss-signal --signal {signal} {fastq}", status=1)
    assert (result.out, "25 of 3025" in result.err, "basecall to BAM" in result.err) == ("", 1, 1)
    assert "misplaced" in run(f"ss-signal --signal {signal}", stdin=run("mv2paf", fastq).out).err
    with pytest.warns(squigpipe.SquigpipeWarning, match="basecall to BAM"):
        (read,) = squigpipe.read(fastq)
    with squigpipe.Signals(signal) as signals:
        for call in signals.levels, lambda x: squigpipe.level_table(x, signals):
            with pytest.raises(squigpipe.RecordError, match="basecall to BAM"):
                call(read)


def test_differences_from_the_reference():
    cigar = np.array(
        [2 << 4 | 4, 3 << 4, 1 << 4 | 1, 2 << 4 | 2, 1 << 4, 2 << 4 | 3, 3 << 4], "<u4"
    )
    found = differences(b"GGACTTCU=N", cigar.tobytes(), b"AGTCCGAATAA")
    assert found == (bytes([0, 1, 0, 6, 2, 1, 0, 0, 0, 0, 0]), 6, 2)  # = counts, and N does not
    for letters, reference in (b"GGACT", b"A" * 11), (b"A" * 10, b"A" * 10):
        with pytest.raises(ValueError, match="longer"):
            differences(letters, cigar.tobytes(), reference)


@pytest.mark.parametrize(
    "command",
    [
        "mv2tsv --space reference --columns base",
        *(f"{x} --signal {EXAMPLE}" for x in ("ss-pileup", "ss-plot", "ss-refine", "ss-model")),
        f"ss-signal --signal {EXAMPLE} --space reference --columns kmer",
        f"paf2eventalign --signal {EXAMPLE} {MODEL} --use mv",
    ],
)
def test_a_wrong_reference_of_the_right_lengths(command, file):
    wrong = (EXAMPLE / "ref.fa").read_text().translate(str.maketrans("ACGT", "CATG"))
    result = run(command, "--ref", file("ref.fa", wrong), SAMPLE, status=1)
    assert re.search(r"SEQ differs from the reference at \d+ of \d+ bases; give --ref", result.err)


def test_a_wrong_reference_in_python(file):
    wrong = file("r.fa", (EXAMPLE / "ref.fa").read_text().translate(str.maketrans("ACGT", "CATG")))
    reads = list(squigpipe.read(SAMPLE, space="reference"))
    with squigpipe.Signals(EXAMPLE, reference=wrong) as signals:
        for call in lambda: signals.letters(reads[0]), lambda: squigpipe.site_table(reads, signals):
            with pytest.raises(squigpipe.RecordError, match="SEQ differs"):
                call()


@pytest.mark.parametrize(
    "command", ["ss-pileup", "ss-plot --region sim_dna:150-150 --max-reads 99"]
)
def test_a_glob_after_control(command, file):
    lines = run("ss-realign", CONTROL).out.splitlines(keepends=True)
    first, second = file("wt1.paf", "".join(lines[:10])), file("wt2.paf", "".join(lines[10:]))
    told = run(f"{command} {SOURCES} --control {first} {second} {SAMPLE}").err
    assert f"the sample has 86 reads, from {second}, {SAMPLE};" in told
    assert f"the control has 10 reads, from {first};" in told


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
    assert "one site is 79-79" in run(plot, "sim_dna:79").err
    assert "one site is" not in run(plot, "sim_dna:79-79").err + run(plot, "sim_dna:79-").err
    stranded = file("s.bed", "sim_dna\t99\t110\t.\t.\t-\n")
    assert "strands in" in run(f"ss-realign {SAMPLE} --bed", stranded).err
    assert run(f"ss-realign {SAMPLE} --bed", file("s.bed", "sim_dna\t99\t110\tx\t0\t.\n")).err == ""
    for source in SAMPLE, file("in.paf", run("ss-realign", SAMPLE).out):
        command = f"ss-pileup {SOURCES} {source} --region sim_dna:150-150"
        assert "no read lies" not in run(command).err
        assert "1 region, such as sim_dna:390-395" in run(command, "--region=sim_dna:390-395").err


def test_ss_plot_infers_reference_space():
    for options in SOURCES, f"--signal {EXAMPLE} --region sim_dna:100-120":
        command = f"ss-plot {options} {SAMPLE}"
        assert run(command).out == run(command, "--space=reference").out


@pytest.mark.parametrize("command", ["ss-pileup", "ss-plot --region sim_dna:150-150"])
def test_reads_that_were_refined_without_a_reference(command):
    paf = run(f"ss-refine --signal {EXAMPLE} {MODEL} {SAMPLE}").out
    assert "run ss-refine again, with --ref" in run(f"{command} {SOURCES}", stdin=paf, status=1).err


def test_an_unaligned_bam_beside_a_reference(tmp_path):
    bam = to_bam("@HD\tVN:1.6\n" + simulate.example().reads[-1].sam(), tmp_path / "u.bam")
    for command in f"ss-refine {MODEL}", "ss-signal", "ss-plot":
        told = run(f"{command} {SOURCES} {bam}").err
        assert ("align the reads first" in told, "--space" in told) == (True, False)


def test_a_mistyped_contig_in_ss_plot(file):
    for source in SAMPLE, file("in.paf", run("ss-realign", SAMPLE).out):
        told = run(f"ss-plot {SOURCES} --region simdna:1-9", source, status=1).err
        assert re.search("contig (named )?simdna.* sim_dna", told)


def test_a_generator_that_is_used_up(tmp_path, caplog):
    with squigpipe.Signals(EXAMPLE) as signals:
        reads = squigpipe.read(SAMPLE, space="reference")
        for call in (
            lambda: squigpipe.site_table(reads, signals, control=reads),
            lambda: squigpipe.level_table(reads, signals),
            lambda: list(squigpipe.refine(reads, signals)),
            lambda: squigpipe.write(reads, tmp_path / "o.paf"),
        ):
            with pytest.raises(squigpipe.SquigpipeError, match="used up"):
                call()
        squigpipe.level_table(filter(None, reads), signals)
    assert ("used up" in caplog.text, list(tmp_path.iterdir())) == (True, [])
