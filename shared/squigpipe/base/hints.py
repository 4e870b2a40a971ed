"""Hints in messages, chosen so that they name only options that the running command has."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_options_of_command: ContextVar[Collection[str] | None] = ContextVar("options", default=None)


class Hint(NamedTuple):
    """Advice for the user that names command-line options, with a fallback for other commands."""

    text: str
    needs: str  # the options that a command must have to show `text`, separated by spaces
    otherwise: "Hint | str" = ""  # the advice for a command that lacks one of the options

    def __str__(self) -> str:
        return self.text


@contextmanager
def running_command_options(options: Collection[str]) -> Iterator[None]:
    """Within the block, make `hint_for_running_command` assume a command that has these options."""
    token = _options_of_command.set(options)
    try:
        yield
    finally:
        _options_of_command.reset(token)


def hint_for_running_command(hint: Hint | str) -> str:
    """Return the first wording of a hint that names only options of the running command.

    When no command is running, as in the Python API, return the hint's first wording.

    >>> hint = Hint("give --rna", needs="--rna", otherwise="use mv2paf --rna")
    >>> with running_command_options(["--ref"]):
    ...     hint_for_running_command(hint)
    'use mv2paf --rna'
    """
    options = _options_of_command.get()
    while isinstance(hint, Hint):
        if options is None or all(option in options for option in hint.needs.split()):
            return hint.text
        hint = hint.otherwise
    return hint
