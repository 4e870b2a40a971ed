"""Optional libraries, imported when first used."""

import importlib
from types import ModuleType

from squigpipe.base.errors import SquigpipeError

_EXTRAS = {"pod5": "pod5", "pyslow5": "slow5", "pyarrow": "parquet", "matplotlib": "plot"}


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it for this `purpose`."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SquigpipeError(
            f"{purpose} needs {package} ({error}); install it with: pip install {package} "
            f"(or install the extra squigpipe[{_EXTRAS[package]}])"
        ) from None
