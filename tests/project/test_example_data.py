import pyslow5

import simulate
from pages import example_folder, fenced, left_by_readers, written_since
from support import EXAMPLE, ROOT, as_sam, run, sh


def check_against_the_script(folder, tmp_path):
    simulation = simulate.example()
    simulation.write(tmp_path)
    simulate.write_two_samples(tmp_path)
    simulate.write_cpg(tmp_path / "cpg")
    names = {path.name for path in folder.iterdir()}
    assert names - left_by_readers(folder, names) == {path.name for path in tmp_path.iterdir()}
    for name in (
        "calls.sam",
        "calls.bam",
        "minimap2.bam",
        "sample.bam",
        "control.bam",
        "ref.fa",
        "pore.model",
        *(f"cpg/{x}" for x in ("control.bam", "treated.bam", "mixed.bam", "ref.fa")),
    ):
        assert as_sam(folder / name) == as_sam(tmp_path / name)
        assert simulate.NOTICE in as_sam(folder / name)
    signal = pyslow5.Open(str(folder / "signal.blow5"), "r")
    assert signal.get_header_value("sample_id") == simulate.NOTICE
    assert {x["read_id"]: x["signal"].tolist() for x in signal.seq_reads()} == simulation.signals
    for name in "two_samples.blow5", "cpg/signal.blow5":
        kept, made = (pyslow5.Open(str(x / name), "r") for x in (folder, tmp_path))
        assert kept.get_header_value("sample_id") == simulate.NOTICE
        for one, other in zip(kept.seq_reads(), made.seq_reads(), strict=True):
            assert one["signal"].tolist() == other["signal"].tolist()


def test_the_example_data_is_what_the_script_makes(tmp_path):
    check_against_the_script(EXAMPLE, tmp_path)


def test_the_tests_still_hold_after_following_the_readme(tmp_path, tmp_path_factory):
    work = example_folder(tmp_path)
    data = work / "examples" / "data"

    def what_the_folder_gives():
        inputs = "calls.bam", "sample.bam", "cpg/mixed.bam"
        levels = [run("ss-signal --signal", data, data / name) for name in inputs]
        return run("ss-index", data), levels

    before, results = set(data.rglob("*")), what_the_folder_gives()
    # mv2tsv reads BAM too, so this runs where samtools is missing.
    script = "".join(fenced(ROOT / "README.md", "sh")).replace("samtools view", "cat")
    sh(f"set -e; {script}", cwd=work)
    written = written_since(before, data)
    assert {"sample.paf", "levels.tsv", "sites.png"} <= written
    # Git ignores the indexes that other tools leave, but our commands must write none.
    assert not [name for name in written if name.endswith((".fai", ".idx"))]
    check_against_the_script(data, tmp_path_factory.mktemp("made"))
    assert what_the_folder_gives() == results
