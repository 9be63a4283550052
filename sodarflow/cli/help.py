"""Help in sections: commands by who needs them, and options by what they choose."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from sodarflow.cli.settings import FILE_FLAGS

_OWN = "Options"
_SECTIONS = {
    "--station --from --to --height --variable": "Which data",
    "--output --plot --prometheus --csv --json": "Output",
    "--config --archive --release": "Which archive",
}
_SECTION_OF = {name: section for names, section in _SECTIONS.items() for name in names.split()}
_OF_FILES = "Settings for files that are in no archive"
_ORDER = ["Arguments", "Which data", _OWN, "Output", "Which archive", _OF_FILES]


class Command(TyperCommand):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for parameter in self.params:
            if isinstance(parameter, TyperArgument):
                # Typer would print the Python type, even beside a metavar.
                parameter.display_type_rich = lambda ctx: None  # type: ignore[method-assign]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = sorted(self.get_params(ctx), key=_place)
        _write(formatter, [(section_of(one), one.get_help_record(ctx)) for one in parameters])


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands: dict[str, Any] = dict(self.commands)
        _write(formatter, [(one.rich_help_panel, (name, one.short_help)) for name, one in commands.items()])


def section_of(parameter: Any) -> str:
    if isinstance(parameter, TyperArgument):
        return "Arguments"
    if getattr(parameter, "help", None) in {text for _, text in FILE_FLAGS.values()}:
        return _OF_FILES
    return _SECTION_OF.get(parameter.opts[0], _OWN)


def _place(parameter: Any) -> tuple[int, int]:
    name = parameter.opts[0]
    return _ORDER.index(section_of(parameter)), list(_SECTION_OF).index(name) if name in _SECTION_OF else 0


def _write(formatter: Any, rows: Iterable[tuple[str, tuple[str, str] | None]]) -> None:
    sections = defaultdict(list)
    for section, row in rows:
        if row:
            sections[section].append(row)
    for section, own in sections.items():
        with formatter.section(section):
            formatter.write_dl(own)
