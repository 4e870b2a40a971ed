"""What the commands that read raw signal share."""

import os
from typing import TYPE_CHECKING, Annotated

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.transforms.scale import Unit
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.lookup.signal_store import SignalStore
    from squigpipe.transforms.sources import Sources

SIGNAL_OPTION = Option(
    "--signal",
    metavar="PATH",
    help="POD5, SLOW5 or BLOW5 files, folders of them, or their index from ss-index. "
    "Repeat it, or follow it with a glob.",
)
SignalPaths = Annotated[list[str], SIGNAL_OPTION]

SCALE_HELP = (
    "Picoamperes, raw counts, (pA - median) / (1.4826 MAD) of the whole signal, or (pA - sh) / sc."
)
Scale = Annotated[
    Unit,
    Option(
        "--scale",
        metavar="pa|raw|medmad|model",
        case_sensitive=False,
        help=SCALE_HELP,
    ),
]


def open_store(run: Run, paths: list[str], rna: bool | None) -> "SignalStore":
    """The signal in these files and folders, and in any among the inputs. `rna` overrules it."""
    from squigpipe.lookup.signal_paths import SUFFIXES
    from squigpipe.lookup.signal_store import SignalStore

    # `--signal *.pod5` leaves all but the first file among the inputs.
    strays = [path for path in run.inputs if path.lower().endswith(SUFFIXES) or os.path.isdir(path)]
    run.inputs = [path for path in run.inputs if path not in strays] or ["-"]
    if run.inputs == ["-"] and os.isatty(0):
        raise UsageError("give the alignments as a file or on standard input")
    store = SignalStore(run.stack, paths + strays, run.report, rna)
    run.will_read(*store.paths)
    run.before_workers.append(store.share)
    return store


def open_sources(
    run: Run, signal: list[str], rna: bool | None, reads: list[str] | None = None
) -> "Sources":
    """The signal as `open_store` finds it, with the letters of --ref or of `reads`."""
    from squigpipe.lookup.sequences import Sequences
    from squigpipe.transforms.sources import Sources

    run.will_read(*reads or ())
    sequences = Sequences(run.stack, run.reference, reads or ())
    run.before_workers.append(sequences.share)
    return Sources(open_store(run, signal, rna), sequences)
