"""A value that is made when it is first needed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from squigpipe.base.errors import SquigpipeError

Value = TypeVar("Value")


class Lazy(Generic[Value]):
    """A value that is computed on first use, by calling `make` once.

    If `make` raises SquigpipeError or OSError, every later use raises the same error.
    """

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make = make
        self._result: tuple[Value] | None = None  # in a tuple, since the value may be None
        self._failure: Exception | None = None

    def get(self) -> Value:
        """Return the value, computing it if this is the first use."""
        if self._result is None:
            if self._failure:
                raise self._failure
            try:
                self._result = (self._make(),)
            except (SquigpipeError, OSError) as error:
                self._failure = error
                raise
        return self._result[0]

    def prepare(self) -> None:
        """Compute the value now, so that forked workers share it. Leave errors for `get`."""
        with suppress(SquigpipeError, OSError):
            self.get()
