"""Settings as flags, for the commands that work on files without an archive."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sodarflow.cli.options import flag
from sodarflow.errors import ConfigError, suggestion

Interval = Annotated[
    str | None, flag("--interval", "LENGTH", "Like 30min. Default: 10min, or the records' own if longer.")
]
Censoring = Annotated[
    str | None, flag("--censoring", "NAME", "guarded (default), volna, volna-cautious or none.")
]
ErrorModel = Annotated[
    str | None, flag("--error-model", "NAME", "serial (default), calibrated or independent.")
]
Clock = Annotated[
    str | None, flag("--clock", "ZONE", "Of stamps that name none: UTC, +01:00, Europe/Zagreb.")
]
Stamps = Annotated[
    str | None, flag("--stamps", "MOMENT", "What an average's stamp marks: start, middle or end.")
]
Positive = Annotated[
    str | None, flag("--positive", "SIGN", "Of radials: away or toward. Default: the format's own.")
]
DirectionOffset = Annotated[
    float | None, flag("--direction-offset", "DEGREES", "Added to every azimuth and direction.")
]
SnrThreshold = Annotated[
    str | None, flag("--snr-threshold", "DB", "Weaker pings are gaps; or off. Default: the file's own.")
]
Format = Annotated[str | None, flag("--format", "NAME", "The files' format. Default: recognised.")]
DateOrder = Annotated[
    str | None,
    flag("--date-order", "ORDER", "For dates like 01/02/2024: day-first, month-first or year-first."),
]
StationSettings = Annotated[
    str | None,
    typer.Option("--station", "-s", metavar="NAME", help="Take the settings of this station of --config."),
]


def settings_from_flags(config: Path, station: str | None, **flags: Any) -> dict[str, Any]:
    """Keyword settings: the station's, if one is named, overridden by the flags that were given."""
    given = {name: value for name, value in flags.items() if value is not None}
    if station is None:
        return given

    from sodarflow.config import Settings, load_config

    stations = load_config(config, to_run=False).stations
    if station not in stations:
        raise ConfigError(f"{config} has no station '{station}'. {suggestion(station, stations)}")
    stored = stations[station].stored()
    return {name: value for name, value in stored.items() if name in Settings.model_fields} | given
