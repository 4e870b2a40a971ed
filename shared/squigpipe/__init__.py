"""Nanopore signal alignments: which raw samples belong to which base.

The names in `__all__` are the public API. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from squigpipe.base.version import VERSION as __version__

if TYPE_CHECKING:
    from squigpipe.api.calls import (
        call_table,
        frequency_table,
        save_modification,
        train_modification,
    )
    from squigpipe.api.files import read, write
    from squigpipe.api.refining import learn_model, load_model, refine, save_model
    from squigpipe.api.reporting import SquigpipeWarning
    from squigpipe.api.signals import Signals
    from squigpipe.api.tables import differing_sites, level_table, site_table
    from squigpipe.base.errors import RecordError, SquigpipeError
    from squigpipe.formats.sam.mv_tags import decode_mv, encode_mv
    from squigpipe.values.alignment import SignalAlignment
    from squigpipe.values.modification import Modification
    from squigpipe.values.pore_model import PoreModel

__all__ = [
    "Modification",
    "PoreModel",
    "RecordError",
    "SignalAlignment",
    "Signals",
    "SquigpipeError",
    "SquigpipeWarning",
    "__version__",
    "call_table",
    "decode_mv",
    "differing_sites",
    "encode_mv",
    "frequency_table",
    "learn_model",
    "level_table",
    "load_model",
    "read",
    "refine",
    "save_model",
    "save_modification",
    "site_table",
    "train_modification",
    "write",
]

# The modules that define the public names. They are tried in order, quickest to import first.
_MODULES_WITH_PUBLIC_NAMES = (
    "base.errors",
    "values.alignment",
    "formats.sam.mv_tags",
    "api.reporting",
    "api.files",
    "api.signals",
    "api.refining",
    "api.tables",
    "api.calls",
)


def __getattr__(name: str) -> object:
    """Import a public name on first use, so that a command loads only the formats it needs."""
    if name in __all__:
        for module_name in _MODULES_WITH_PUBLIC_NAMES:
            if hasattr(module := import_module(f"squigpipe.{module_name}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'squigpipe' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
