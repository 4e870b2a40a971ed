"""Hints that name a command-line option, which not every command has."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_options_of_command: ContextVar[Collection[str] | None] = ContextVar("options", default=None)


class Hint(NamedTuple):
    """Advice that only a command with certain options can follow."""

    text: str
    needs: str  # those options, separated by spaces
    otherwise: "Hint | str" = ""  # the advice for any other command

    def __str__(self) -> str:
        return self.text


@contextmanager
def running_with(options: Collection[str]) -> Iterator[None]:
    """Choose hints for a command with these options, while the block runs."""
    token = _options_of_command.set(options)
    try:
        yield
    finally:
        _options_of_command.reset(token)


def choose_hint(hint: Hint | str) -> str:
    """Return the first wording that the running command can follow. Python gets the first of all.

    >>> hint = Hint("give --rna", needs="--rna", otherwise="use mv2paf --rna")
    >>> with running_with(["--ref"]):
    ...     choose_hint(hint)
    'use mv2paf --rna'
    """
    options = _options_of_command.get()
    while isinstance(hint, Hint):
        if options is None or all(option in options for option in hint.needs.split()):
            return hint.text
        hint = hint.otherwise
    return hint
