"""Dorado's FASTQ has move tables, but no ts tags to locate them in the signal."""

import squigpipe
from messages import raises, warns
from squigpipe.base import codes
from support import run, slow5


def test_dorados_fastq_cannot_place_rna(file):
    fastq = file(
        "r.fastq", "@r\tRG:Z:x_rna004_130bps_sup@v5.2.0\tmv:B:c,5,1,0,1,1,1\nAACG\n+\nIIII\n"
    )
    signal = file("s.slow5", slow5(range(3025)))
    result = run(f"ss-signal --signal {signal} {fastq}", status=1)
    assert result.out == ""
    assert result.has(codes.MOVES_FAR_SHORT, 25, 3025, codes.MOVES_FAR_SHORT.hint)
    assert run(f"ss-signal --signal {signal}", stdin=run("mv2paf", fastq).out).has(
        codes.MOVES_MISPLACED
    )
    with warns(codes.NO_TS, codes.NO_TS.hint):
        (read,) = squigpipe.read(fastq)
    with squigpipe.Signals(signal) as signals:
        for call in signals.levels, lambda x: squigpipe.level_table(x, signals):
            with raises(codes.MOVES_FAR_SHORT, codes.MOVES_FAR_SHORT.hint):
                call(read)
