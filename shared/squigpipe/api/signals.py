"""Raw signal and letters, by alignment."""

import os
from contextlib import ExitStack
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from squigpipe.api.arguments import with_record
from squigpipe.api.telling import Path, Paths, about_read, as_paths, tell
from squigpipe.base.errors import UsageError
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.fasta import Reference
from squigpipe.lookup.sequences import Sequences
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.refinement.sources import Sources
from squigpipe.transforms.scale import Unit, in_unit
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, falls
from squigpipe.values.signal import Floats, Signal


class Signals:
    """The signal files of a run, with the reference or basecalls that give its letters."""

    def __init__(self, paths: Paths, *, reference: Path | None = None, reads: Paths = ()) -> None:
        """`paths` are POD5, SLOW5 or BLOW5 files, folders of them, or saved indexes."""
        report = Report()
        with ExitStack() as stack:
            fasta = Reference(stack, os.fspath(reference)) if reference else None
            # What they open later must close too, and `pop_all` would leave that behind.
            later = stack.enter_context(ExitStack())
            store = SignalStore(later, as_paths(paths), report)
            self._sources = Sources(store, Sequences(later, fasta, as_paths(reads)))
            tell(report, "Signals")
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> "Signals":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _signal(self, alignment: SignalAlignment, unit: Unit) -> Signal:
        check_unit(unit)
        with about_read(alignment) as report:
            signal = self._sources.store.signal_of(with_record(alignment), report)
            return in_unit(signal, unit, alignment)

    def samples(self, alignment: SignalAlignment, unit: Unit = "pa") -> Floats:
        """The read's whole signal, which the alignment's `starts` and `ends` count along."""
        signal = self._signal(alignment, unit)
        return signal.values(0, len(signal.samples))

    def levels(self, alignment: SignalAlignment, unit: Unit = "pa") -> Floats:
        """The mean of the samples at each of its `positions`; NaN where there are none."""
        return self._signal(alignment, unit).mean_and_sd(alignment.starts, alignment.ends)[0]

    def letters(self, alignment: SignalAlignment) -> NDArray[np.str_]:
        """The base that went through the pore at each of its `positions`."""
        sequences, alignment = sources_of(self).sequences, with_record(alignment)
        with about_read(alignment) as report:
            sequences.check(alignment, report)
            text = sequences.sequence(alignment, alignment.target_start, alignment.target_end)
        text = orientation.complement(text) if alignment.strand == "-" else text
        return np.frombuffer(text[::-1] if falls(alignment) else text, "S1").astype(str)


def sources_of(opened: Signals) -> Sources:
    """What the library's jobs take in place of a `Signals`."""
    opened._sources.store.check_open()
    return opened._sources


def check_unit(unit: str) -> None:
    if unit not in get_args(Unit):
        raise UsageError(f"unit: expected one of {', '.join(get_args(Unit))}, found {unit!r}")
