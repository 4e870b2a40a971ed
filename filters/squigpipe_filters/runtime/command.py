"""From a function to a command: its options, and the one place where errors become exit codes."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import typer

from squigpipe.base.errors import RecordError, SquigpipeError, UsageError
from squigpipe.base.hints import running_with
from squigpipe.base.names import printable
from squigpipe.base.version import VERSION
from squigpipe_filters.runtime.common_options import Common
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from squigpipe_filters.runtime.help import Help, OptionInfo

Function = Callable[..., None]


def _is_group(annotation: object) -> bool:
    return hasattr(annotation, "_field_defaults")


class Command:
    """A function made into a command.

    The function takes a `Run`, and then its options. A parameter whose type is a NamedTuple
    stands for a group of options, one for each field.
    """

    def __init__(
        self, function: Function, without: tuple[str, ...], operand: str, help: "Help"
    ) -> None:
        self.name = function.__name__.replace("_", "-")
        self._function, self._without, self._operand = function, without, operand
        self.help = help
        _, *self._parameters = inspect.signature(function).parameters.values()

    def _flat_parameters(self) -> list[inspect.Parameter]:
        keyword = inspect.Parameter.KEYWORD_ONLY
        flat = []
        for parameter in (*self._parameters, inspect.Parameter("_", keyword, annotation=Common)):
            group = parameter.annotation
            if not _is_group(group):
                flat.append(parameter.replace(kind=keyword))
                continue
            for name, annotation in group.__annotations__.items():
                if name not in self._without:
                    default = group._field_defaults.get(name, parameter.empty)
                    flat.append(
                        inspect.Parameter(name, keyword, default=default, annotation=annotation)
                    )
        return flat

    def parser(self, callback: Callable[[dict[str, Any]], object] = print) -> Any:
        """typer's parser, which hands the options to `callback` by name."""

        def entry(**values: Any) -> None:
            callback(values)

        parameters = self._flat_parameters()
        entry.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        entry.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(
            self.name,
            help=inspect.getdoc(self._function),
            context_settings={"help_option_names": ["-h", "--help"]},
        )(entry)
        parser: Any = typer.main.get_command(app)
        for parameter in parser.params:
            if parameter.param_type_name == "argument":
                parameter.metavar = self._operand
        parser.get_help = lambda _context: self._help_text()
        return parser

    def _help_text(self) -> str:
        from squigpipe_filters.runtime.help import help_text

        return help_text(self.parser(), self.help)

    def option_groups(self) -> "dict[str, list[OptionInfo]]":
        """Every option, under the titles and in the order of `--help`."""
        from squigpipe_filters.runtime.help import option_groups

        return option_groups(self.parser(), self.help)

    def options(self) -> "list[OptionInfo]":
        return [option for group in self.option_groups().values() for option in group]

    def main(self, arguments: list[str]) -> int:
        """Run with these arguments and return the exit code. Only a closed pipe is raised."""
        parsed: list[dict[str, Any]] = []
        parser = self.parser(parsed.append)
        if "--version" in arguments[: [*arguments, "--"].index("--")]:
            print(f"{self.name} (squigpipe) {VERSION}")
            return 0
        try:
            parser.main(arguments, prog_name=self.name)
        except SystemExit as leaving:
            if not parsed:
                return int(leaving.code or 0)
        if conflict := _conflicting_values(parser, arguments):
            print(f"{self.name}: {conflict}", file=sys.stderr)
            return 2
        common: Common = _take(Common, parsed[0])
        if not common.inputs and os.isatty(0):
            print(self._help_text(), file=sys.stderr)
            return 2
        options = {
            parameter.name: _take(parameter.annotation, parsed[0])
            if _is_group(parameter.annotation)
            else parsed[0][parameter.name]
            for parameter in self._parameters
        }
        with running_with({flag for option in parser.params for flag in option.opts}):
            return self._run(Run(self.name, arguments, common), options)

    def _would_skipping_help(self, run: Run, error: RecordError) -> bool:
        is_one_record = not error.fatal and error.findings[0].code.skipping_helps
        is_offered = "skip_invalid" not in self._without and run.report.skipping_helps
        return is_one_record and is_offered and bool(error.location.place)

    def _run(self, run: Run, options: dict[str, Any]) -> int:
        status = 1
        try:
            with run.under_way():
                self._function(run, **options)
        except BrokenPipeError:
            raise
        except UsageError as error:
            status, message = 2, str(error)
        except RecordError as error:
            message = str(error)
            if self._would_skipping_help(run, error):
                message += (
                    f"{'' if message.endswith('?') else ';'} --skip-invalid skips such records"
                )
        except SquigpipeError as error:
            message = str(error)
        except OSError as error:
            message = ": ".join(
                map(printable, filter(None, (error.filename, error.strerror or error)))
            )
        except MemoryError:
            message = f"{run.report.locate()}: out of memory; the longest record must fit in it"
        except Exception as error:
            if os.environ.get("SQUIGPIPE_DEBUG"):
                raise
            message = (
                f"{run.report.locate()}: internal error ({printable(repr(error))}); "
                "please report it, with the traceback that SQUIGPIPE_DEBUG=1 prints"
            )
        else:
            status, message = run.status, "" if run.common.quiet else run.summary_line()
        if message:
            run.say(message)
        return status


def _conflicting_values(parser: Any, arguments: list[str]) -> str | None:
    """The complaint, if an option that takes one value was given two. typer would keep the last."""
    single = [
        x for x in parser.params if x.param_type_name == "option" and not (x.multiple or x.is_flag)
    ]
    for option in single:
        option.multiple = True
    given, _, _ = parser.make_parser(typer.Context(parser)).parse_args(list(arguments))
    for option in single:
        option.multiple = False
        if len(values := list(dict.fromkeys(given.get(option.name, ())))) > 1:
            first, second = map(printable, values[:2])
            return f"{option.opts[0]} takes one value, but was given '{first}' and '{second}'"
    return None


def _take(group: Any, values: dict[str, Any]) -> Any:
    return group(**{name: values[name] for name in group._fields if name in values})


def command(
    without: tuple[str, ...] = (), operand: str = "[INPUT]...", **help: "Unpack[Help]"
) -> Callable[[Function], Command]:
    """Make a function a command. `without` names shared options that make no sense for it.

    `operand` stands for its inputs in the usage line. `Help` describes the other keywords.
    """
    return lambda function: Command(function, without, operand, help)
