"""Nanopore signal alignments: which raw samples belong to which base.

The names in `__all__` are the public API. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from squigpipe.base.version import VERSION as __version__

if TYPE_CHECKING:
    from squigpipe.api import SquigpipeWarning, read, write
    from squigpipe.base.errors import RecordError, SquigpipeError
    from squigpipe.formats.sam.mv_tags import decode_mv, encode_mv
    from squigpipe.values.alignment import SignalAlignment

__all__ = [
    "RecordError",
    "SignalAlignment",
    "SquigpipeError",
    "SquigpipeWarning",
    "__version__",
    "decode_mv",
    "encode_mv",
    "read",
    "write",
]

_HOMES = ("base.errors", "values.alignment", "formats.sam.mv_tags", "api")


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command imports only the formats it needs.
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"squigpipe.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'squigpipe' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
