"""Dorado's FASTQ has move tables, but no ts tags to locate them in the signal."""

import pytest

import squigpipe
from support import run, slow5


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
