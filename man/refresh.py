"""Rewrite the parts of the manual that come from the code: python man/refresh.py"""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from squigpipe.base.codes import BY_NAME, Severity
from squigpipe_filters.runtime.catalog import PURPOSES, SUMMARIES, load
from squigpipe_filters.runtime.help import usage

ROOT = Path(__file__).resolve().parent.parent
_TITLES = {
    Severity.FATAL: "Errors that end a file",
    Severity.ERROR: "Errors in one record",
    Severity.WARNING: "Warnings",
    Severity.SKIP: "Skips",
    Severity.NOTE: "Notes",
}
_NO_HINT = dict.fromkeys(Severity, "none needed") | dict.fromkeys(
    (Severity.FATAL, Severity.ERROR), "the message gives it"
)


def _roff(text: str) -> str:
    """A sentence to a line, as roff wants."""
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    return "\n".join(_wrapped(sentence) for sentence in re.split(r"(?<=\.) ", text))


def _wrapped(sentence: str) -> str:
    lines = textwrap.wrap(sentence, 76, break_long_words=False, break_on_hyphens=False)
    return "\n".join(rf"\&{line}" if line.startswith(".") else line for line in lines)


def _synopsis(name: str) -> str:
    command = load(name)
    lines = (_roff(words) + "\n" for words in usage(command.parser(), command.help))
    in_bold = re.sub(r"(?m)^\\-\S+", r"\\fB\g<0>\\fR", "".join(lines))
    return f".B {_roff(name)}\n" + re.sub(r"[A-Z]{2,}", r"\\fI\g<0>\\fR", in_bold)


def _options(name: str) -> str:
    entries = []
    for title, options in load(name).option_groups().items():
        entries.append(f".SS {_roff(title)}\n")
        for option in options:
            flags = ", ".join(rf"\fB{_roff(flag)}\fR" for flag in option.flags)
            shown = "|".join(option.choices) or option.value
            value = rf" \fI{_roff(shown)}\fR" if shown else ""
            entries.append(f".TP\n{flags}{value}\n{_roff(option.full_text)}\n")
    return "".join(entries)


def _commands() -> str:
    return "".join(
        f".SS {purpose}\n"
        + "".join(f".TP\n.BR {_roff(name)} (1)\n{_roff(text)}\n" for name, text in group.items())
        for purpose, group in PURPOSES.items()
    )


def _codes() -> str:
    def cell(text: str) -> str:
        return text.replace("|", r"\|").replace("_", r"\_").replace("*", r"\*")

    return "\n".join(
        f"### {title}\n\n| Code | Cause | Cure |\n|---|---|---|\n"
        + "".join(
            f"| `{code.name}` | {cell(code.cause)} | "
            f"{cell(str(code.hint) or _NO_HINT[severity])} |\n"
            for code in BY_NAME.values()
            if code.severity is severity
        )
        for severity, title in _TITLES.items()
    )


def _filled(path: Path, closing: str, parts: dict[str, str]) -> tuple[Path, str]:
    """The page, with each part between its opening and the next `closing`."""
    page = path.read_text()
    for opening, text in parts.items():
        before, found, rest = page.partition(opening)
        assert found, f"{path} lacks {opening}"
        page = before + opening + text + rest[rest.index(closing) :]
    return path, page


def pages() -> Iterator[tuple[Path, str]]:
    """Each page, as it should be."""
    for name in SUMMARIES:
        parts = {".SH SYNOPSIS\n": _synopsis(name), ".SH OPTIONS\n": _options(name)}
        yield _filled(ROOT / "man" / f"{name}.1", ".SH ", parts)
    yield _filled(ROOT / "man" / "squigpipe.1", ".SH ", {".SH COMMANDS\n": _commands()})
    yield _filled(ROOT / "docs" / "errors.md", "<!-- /codes", {"<!-- codes -->\n": _codes()})


if __name__ == "__main__":
    for page, content in pages():
        page.write_text(content)
