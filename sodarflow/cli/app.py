"""The list of commands, and the exit status of each way of ending."""

import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.main import get_command

from sodarflow.cli.help import Command, Commands
from sodarflow.cli.output import FAILED, INTERRUPTED, WRONG_USAGE, say
from sodarflow.cli.shared import spelled_out
from sodarflow.errors import ConfigError, SodarflowError, SodarflowWarning
from sodarflow.version import VERSION

# Each command as module.function, in the order of `--help`.
_COMMANDS = {
    "To begin": "demo.demo onboarding.inspect onboarding.init run.run report.report",
    "For analysts": "query.query plot.plot export.export compare.compare longterm.longterm site.site",
    "For researchers": "process.process events.events evaluate.evaluate analyse.analyse",
    "For operators": "run.status health.health serve.serve history.forget history.verify history.gc "
    "schema.schema",
    "Releases and provenance": "history.log history.diff history.tag history.rollback trace.trace",
}

# Plain help text: rich's rendering would double the time of `--help`.
app = typer.Typer(cls=Commands, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

for _section, _homes in _COMMANDS.items():
    for _module, _name in (home.split(".") for home in _homes.split()):
        _function = getattr(import_module(f"sodarflow.cli.{_module}"), _name)
        # Given no short help, Typer cuts the summary to one line.
        _summary = " ".join((_function.__doc__ or "").partition("\n\n")[0].split())
        app.command(_name, cls=Command, short_help=_summary, rich_help_panel=_section)(spelled_out(_function))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sodarflow {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Turn sodar files into wind statistics with error bars, and into a traceable climatology.

    \b
    New here? Try:
      sodarflow demo
    """


def _dispatch(arguments: list[str]) -> None:
    if arguments[1:] == ["--help"] and arguments[0] in (one.name for one in app.registered_commands):
        # Straight to the command: to parse the options before it, Typer would import pydantic.
        group: Any = get_command(app)
        group.commands[arguments[0]].main(["--help"], prog_name=f"sodarflow {arguments[0]}")
    else:
        app(arguments, prog_name="sodarflow")


def main(arguments: list[str] | None = None) -> None:
    show_other_warning = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, SodarflowWarning):
            say(f"Warning: {message}")
        else:
            show_other_warning(message, category, *place, **more)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning  # type: ignore[assignment]
            _dispatch(sys.argv[1:] if arguments is None else arguments)
    except SodarflowError as error:
        say(f"Error: {error}")
        sys.exit(WRONG_USAGE if isinstance(error, ConfigError) else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        say(f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(FAILED)
