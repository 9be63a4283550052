"""The choice between files and an archive, for the commands that take either."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.settings import settings_from_flags
from sodarflow.errors import ConfigError

if TYPE_CHECKING:
    from sodarflow.catalog.source import DataSource

Files = Annotated[list[str] | None, typer.Argument(metavar="FILE", help="Files, instead of the archive.")]
Stations = Annotated[list[str] | None, flag("--station", "NAME", "A station; with files, its settings.")]


def open_sources(
    verb: str,
    files: list[str] | None,
    stations: list[str] | None,
    chosen: options.ChosenRelease,
    settings: dict[str, Any],
) -> list["DataSource"]:
    """`settings` are the flags that only files take. `verb` completes the sentence 'Say what to …'."""
    stations = list(dict.fromkeys(stations or ()))
    if files and len(stations) > 1:
        raise ConfigError("Files take the settings of one --station. For several stations, use the archive.")
    if files and (chosen.archive or chosen.release):
        raise ConfigError("Give either files, or --archive and --release; not both.")
    if settings and not files:
        stray = next(iter(settings)).replace("_", "-")
        raise ConfigError(f"--{stray} is for files. A station's settings are in its configuration.")

    from sodarflow.catalog.source import ArchivedStation, LooseFiles
    from sodarflow.config import load_config, parse_settings

    if files:
        station = stations[0] if stations else None
        parsed = parse_settings(settings_from_flags(chosen.config, station, settings))
        zone = station and load_config(chosen.config, to_run=False).stations[station].timezone
        return [LooseFiles(files, parsed, station, zone)]
    catalog = chosen.catalog()
    if not stations and len(catalog.stations) != 1:
        raise ConfigError(
            f"Say what to {verb}: some files, or --station with one of {', '.join(catalog.stations)}."
        )
    return [ArchivedStation(catalog, name) for name in stations or catalog.stations]
