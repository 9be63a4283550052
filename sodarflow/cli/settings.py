"""Settings as flags, for the commands that work on files without an archive."""

from pathlib import Path
from typing import Annotated, Any

from sodarflow.cli.options import flag
from sodarflow.cli.shared import Shared, as_keywords
from sodarflow.errors import ConfigError, suggestion

FILE_FLAGS = {
    "interval": ("LENGTH", "Like 30min. Default: 10min, or the records' own if longer."),
    "censoring": ("NAME", "guarded (default), volna, volna-cautious or none."),
    "error_model": ("NAME", "calibrated (default), serial or independent."),
    "clock": ("ZONE", "Of stamps that name none: UTC, +01:00, Europe/Zagreb."),
    "stamps": ("MOMENT", "What an average's stamp marks: start, middle or end."),
    "positive": ("SIGN", "Of radials: away or toward. Default: the format's own."),
    "direction_offset": ("DEGREES", "Added to every azimuth and direction."),
    "snr_threshold": ("DB", "Weaker pings are gaps; or off. Default: the file's own."),
    "date_order": ("ORDER", "For dates like 01/02/2024: day-first, month-first or year-first."),
    "column_group": ("NAME", "In a table of several instruments, the one to read."),
    "format": ("NAME", "The files' format. Default: recognised."),
}

StationSettings = Annotated[
    str | None, flag("--station", "NAME", "Take the settings of this station of --config.")
]


def file_options(*names: str) -> dict[str, Any]:
    """The annotations of the options for these settings."""
    options = {}
    for name in names:
        value: Any = float if name == "direction_offset" else str
        options[name] = Annotated[value | None, flag(f"--{name.replace('_', '-')}", *FILE_FLAGS[name])]
    return options


def file_flags(*names: str) -> Shared:
    return as_keywords(**file_options(*names))


FileSettings = Annotated[dict[str, Any], file_flags(*FILE_FLAGS)]


def settings_from_flags(config: Path, station: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """Keyword settings: the station's, if one is named, overridden by the flags that were given."""
    if station is None:
        return given

    from sodarflow.config import Settings, load_config

    stations = load_config(config, to_run=False).stations
    if station not in stations:
        raise ConfigError(f"{config} has no station '{station}'. {suggestion(station, stations)}")
    stored = stations[station].stored()
    return {name: value for name, value in stored.items() if name in Settings.model_fields} | given
