"""Optional libraries, imported when first used."""

import importlib
from types import ModuleType

from squigpipe.base.errors import SquigpipeError

# For each module, the package that brings it and our extra that asks for that.
_EXTRAS = {
    "lib_pod5": ("pod5", "pod5"),
    "pyslow5": ("pyslow5", "slow5"),
    "pyarrow": ("pyarrow", "parquet"),
    "matplotlib": ("matplotlib", "plot"),
    "plotly": ("plotly", "html"),
}


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it for this `purpose`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package, extra = _EXTRAS[top := module.partition(".")[0]]
        # A shared library that does not fit in memory is an ImportError too.
        if not (isinstance(error, ModuleNotFoundError) and error.name == top):
            raise SquigpipeError(
                f"{purpose} needs {package}, which is installed but cannot be loaded ({error}); "
                "allow more memory (see ulimit -v), or else repair the installation"
            ) from None
        # Asked for pod5 alone, pip tries all its old versions on a Python that has no lib_pod5.
        names = f"{package} {top}" if top != package else package
        raise SquigpipeError(
            f"{purpose} needs {package} ({error}); install it with: pip install {names} "
            f"(or install the extra squigpipe[{extra}])"
        ) from None
