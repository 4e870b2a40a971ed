"""The `squigpipe` program, which lists the commands or runs the one that is named."""

import sys

from squigpipe.base.names import printable
from squigpipe.base.version import VERSION
from squigpipe_filters.runtime.catalog import COMMANDS_BY_PURPOSE, SUMMARIES, load


def overview() -> str:
    """Return the text of `squigpipe --help`, which lists the commands by purpose."""
    lines = ["Usage: squigpipe COMMAND [OPTIONS] [INPUT]...", ""]
    lines.append("samtools for nanopore signal alignments. Each command also runs by its own name.")
    for purpose, commands in COMMANDS_BY_PURPOSE.items():
        lines += "", f"{purpose}:"
        lines += (f"  {name:<16}{summary}" for name, summary in commands.items())
    lines += "", "COMMAND --help lists its options, and `man 7 squigpipe` describes the formats."
    lines.append("`squigpipe completion bash|zsh|fish` prints a script for tab completion.")
    return "\n".join(lines)


def main(arguments: list[str]) -> int:
    """Run `squigpipe` with these arguments, and return the exit code."""
    name, *rest = arguments or ["--help"]
    if name == "help" and rest:
        name = rest[0]
        rest = ["--help"]
    if name in SUMMARIES:
        return load(name).main(rest)
    if name in ("-h", "--help", "help"):
        print(overview())
    elif name == "--version":
        print(f"squigpipe {VERSION}")
    elif name == "completion":
        from squigpipe_filters.runtime.completion import SCRIPT_BUILDER_BY_SHELL

        if len(rest) != 1 or rest[0] not in SCRIPT_BUILDER_BY_SHELL:
            print(
                f"squigpipe: completion takes one of {', '.join(SCRIPT_BUILDER_BY_SHELL)}",
                file=sys.stderr,
            )
            return 2
        print(SCRIPT_BUILDER_BY_SHELL[rest[0]]())
    else:
        from difflib import get_close_matches

        similar_names = get_close_matches(name, SUMMARIES, 1)
        hint = (
            f"did you mean {similar_names[0]}?" if similar_names else "`squigpipe` alone lists them"
        )
        print(f"squigpipe: no command '{printable(name)}'; {hint}", file=sys.stderr)
        return 2
    return 0
