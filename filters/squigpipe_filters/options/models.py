"""The option `--model`, which names a pore model file."""

from typing import TYPE_CHECKING, Any

from typer import Option

from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.values.pore_model import PoreModel

_MODEL_FORMATS_HELP = (
    "FILE is a table of f5c, nanopolish, ONT or uncalled4, or an .npz of uncalled4."
)


def model_option(purpose: str) -> Any:
    """Return the --model option. Its help is `purpose`, followed by the accepted formats."""
    return Option("--model", metavar="FILE", help=f"{purpose} {_MODEL_FORMATS_HELP}")


def load_model(run: Run, path: str) -> "PoreModel":
    """Read a pore model file. Any k-mers that it lacks are reported in the summary line."""
    from squigpipe.formats.auxiliary.model_file import read_model

    run.register_inputs(path)
    return read_model(path, run.report)
