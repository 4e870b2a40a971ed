"""A command's options in named groups, for `--help`, the man pages and completion.

The first sentence of an option's help is its line in `--help`. The man page has the whole text.
A normal run does not import this module.
"""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

if TYPE_CHECKING:
    from typing_extensions import NotRequired

# They take the options that a command's own groups leave, and come after those.
_SHARED_GROUPS = {
    "Output": "-u --no-PG",
    "Reads": "--rna --dna --min-mapq --supplementary --secondary --skip-invalid --use --split "
    "--split-offset",
    "General": "-@ --shard --progress -q -l --version -h",
}


class Help(TypedDict):
    """What a command says about itself, beside its docstring and its options' own help."""

    inputs: str  # what INPUT may be
    groups: Mapping[str, str]  # each title with its flags, the usual ones first
    example: str  # runs in examples/data
    required: "NotRequired[str]"  # flags that the command demands itself, not through typer
    reworded: "NotRequired[Mapping[str, str]]"  # by flag, where the shared help does not fit


class OptionInfo(NamedTuple):
    """One option, as `--help`, man pages and completion scripts show it."""

    flags: list[str]
    help: str
    value: str = ""  # its metavar; empty for a switch
    choices: tuple[str, ...] = ()
    default: str = ""
    bounds: str = ""  # of a number
    is_required: bool = False

    @property
    def summary(self) -> str:
        """The first sentence of its help."""
        return self.help.partition(". ")[0].removesuffix(".")

    @property
    def full_text(self) -> str:
        """All that the man page says."""
        bounds = self.bounds and f"{self.value} is {self.bounds}."
        default = self.default and f"The default is {self.default}."
        return " ".join(filter(None, (self.help, bounds, default, "Required." * self.is_required)))


def _describe(option: Any, help: Help) -> OptionInfo:
    flags, reworded = option.opts, help.get("reworded", {})
    text = next((reworded[flag] for flag in flags if flag in reworded), option.help)
    if option.is_flag:
        return OptionInfo(flags, text)
    default = option.default if option.show_default is True else option.show_default or None
    least, most = getattr(option.type, "min", None), getattr(option.type, "max", None)
    return OptionInfo(
        flags,
        text,
        option.metavar,
        tuple(map(str, getattr(option.type, "choices", ()))),
        "" if default is None else str(default),
        "" if least is None else f"{least} or more" if most is None else f"from {least} to {most}",
        option.required or any(flag in flags for flag in help.get("required", "").split()),
    )


def option_groups(parser: Any, help: Help) -> dict[str, list[OptionInfo]]:
    """The options of typer's parser by title. Each goes to the first group that names it."""
    left = [_describe(x, help) for x in parser.params if x.param_type_name == "option"]
    left.append(OptionInfo(["-h", "--help"], "Show this help and exit."))
    groups: dict[str, list[OptionInfo]] = {}
    for title, flags in (*help["groups"].items(), *_SHARED_GROUPS.items()):
        if named := [option for flag in flags.split() for option in left if flag in option.flags]:
            groups.setdefault(title, []).extend(named)
            left = [option for option in left if option not in named]
    assert not left, f"{parser.name}: {left[0].flags[0]} is in no group"
    return groups


def _long_form(option: OptionInfo) -> str:
    """Such as `--ref FASTA`. Other long spellings are left to the man page."""
    flag = next(flag for flag in option.flags if flag.startswith("--"))
    return f"{flag} {option.value}".rstrip()


def _row(option: OptionInfo) -> tuple[str, str]:
    short = "" if option.flags[0].startswith("--") else f"{option.flags[0]},"
    choices = f": {', '.join(option.choices)}" if option.choices else ""
    default = option.default and f" [default: {option.default}]"
    text = option.summary + choices + default + " [required]" * option.is_required
    return f"{short:<4}{_long_form(option)}", text


def usage(parser: Any, help: Help) -> list[str]:
    """What follows the command's name. The last is the operand."""
    groups = option_groups(parser, help).values()
    required = [_long_form(x) for group in groups for x in group if x.is_required]
    (operand,) = (x.metavar for x in parser.params if x.param_type_name == "argument")
    return ["[OPTIONS]", *required, operand]


def help_text(parser: Any, help: Help) -> str:
    """What `--help` prints."""
    groups, (*options, operand) = option_groups(parser, help), usage(parser, help)
    lines = [" ".join(("Usage:", parser.name, *options, operand)), "", parser.help]
    lines += "", f"{operand.strip('[].')} is {help['inputs']}."
    if operand.startswith("["):
        lines.append("With no INPUT, or with -, standard input is read.")
    rows = {title: list(map(_row, group)) for title, group in groups.items()}
    width = max(len(label) for group in rows.values() for label, _ in group)
    for title, group in rows.items():
        lines += "", f"{title}:", *(f"  {label:<{width}}  {text}" for label, text in group)
    lines += "", "Example, in the source's examples/data:"
    lines += (f"  {line}" for line in inspect.cleandoc(help["example"]).splitlines())
    lines += "", f"See `man {parser.name}` for details and more examples."
    return "\n".join(lines)
