"""Keeping a cure from naming an option that the running command lacks.

An option is the command's own unless another program is named before it in its clause.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

OPTION = r"(?<![\w-])(?:--[a-z][\w-]+|-[A-Za-z@](?![\w-]))"
PROGRAM = (
    r"\b(?:ss-[a-z]+|bam-add-\w\w|[a-z]+2(?:paf|tsv|eventalign)"
    r"|basecall|dorado|samtools|minimap2|grep|eventalign)\b"
)
_offered: ContextVar[Collection[str] | None] = ContextVar("offered", default=None)


@contextmanager
def offering(options: Collection[str]) -> Iterator[None]:
    """A command with these options runs in the block."""
    token = _offered.set(options)
    try:
        yield
    finally:
        _offered.reset(token)


def usable(hint: str, otherwise: str = "") -> str:
    """The cure if the command can follow it. Else `otherwise`, or the clauses that it can follow.

    >>> with offering(["--ref"]):
    ...     usable("check --ref; lower --min-mapq; try mv2paf --rna")
    'check --ref; try mv2paf --rna'
    """
    offered = _offered.get()
    if offered is None or "-" not in hint:
        return hint
    clauses = hint.split("; ")
    kept = [
        clause
        for clause in clauses
        if all(x in offered for x in re.findall(OPTION, re.split(PROGRAM, clause)[0]))
    ]
    return usable(otherwise) if otherwise and kept != clauses else "; ".join(kept)
