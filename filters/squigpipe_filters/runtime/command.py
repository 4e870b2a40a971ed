"""The `@command` decorator, which parses a function's options and maps errors to exit codes."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import typer

from squigpipe.base.errors import RecordError, SquigpipeError, UsageError
from squigpipe.base.hints import running_command_options
from squigpipe.base.names import printable
from squigpipe.base.version import VERSION
from squigpipe_filters.runtime.common_options import CommonOptions
from squigpipe_filters.runtime.run import Run

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from squigpipe_filters.runtime.help import Help, OptionInfo

Function = Callable[..., None]


def _is_option_group(annotation: object) -> bool:
    """True if a parameter's type is a NamedTuple, whose fields are each an option."""
    return hasattr(annotation, "_field_defaults")


class Command:
    """A function made into a command.

    The function takes a `Run`, and then its options. A parameter whose type is a NamedTuple
    stands for a group of options, one for each field.
    """

    def __init__(
        self, function: Function, omitted_options: tuple[str, ...], operand: str, help: "Help"
    ) -> None:
        self.name = function.__name__.replace("_", "-")
        self._function = function
        self._omitted_options = omitted_options
        self._operand = operand
        self.help = help
        _, *self._parameters = inspect.signature(function).parameters.values()

    def _flat_parameters(self) -> list[inspect.Parameter]:
        """Return one parameter per option, with groups expanded and the common options added."""
        keyword = inspect.Parameter.KEYWORD_ONLY
        flat = []
        for parameter in (
            *self._parameters,
            inspect.Parameter("_", keyword, annotation=CommonOptions),
        ):
            group = parameter.annotation
            if not _is_option_group(group):
                flat.append(parameter.replace(kind=keyword))
                continue
            for name, annotation in group.__annotations__.items():
                if name not in self._omitted_options:
                    default = group._field_defaults.get(name, parameter.empty)
                    flat.append(
                        inspect.Parameter(name, keyword, default=default, annotation=annotation)
                    )
        return flat

    def parser(self, callback: Callable[[dict[str, Any]], object] = print) -> Any:
        """Build the typer parser. It calls `callback` with a dict of the parsed options."""

        def typer_entry_point(**values: Any) -> None:
            callback(values)

        parameters = self._flat_parameters()
        typer_entry_point.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        typer_entry_point.__annotations__ = {
            parameter.name: parameter.annotation for parameter in parameters
        }
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(
            self.name,
            help=inspect.getdoc(self._function),
            context_settings={"help_option_names": ["-h", "--help"]},
        )(typer_entry_point)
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
        """Return the options by group title, in the order that `--help` shows them."""
        from squigpipe_filters.runtime.help import option_groups

        return option_groups(self.parser(), self.help)

    def options(self) -> "list[OptionInfo]":
        return [option for group in self.option_groups().values() for option in group]

    def main(self, arguments: list[str]) -> int:
        """Run the command with these arguments, and return its exit code.

        Errors are printed, not raised. The exception is BrokenPipeError, which is left to the
        caller.
        """
        parsed: list[dict[str, Any]] = []
        parser = self.parser(parsed.append)
        end_of_options = arguments.index("--") if "--" in arguments else len(arguments)
        if "--version" in arguments[:end_of_options]:
            print(f"{self.name} (squigpipe) {VERSION}")
            return 0
        try:
            parser.main(arguments, prog_name=self.name)
        except SystemExit as exit_request:
            if not parsed:
                return int(exit_request.code or 0)
        if conflict := _conflicting_values_message(parser, arguments):
            print(f"{self.name}: {conflict}", file=sys.stderr)
            return 2
        common: CommonOptions = _build_option_group(CommonOptions, parsed[0])
        if not common.inputs and os.isatty(0):
            print(self._help_text(), file=sys.stderr)
            return 2
        options = {}
        for parameter in self._parameters:
            if _is_option_group(parameter.annotation):
                options[parameter.name] = _build_option_group(parameter.annotation, parsed[0])
            else:
                options[parameter.name] = parsed[0][parameter.name]
        with running_command_options({flag for option in parser.params for flag in option.opts}):
            return self._run(Run(self.name, arguments, common), options)

    def _should_suggest_skip_invalid(self, run: Run, error: RecordError) -> bool:
        """True if --skip-invalid is available and would have got the run past this error."""
        is_one_record = not error.fatal and error.findings[0].code.skipping_helps
        is_offered = "skip_invalid" not in self._omitted_options and run.report.skipping_helps
        return is_one_record and is_offered and bool(error.location.within_file)

    def _run(self, run: Run, options: dict[str, Any]) -> int:
        """Call the command's function, print its error or summary, and return the exit code."""
        status = 1
        try:
            with run.running():
                self._function(run, **options)
        except BrokenPipeError:
            raise
        except UsageError as error:
            status = 2
            message = str(error)
        except RecordError as error:
            message = str(error)
            if self._should_suggest_skip_invalid(run, error):
                separator = "" if message.endswith("?") else ";"
                message += f"{separator} --skip-invalid skips such records"
        except SquigpipeError as error:
            message = str(error)
        except OSError as error:
            parts = filter(None, (error.filename, error.strerror or error))
            message = ": ".join(map(printable, parts))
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
            status = run.status
            message = "" if run.common.quiet else run.summary_line()
        if message:
            run.print_to_stderr(message)
        return status


def _conflicting_values_message(parser: Any, arguments: list[str]) -> str | None:
    """Return an error message if a single-valued option was given two different values.

    typer would silently keep the last value, so the arguments are parsed again with every option
    made repeatable.
    """
    single_valued = [
        x for x in parser.params if x.param_type_name == "option" and not (x.multiple or x.is_flag)
    ]
    for option in single_valued:
        option.multiple = True
    given, _, _ = parser.make_parser(typer.Context(parser)).parse_args(list(arguments))
    for option in single_valued:
        option.multiple = False
        if len(values := list(dict.fromkeys(given.get(option.name, ())))) > 1:
            first, second = map(printable, values[:2])
            return f"{option.opts[0]} takes one value, but was given '{first}' and '{second}'"
    return None


def _build_option_group(group: Any, values: dict[str, Any]) -> Any:
    """Build a NamedTuple of options from the parsed values. Omitted options keep their defaults."""
    return group(**{name: values[name] for name in group._fields if name in values})


def command(
    omitted_options: tuple[str, ...] = (), operand: str = "[INPUT]...", **help: "Unpack[Help]"
) -> Callable[[Function], Command]:
    """Return a decorator that turns a function into a `Command`.

    `omitted_options` names the shared options that this command does not offer. `operand` is how
    the usage line shows the input files. The other keywords are the keys of `Help`.
    """
    return lambda function: Command(function, omitted_options, operand, help)
