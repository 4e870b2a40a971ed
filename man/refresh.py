"""Regenerate the parts of the man pages and of docs/errors.md that come from the code.

Run it as `python man/refresh.py`.
"""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from squigpipe.base.codes import BY_NAME, Severity
from squigpipe_filters.runtime.catalog import COMMANDS_BY_PURPOSE, SUMMARIES, load
from squigpipe_filters.runtime.help import usage

ROOT = Path(__file__).resolve().parent.parent
_SEVERITY_TITLES = {
    Severity.FATAL: "Errors that end a file",
    Severity.ERROR: "Errors in one record",
    Severity.WARNING: "Warnings",
    Severity.SKIP: "Skips",
    Severity.NOTE: "Notes",
}
# What the Hint column says for a finding code that has no hint of its own.
_NO_HINT = dict.fromkeys(Severity, "none needed") | dict.fromkeys(
    (Severity.FATAL, Severity.ERROR), "the message gives it"
)


def _to_roff(text: str) -> str:
    """Escape text for roff, and start each sentence on a new line."""
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    return "\n".join(_wrap_sentence(sentence) for sentence in re.split(r"(?<=\.) ", text))


def _wrap_sentence(sentence: str) -> str:
    """Wrap a sentence, and escape any leading dot, which roff would take for a macro."""
    lines = textwrap.wrap(sentence, 76, break_long_words=False, break_on_hyphens=False)
    return "\n".join(rf"\&{line}" if line.startswith(".") else line for line in lines)


def _synopsis_section(name: str) -> str:
    """Return the SYNOPSIS section of a command's man page."""
    command = load(name)
    lines = (_to_roff(words) + "\n" for words in usage(command.parser(), command.help))
    in_bold = re.sub(r"(?m)^\\-\S+", r"\\fB\g<0>\\fR", "".join(lines))
    return f".B {_to_roff(name)}\n" + re.sub(r"[A-Z]{2,}", r"\\fI\g<0>\\fR", in_bold)


def _options_section(name: str) -> str:
    """Return the OPTIONS section of a command's man page."""
    entries = []
    for title, options in load(name).option_groups().items():
        entries.append(f".SS {_to_roff(title)}\n")
        for option in options:
            flags = ", ".join(rf"\fB{_to_roff(flag)}\fR" for flag in option.flags)
            shown = "|".join(option.choices) or option.metavar
            value = rf" \fI{_to_roff(shown)}\fR" if shown else ""
            entries.append(f".TP\n{flags}{value}\n{_to_roff(option.full_text)}\n")
    return "".join(entries)


def _commands_section() -> str:
    """Return the COMMANDS section of squigpipe(1)."""
    return "".join(
        f".SS {purpose}\n"
        + "".join(
            f".TP\n.BR {_to_roff(name)} (1)\n{_to_roff(text)}\n" for name, text in group.items()
        )
        for purpose, group in COMMANDS_BY_PURPOSE.items()
    )


def _code_tables() -> str:
    """Return the Markdown tables of finding codes, one table for each severity."""

    def cell(text: str) -> str:
        return text.replace("|", r"\|").replace("_", r"\_").replace("*", r"\*")

    return "\n".join(
        f"### {title}\n\n| Code | Cause | Hint |\n|---|---|---|\n"
        + "".join(
            f"| `{code.name}` | {cell(code.cause)} | "
            f"{cell(str(code.hint) or _NO_HINT[severity])} |\n"
            for code in BY_NAME.values()
            if code.severity is severity
        )
        for severity, title in _SEVERITY_TITLES.items()
    )


def _updated_page(path: Path, end_marker: str, parts: dict[str, str]) -> tuple[Path, str]:
    """Return the path and the page's text, with its generated parts replaced.

    Each key of `parts` is the line that opens a part. The part ends at the next `end_marker`.
    """
    page = path.read_text()
    for opening, text in parts.items():
        before, found, rest = page.partition(opening)
        assert found, f"{path} lacks {opening}"
        page = before + opening + text + rest[rest.index(end_marker) :]
    return path, page


def pages() -> Iterator[tuple[Path, str]]:
    """Yield the path and the up-to-date text of each page that has generated parts."""
    for name in SUMMARIES:
        parts = {".SH SYNOPSIS\n": _synopsis_section(name), ".SH OPTIONS\n": _options_section(name)}
        yield _updated_page(ROOT / "man" / f"{name}.1", ".SH ", parts)
    yield _updated_page(
        ROOT / "man" / "squigpipe.1", ".SH ", {".SH COMMANDS\n": _commands_section()}
    )
    yield _updated_page(
        ROOT / "docs" / "errors.md", "<!-- /codes", {"<!-- codes -->\n": _code_tables()}
    )


if __name__ == "__main__":
    for page, content in pages():
        page.write_text(content)
