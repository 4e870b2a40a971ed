"""A value that is made when it is first needed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from squigpipe.base.errors import SquigpipeError

Value = TypeVar("Value")


class Lazy(Generic[Value]):
    """Calls `make` at most once. If that fails, every use raises the same error."""

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make = make
        self._made: tuple[Value] | None = None
        self._failure: Exception | None = None

    def get(self) -> Value:
        if self._made is None:
            if self._failure:
                raise self._failure
            try:
                self._made = (self._make(),)
            except (SquigpipeError, OSError) as error:
                self._failure = error
                raise
        return self._made[0]

    def prepare(self) -> None:
        """Make it now, for workers to share. A failure waits until the value is needed."""
        with suppress(SquigpipeError, OSError):
            self.get()
