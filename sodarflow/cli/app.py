"""The list of commands, and the exit status of each way of ending."""

import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from sodarflow.cli.output import FAILED, INTERRUPTED, WRONG_USAGE, say
from sodarflow.errors import ConfigError, SodarflowError, SodarflowWarning
from sodarflow.version import VERSION

# Each module's commands, in the order of `--help`.
_COMMANDS = {
    "demo": ["demo"],
    "survey": ["inspect", "init"],
    "process": ["process"],
    "run": ["run", "status"],
    "serve": ["serve"],
    "query": ["query", "compare"],
    "export": ["export"],
    "analyse": ["analyse"],
    "figures": ["plot", "report"],
    "trace": ["trace"],
    "history": ["log", "diff", "tag", "rollback", "forget", "verify", "gc"],
    "schema": ["schema"],
}

# Plain help text: rich's rendering would double the time of `--help`.
app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

for _module, _names in _COMMANDS.items():
    for _name in _names:
        app.command(_name)(getattr(import_module(f"sodarflow.cli.{_module}"), _name))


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
            app(arguments, prog_name="sodarflow")
    except SodarflowError as error:
        say(f"Error: {error}")
        sys.exit(WRONG_USAGE if isinstance(error, ConfigError) else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        say(f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(FAILED)
