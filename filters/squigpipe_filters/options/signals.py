"""The options `--signal` and `--scale`, and the opening of raw signal files."""

import os
from typing import TYPE_CHECKING, Annotated

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.transforms.scale import Unit
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.refinement.sources import SignalAndSequences

SIGNAL_OPTION = Option(
    "--signal",
    metavar="PATH",
    help="Raw signal: POD5, SLOW5 or BLOW5. PATH is a file, a folder of them, or their "
    "index from ss-index. Repeat the option, or follow it with a glob.",
)
SignalPaths = Annotated[list[str], SIGNAL_OPTION]

SCALE_HELP = (
    "Unit of the levels. pa is picoamperes, and raw is the instrument's counts. medmad is (pA - "
    "median) / (1.4826 MAD), with the median and MAD of the read's whole signal. model is (pA "
    "- sh) / sc, with the sh and sc tags that ss-refine or f5c gave the read."
)
Scale = Annotated[
    Unit,
    Option(
        "--scale",
        metavar="UNIT",
        case_sensitive=False,
        help=SCALE_HELP,
    ),
]


def open_signal_and_sequences(
    run: Run, paths: list[str], rna: bool | None, reads: list[str] | None = None
) -> "SignalAndSequences":
    """Open the raw signal in `paths`, and the sequences of --ref and --reads.

    Any signal files and folders in `run.inputs` are removed from that list and opened as signal
    too. `rna` is True for RNA, False for DNA, or None to take the molecule from the signal files.
    """
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.lookup.signal_paths import SIGNAL_FILE_SUFFIXES
    from squigpipe.lookup.signal_store import SignalStore
    from squigpipe.refinement.sources import SignalAndSequences

    # The shell expands `--signal *.pod5` so that all but the first file look like inputs.
    signal_inputs = [
        path
        for path in run.inputs
        if path.lower().endswith(SIGNAL_FILE_SUFFIXES) or os.path.isdir(path)
    ]
    run.inputs = [path for path in run.inputs if path not in signal_inputs] or ["-"]
    if run.inputs == ["-"] and os.isatty(0):
        raise UsageError("give the alignments as a file or on standard input")
    store = SignalStore(run.stack, paths + signal_inputs, run.report, rna)
    sequences = Sequences(run.stack, run.reference, reads or ())
    run.register_inputs(*store.paths, *reads or ())
    run.before_workers += store.share, sequences.share
    return SignalAndSequences(store, sequences)
