"""A command's options in named groups, for `--help`, the man pages and completion.

The first sentence of an option's help is its line in `--help`. The man page has the whole text.
A normal run does not import this module.
"""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

if TYPE_CHECKING:
    from typing_extensions import NotRequired

# Help sections for the options that a command does not list in its own `groups`. They are
# printed after the command's own sections.
_SHARED_HELP_SECTIONS = {
    "Output": "-u --no-PG",
    "Reads": "--rna --dna --min-mapq --supplementary --secondary --skip-invalid --use --split "
    "--split-offset",
    "General": "-@ --shard --progress -q -l --version -h",
}


class Help(TypedDict):
    """The parts of a command's help that are not in its docstring or in its options."""

    inputs: str  # completes the sentence "INPUT is ..."
    groups: Mapping[str, str]  # section title -> space-separated flags, the most used first
    example: str  # a shell command that works in examples/data
    # Flags to show as required although typer treats them as optional; the command checks them.
    required: "NotRequired[str]"
    # Flag -> help text, for shared options whose usual help does not fit this command.
    reworded: "NotRequired[Mapping[str, str]]"


class OptionInfo(NamedTuple):
    """One option, as `--help`, man pages and completion scripts show it."""

    flags: list[str]
    help: str
    metavar: str = ""  # such as FILE; empty for an option that takes no value
    choices: tuple[str, ...] = ()
    default: str = ""
    bounds: str = ""  # the allowed range of a number, such as "from 0 to 9"
    is_required: bool = False

    @property
    def summary(self) -> str:
        """Return the first sentence of the option's help, which is what `--help` shows."""
        return self.help.partition(". ")[0].removesuffix(".")

    @property
    def full_text(self) -> str:
        """Return the option's text for the man page: its help, range and default."""
        bounds = self.bounds and f"{self.metavar} is {self.bounds}."
        default = self.default and f"The default is {self.default}."
        required = "Required." if self.is_required else ""
        return " ".join(filter(None, (self.help, bounds, default, required)))


def _option_info(option: Any, help: Help) -> OptionInfo:
    """Convert one of typer's options to an `OptionInfo`.

    If `help["reworded"]` has a text for the option, that text replaces the usual help.
    """
    flags = option.opts
    reworded = help.get("reworded", {})
    text = next((reworded[flag] for flag in flags if flag in reworded), option.help)
    if option.is_flag:
        return OptionInfo(flags, text)
    default = option.default if option.show_default is True else option.show_default or None
    required_flags = help.get("required", "").split()
    return OptionInfo(
        flags=flags,
        help=text,
        metavar=option.metavar,
        choices=tuple(map(str, getattr(option.type, "choices", ()))),
        default="" if default is None else str(default),
        bounds=_value_range_text(option.type),
        is_required=option.required or any(flag in flags for flag in required_flags),
    )


def _value_range_text(option_type: Any) -> str:
    """Return the range of a numeric option in words, or "" if the option has no minimum."""
    minimum = getattr(option_type, "min", None)
    maximum = getattr(option_type, "max", None)
    if minimum is None:
        return ""
    return f"{minimum} or more" if maximum is None else f"from {minimum} to {maximum}"


def option_groups(parser: Any, help: Help) -> dict[str, list[OptionInfo]]:
    """Return the parser's options, grouped by the title of their help section.

    An option that several sections list appears only in the first of them.
    """
    ungrouped = [_option_info(x, help) for x in parser.params if x.param_type_name == "option"]
    ungrouped.append(OptionInfo(["-h", "--help"], "Show this help and exit."))
    groups: dict[str, list[OptionInfo]] = {}
    for title, flags in (*help["groups"].items(), *_SHARED_HELP_SECTIONS.items()):
        if named := [
            option for flag in flags.split() for option in ungrouped if flag in option.flags
        ]:
            groups.setdefault(title, []).extend(named)
            ungrouped = [option for option in ungrouped if option not in named]
    assert not ungrouped, f"{parser.name}: {ungrouped[0].flags[0]} is in no group"
    return groups


def _long_flag_with_metavar(option: OptionInfo) -> str:
    """Return an option's first long flag with its metavar, such as `--ref FASTA`."""
    flag = next(flag for flag in option.flags if flag.startswith("--"))
    return f"{flag} {option.metavar}".rstrip()


def _help_columns(option: OptionInfo) -> tuple[str, str]:
    """Return the two columns of an option's line in `--help`: its flags and its description."""
    short = "" if option.flags[0].startswith("--") else f"{option.flags[0]},"
    choices = f": {', '.join(option.choices)}" if option.choices else ""
    default = option.default and f" [default: {option.default}]"
    required = " [required]" if option.is_required else ""
    text = option.summary + choices + default + required
    return f"{short:<4}{_long_flag_with_metavar(option)}", text


def usage(parser: Any, help: Help) -> list[str]:
    """Return the items of the usage line: [OPTIONS], each required option, and then the inputs."""
    groups = option_groups(parser, help).values()
    required = [_long_flag_with_metavar(x) for group in groups for x in group if x.is_required]
    (operand,) = (x.metavar for x in parser.params if x.param_type_name == "argument")
    return ["[OPTIONS]", *required, operand]


def help_text(parser: Any, help: Help) -> str:
    """Return the text that `--help` prints."""
    groups = option_groups(parser, help)
    *options, operand = usage(parser, help)
    lines = [" ".join(("Usage:", parser.name, *options, operand)), "", parser.help]
    lines += "", f"{operand.strip('[].')} is {help['inputs']}."
    if operand.startswith("["):
        lines.append("With no INPUT, or with -, standard input is read.")
    rows = {title: list(map(_help_columns, group)) for title, group in groups.items()}
    width = max(len(label) for group in rows.values() for label, _ in group)
    for title, group in rows.items():
        lines += "", f"{title}:", *(f"  {label:<{width}}  {text}" for label, text in group)
    lines += "", "Example, in the source's examples/data:"
    lines += (f"  {line}" for line in inspect.cleandoc(help["example"]).splitlines())
    lines += "", f"See `man {parser.name}` for details and more examples."
    return "\n".join(lines)
