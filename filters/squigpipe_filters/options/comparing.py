"""The options `--control` and `--kmer-positions`, for commands that compare samples."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.names import counted, printable
from squigpipe.transforms.normalisation import SAMPLE_AND_CONTROL
from squigpipe.values.alignment import SignalAlignment, kmer_starts_to_bases
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.values.pore_model import PoreModel

_MAX_FILES_IN_SUMMARY = 10  # the summary line names at most this many files of each sample

ControlPaths = Annotated[
    list[str] | None,
    Option(
        "--control",
        metavar="FILE",
        help="Alignments of the control, to compare the input with. Give the control's raw "
        "signal to --signal too. Repeat --control for each file.",
    ),
]
KmerPositions = Annotated[
    str | None,
    Option(
        "--kmer-positions",
        metavar="K:N|model",
        help="Put the level of each of f5c's k-mers at its base N. This is for any "
        "input whose positions are k-mers of K bases. N counts from 0 at the 5' "
        "end; 9:6 suits R10 DNA. Give the word model in place of K:N to take both "
        "numbers from the pore model of --model.",
    ),
]


def register_control_files(run: Run, paths: list[str] | None) -> None:
    """Register the control's files as inputs, and warn if one is also given as the sample."""
    run.register_inputs(*paths or ())
    if "-" in (paths or ()) and "-" in run.inputs:
        raise UsageError("--control and the input cannot both be standard input")
    if same := set(paths or ()) & set(run.inputs):
        run.report.warn(f"{printable(min(same))} is both the sample and the control")


def report_ambiguous_control_glob(run: Run, control: list[str] | None) -> None:
    """Say in the summary line which files were taken as the sample and which as the control.

    This exposes a slip: the shell expands `--control wt*.paf` so that only the first file is the
    control, and the others become inputs. It cannot have happened unless an input directly follows
    a control file.
    """
    if not control or len(run.inputs) == 1:
        return
    if not any(
        first.removeprefix("--control=") in control and second in run.inputs
        for first, second in pairwise(run.arguments)
    ):
        return
    for side, paths in zip(SAMPLE_AND_CONTROL, (run.inputs, control), strict=True):
        names = ", ".join(map(printable, paths[:_MAX_FILES_IN_SUMMARY]))
        if len(paths) > _MAX_FILES_IN_SUMMARY:
            names += f" and {len(paths) - _MAX_FILES_IN_SUMMARY} more"
        reads = counted(run.report.tally.sums[side], "read")
        run.report.add_message(f"the {side} has {reads}, from {names}")
    if len(control) == 1:
        run.report.add_message("each file of the control needs a --control of its own")


def kmer_position_shifter(
    text: str | None, model: "PoreModel | None"
) -> Callable[[SignalAlignment], SignalAlignment]:
    """Return a function that shifts an alignment's positions as `--kmer-positions` asks."""
    if text is None:
        return lambda alignment: alignment
    numbers = re.fullmatch(r"([1-9]|1[0-6]):(\d\d?)", text)
    if text == "model" and model:
        k = model.kmer
        base = model.strongest_base_index
    elif numbers and int(numbers[2]) < int(numbers[1]):
        k = int(numbers[1])
        base = int(numbers[2])
    else:
        raise UsageError(
            "--kmer-positions: expected K:N with N less than K, or model beside --model"
        )
    return lambda alignment: kmer_starts_to_bases(alignment, k, base)
