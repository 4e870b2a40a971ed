"""Recognise a message by its finding code and its facts, so that its wording is free to change.

An error does not print its code. The patterns are therefore built from the code's own texts in
`squigpipe.base.codes`, which works on the standard error of a real pipe too.
"""

import re
from contextlib import contextmanager
from functools import cache

import pytest

from squigpipe import RecordError, SquigpipeError, SquigpipeWarning
from squigpipe.base.codes import BY_NAME, Code
from squigpipe.base.hints import Hint

# How the summary line starts each finding, such as "warning: 2 records: ".
_COUNT = r"(?:warning: )?\d+ [a-z][^:;]*: "
# What may stand before and after the text of a finding.
_START = r"(?:^|(?<=: )|(?<=\t))"
_END = r"(?=$|[;:]| \()"


def has(text, *expected):
    """True if one line of `text` has the expected message.

    `expected` is a finding code, or facts, or a code and then facts. A table of cases may give
    them as one tuple. Facts are names, numbers and options. They must come in the given order,
    each as a whole word.

    If a code's template is only "{}", its hint identifies it. Where the message has another
    hint or none, the facts alone decide, so give some that no other message has.
    """
    code, facts = _split(expected)
    pattern = re.compile(".*".join(map(_whole_word, facts)))
    lines = text.splitlines()
    if code:
        lines = [part for line in lines for part in _parts_about(code, line, bool(facts))]
    return any(map(pattern.search, lines))


@contextmanager
def raises(*expected):
    """Expect a RecordError with this code and facts; without a code, any SquigpipeError."""
    code, facts = _split(expected)
    with pytest.raises(RecordError if code else SquigpipeError) as caught:
        yield caught
    if code:
        assert caught.value.code == code.name, caught.value
    if facts:
        assert has(str(caught.value), *facts), caught.value


@contextmanager
def warns(*expected):
    """Expect every warning of the block to be a SquigpipeWarning with this message."""
    with pytest.warns(SquigpipeWarning) as caught:
        yield caught
    for warning in caught:
        assert has(str(warning.message), *expected), warning.message


def _split(expected):
    """Return the code, or None, and the facts as text."""
    if len(expected) == 1 and type(expected[0]) is tuple:
        (expected,) = expected
    code = expected[0] if expected and isinstance(expected[0], Code) else None
    facts = [str(fact) for fact in expected[1 if code else 0 :]]
    if not (code or facts) or "" in facts:
        raise ValueError("an empty expectation would match every message")
    return code, facts


def _whole_word(fact):
    """Return a pattern by which 4 is not found in 40, 0.4 or "line 4", nor -l in --level."""
    pattern = re.escape(fact)
    if re.match(r"[\w-]", fact):
        pattern = r"(?<![\w-])(?<!\w\.)" + pattern
    if fact[0].isdigit():
        pattern = r"(?<!line )(?<!record )" + pattern
    if re.match(r"\w", fact[-1]):
        pattern += r"(?![.-]?\w)"
    return pattern


def _parts_about(code, line, has_facts):
    """Return the parts of a summary line that count this code, or the line if it is its error."""
    if count := re.search(rf"(?:^|(?<=[:;] )){_COUNT}", line):
        parts = re.split(rf"; (?={_COUNT})", line[count.start() :])
        if counted := [part for part in parts if _is_about(code, part, has_facts=False)]:
            return counted
    return [line] if _is_about(code, line, has_facts) else []


def _is_about(code, text, has_facts):
    if _is_certain(code, text):
        return True
    # The template may fit although the hint was replaced. But some fit other codes' messages too.
    if code.detail == "{}" and not has_facts:
        return False
    if not code.detail or not re.search(_template(code) + _END, text):
        return False
    return not any(_is_certain(other, text) for other in BY_NAME.values())


def _is_certain(code, text):
    return _signature(code).search(text) is not None


@cache
def _signature(code):
    """Return the pattern of the code's cause, or of its template followed by its hint."""
    patterns = [_START + re.escape(code.cause) + _END]
    if code.detail:
        patterns += [f"{_template(code)}; {re.escape(hint)}{_END}" for hint in _wordings(code.hint)]
    return re.compile("|".join(patterns))


def _template(code):
    return _START + ".*".join(map(re.escape, code.detail.split("{}")))


def _wordings(hint):
    """Yield each wording of a hint, since commands that lack an option get another."""
    while hint:
        yield str(hint)
        hint = hint.otherwise if isinstance(hint, Hint) else ""
