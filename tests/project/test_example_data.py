import pyslow5

import simulate
from pages import left_by_readers
from support import EXAMPLE, as_sam


def test_the_example_data_is_what_the_script_makes(tmp_path):
    simulation = simulate.example()
    simulation.write(tmp_path)
    simulate.write_two_samples(tmp_path)
    simulate.write_cpg(tmp_path / "cpg")
    names = {path.name for path in EXAMPLE.iterdir()}
    assert names - left_by_readers(EXAMPLE, names) == {path.name for path in tmp_path.iterdir()}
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
        assert as_sam(EXAMPLE / name) == as_sam(tmp_path / name)
        assert simulate.NOTICE in as_sam(EXAMPLE / name)
    signal = pyslow5.Open(str(EXAMPLE / "signal.blow5"), "r")
    assert signal.get_header_value("sample_id") == simulate.NOTICE
    assert {x["read_id"]: x["signal"].tolist() for x in signal.seq_reads()} == simulation.signals
    for name in "two_samples.blow5", "cpg/signal.blow5":
        kept, made = (pyslow5.Open(str(x / name), "r") for x in (EXAMPLE, tmp_path))
        assert kept.get_header_value("sample_id") == simulate.NOTICE
        for one, other in zip(kept.seq_reads(), made.seq_reads(), strict=True):
            assert one["signal"].tolist() == other["signal"].tolist()
