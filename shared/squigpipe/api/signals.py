"""Raw signal and letters, by alignment."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, get_args

import numpy as np

from squigpipe.api.telling import Path, Paths, about_read, as_paths
from squigpipe.base.errors import UsageError
from squigpipe.base.report import Report
from squigpipe.formats.side.fasta import Reference
from squigpipe.lookup.sequences import Sequences
from squigpipe.lookup.signal_store import SignalStore
from squigpipe.transforms.scale import Unit, in_unit
from squigpipe.values import orientation
from squigpipe.values.alignment import SignalAlignment, falls
from squigpipe.values.signal import Floats, Signal

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Signals:
    """The signal files of a run, with the reference or basecalls that give its letters."""

    def __init__(self, paths: Paths, *, reference: Path | None = None, reads: Paths = ()) -> None:
        """`paths` are POD5, SLOW5 or BLOW5 files, folders of them, or saved indexes."""
        self._report = Report()
        with ExitStack() as stack:
            self._reference = Reference(stack, os.fspath(reference)) if reference else None
            self._stack = ExitStack()
            stack.push(self._stack)
            self._store = SignalStore(self._stack, as_paths(paths), self._report)
            self._sequences = Sequences(self._stack, self._report, self._reference, as_paths(reads))
            self._everything = stack.pop_all()
        self._is_open = True

    def close(self) -> None:
        self._is_open = False
        self._everything.close()

    def __enter__(self) -> "Signals":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_open(self) -> None:
        if not self._is_open:
            raise UsageError("these signal files have been closed")

    def _signal(self, alignment: SignalAlignment, unit: Unit) -> Signal:
        self._check_open()
        if unit not in get_args(Unit):
            raise UsageError(f"unit: expected one of {', '.join(get_args(Unit))}, found {unit!r}")
        return in_unit(self._store.signal_of(alignment), unit, alignment)

    def samples(self, alignment: SignalAlignment, unit: Unit = "pa") -> Floats:
        """The read's whole signal, which the alignment's `starts` and `ends` count along."""
        with about_read(alignment, self._report):
            signal = self._signal(alignment, unit)
        return signal.values(0, len(signal.samples))

    def levels(self, alignment: SignalAlignment, unit: Unit = "pa") -> Floats:
        """The mean of the samples at each of its `positions`; NaN where there are none."""
        with about_read(alignment, self._report):
            return self._signal(alignment, unit).mean_and_sd(alignment.starts, alignment.ends)[0]

    def letters(self, alignment: SignalAlignment) -> "NDArray[np.str_]":
        """The base that went through the pore at each of its `positions`."""
        self._check_open()
        with about_read(alignment, self._report):
            self._sequences.check(alignment)
            text = self._sequences.letters(alignment, alignment.target_start, alignment.target_end)
        text = orientation.complement(text) if alignment.strand == "-" else text
        return np.frombuffer(text[::-1] if falls(alignment) else text, "S1").astype(str)


def as_alignments(given: Iterable[SignalAlignment] | SignalAlignment) -> Iterable[SignalAlignment]:
    if isinstance(given, str | os.PathLike):
        raise UsageError(f"expected alignments, such as squigpipe.read({os.fspath(given)!r})")
    return [given] if isinstance(given, SignalAlignment) else given
