"""What the commands that take `--model` share."""

from typing import TYPE_CHECKING

from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from squigpipe.values.pore_model import PoreModel

MODEL_HELP = "FILE is a table of f5c, nanopolish, ONT or uncalled4, or an .npz of uncalled4."


def load_model(run: Run, path: str) -> "PoreModel":
    """The model in this file. The closing line says if it lacks k-mers."""
    from squigpipe.formats.auxiliary.model_file import read_model

    run.will_read(path)
    return read_model(path, run.report)
