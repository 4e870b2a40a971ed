"""What ss-pileup and ss-plot share: a control, and positions that count k-mers."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from squigpipe.base.errors import UsageError
from squigpipe.base.names import printable
from squigpipe.values.alignment import SignalAlignment, under_base
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.values.pore_model import PoreModel

Control = Annotated[
    list[str] | None,
    Option(
        "--control",
        metavar="FILE",
        help="Alignments of the sample to compare with. Its signal goes to --signal too. "
        "May be repeated.",
    ),
]
KmerPositions = Annotated[
    str | None,
    Option(
        "--kmer-positions",
        metavar="K:N|model",
        help="The input counts k-mers of K bases, as f5c does. Move each level to base N of its "
        "k-mer, from 0 at the 5' end; 9:6 suits R10 DNA. model takes both from --model.",
    ),
]


def check_control(run: Run, paths: list[str] | None) -> None:
    run.will_read(*paths or ())
    if "-" in (paths or ()) and "-" in run.inputs:
        raise UsageError("--control and the input cannot both be standard input")
    if same := set(paths or ()) & set(run.inputs):
        run.report.warn(f"{printable(min(same))} is both the sample and the control")


def position_mover(
    text: str | None, model: "PoreModel | None"
) -> Callable[[SignalAlignment], SignalAlignment]:
    """What `--kmer-positions` does to an alignment."""
    if text is None:
        return lambda alignment: alignment
    if text == "model" and model:
        k, base = model.kmer, model.strongest_base
    elif (numbers := re.fullmatch(r"([1-9]|1[0-6]):(\d\d?)", text)) and int(numbers[2]) < int(
        numbers[1]
    ):
        k, base = int(numbers[1]), int(numbers[2])
    else:
        raise UsageError(
            "--kmer-positions: expected K:N with N less than K, or model beside --model"
        )
    return lambda alignment: under_base(alignment, k, base)
