"""The iterators of alignments that one function passes to the next."""

import pytest

import squigpipe
from support import EXAMPLE

SAMPLE, CONTROL = EXAMPLE / "sample.bam", EXAMPLE / "control.bam"


def test_python_keeps_the_crop_of_a_record():
    cropped = squigpipe.read(EXAMPLE / "sample.bam", region="sim_dna:141-160")
    with squigpipe.Signals(EXAMPLE / "two_samples.blow5", reference=EXAMPLE / "ref.fa") as signals:
        assert squigpipe.site_table(cropped, signals)["start"].tolist() == sorted(
            [*range(140, 160)] * 2
        )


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
