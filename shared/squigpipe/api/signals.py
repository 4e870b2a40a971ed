"""The public class `Signals`, which fetches the raw signal and the bases of alignments."""

import os
from contextlib import ExitStack
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from squigpipe.api.arguments import Path, Paths, as_paths, with_sam_record
from squigpipe.api.reporting import single_read_report, warn_log_or_raise_report
from squigpipe.base.errors import UsageError
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.lookup.sequences import Sequences
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.refinement.sources import SignalAndSequences
from squigpipe.transforms.scale import Unit, signal_in_unit
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, has_falling_positions
from squigpipe.values.signal import Floats, Signal


class Signals:
    """The raw signal of a run, with the reference or basecalls that supply its bases.

    Use it in a `with` block or call `close`, and use it from one thread at a time. Its methods
    raise RecordError if the read's signal or bases are missing, or do not fit the alignment.

    A `unit` is one of those of `ss-signal --scale`:
        "pa": picoamperes.
        "raw": the instrument's counts.
        "medmad": (pA - median) / (1.4826 MAD), over the read's whole signal.
        "model": the pore model's scale, from the alignment's `sc` and `sh` tags.
    """

    def __init__(self, paths: Paths, *, reference: Path | None = None, reads: Paths = ()) -> None:
        """Open the signal files of a run.

        Args:
            paths: One or more POD5, SLOW5 or BLOW5 files, folders of them, or indexes written by
                `ss-index`.
            reference: The FASTA that supplies the bases of alignments in reference space.
            reads: FASTQ, FASTA or BAM files of basecalls. They supply the bases of alignments in
                read space that have no sequence of their own, such as those from PAF.
        """
        report = Report()
        with ExitStack() as stack:
            fasta = Reference(stack, os.fspath(reference)) if reference else None
            # Some files are opened only on first use, after `pop_all` has emptied `stack`.
            # They go on a nested ExitStack, so that `close` still closes them.
            lazy_files = stack.enter_context(ExitStack())
            store = SignalStore(lazy_files, as_paths(paths), report)
            self._sources = SignalAndSequences(store, Sequences(lazy_files, fasta, as_paths(reads)))
            warn_log_or_raise_report(report, "Signals")
            self._stack = stack.pop_all()

    def close(self) -> None:
        """Close all the files. The object cannot be used afterwards."""
        self._stack.close()

    def __enter__(self) -> "Signals":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _signal(self, alignment: SignalAlignment, unit: Unit) -> Signal:
        check_unit(unit)
        with single_read_report(alignment) as report:
            signal = self._sources.store.signal_of(with_sam_record(alignment), report)
            return signal_in_unit(signal, unit, alignment)

    def samples(self, alignment: SignalAlignment, unit: Unit = "pa") -> Floats:
        """Return the whole signal of the alignment's read, as an array of floats in `unit`.

        The alignment's `starts` and `ends` are indices into this array. For a split read, the array
        is the signal of its parent. `unit` is "pa", "raw", "medmad" or "model".
        """
        signal = self._signal(alignment, unit)
        return signal.values(0, len(signal.samples))

    def levels(self, alignment: SignalAlignment, unit: Unit = "pa") -> Floats:
        """Return the mean signal at each of the alignment's `positions`, in `unit`.

        A position with no samples gives NaN. `unit` is "pa", "raw", "medmad" or "model".
        """
        return self._signal(alignment, unit).mean_and_sd(alignment.starts, alignment.ends)[0]

    def letters(self, alignment: SignalAlignment) -> NDArray[np.str_]:
        """Return the base that went through the pore at each of the alignment's `positions`.

        The result is an array of one-character strings, in signal order. In reference space the
        bases come from `reference`, and are complemented on the minus strand. In read space they
        come from the alignment's SAM record, or from `reads`.
        """
        sequences = signal_and_sequence_sources(self).sequences
        alignment = with_sam_record(alignment)
        with single_read_report(alignment) as report:
            sequences.check(alignment, report)
            bases = sequences.sequence(alignment, alignment.target_start, alignment.target_end)
        if alignment.strand == "-":
            bases = orientation.complement(bases)
        if has_falling_positions(alignment):
            bases = bases[::-1]
        return np.frombuffer(bases, "S1").astype(str)


def signal_and_sequence_sources(signals: Signals) -> SignalAndSequences:
    """Return the look-ups for raw signal and bases inside a `Signals`. Raises if it is closed."""
    signals._sources.store.check_open()
    return signals._sources


def check_unit(unit: str) -> None:
    if unit not in get_args(Unit):
        raise UsageError(f"unit: expected one of {', '.join(get_args(Unit))}, found {unit!r}")
