"""Optional libraries, imported when first used."""

import importlib
from types import ModuleType

from squigpipe.base.errors import SquigpipeError

# For each optional module: its package on PyPI, and the squigpipe extra that installs it.
_PACKAGE_AND_EXTRA_BY_MODULE = {
    "lib_pod5": ("pod5", "pod5"),
    "pyslow5": ("pyslow5", "slow5"),
    "pyarrow": ("pyarrow", "parquet"),
    "matplotlib": ("matplotlib", "plot"),
    "plotly": ("plotly", "html"),
}


def require(module: str, purpose: str) -> ModuleType:
    """Import and return an optional library, or raise an error that says how to install it.

    `purpose` names the feature that needs the library, and starts the error message.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        top_module = module.partition(".")[0]
        package, extra = _PACKAGE_AND_EXTRA_BY_MODULE[top_module]
        # The library may be installed and still fail to import. For example, a shared library that
        # does not fit in memory also raises ImportError.
        if not (isinstance(error, ModuleNotFoundError) and error.name == top_module):
            raise SquigpipeError(
                f"{purpose} needs {package}, which is installed but cannot be loaded ({error}); "
                "allow more memory (see ulimit -v), or else repair the installation"
            ) from None
        # The suggested pip command names lib_pod5 as well as pod5. Otherwise, on a Python for which
        # lib_pod5 has no build, pip tries every old version of pod5.
        pip_arguments = f"{package} {top_module}" if top_module != package else package
        raise SquigpipeError(
            f"{purpose} needs {package} ({error}); install it with: pip install {pip_arguments} "
            f"(or install the extra squigpipe[{extra}])"
        ) from None
