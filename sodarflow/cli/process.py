"""`sodarflow process`."""

from typing import Annotated

import typer

from sodarflow.cli import settings as flags
from sodarflow.cli.options import DEFAULT_CONFIG, ConfigPath, flag
from sodarflow.cli.output import finish, say, showing_progress


def process(
    settings: flags.FileSettings,
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="Files, folders, globs or URLs.")],
    output: Annotated[str, flag("--output", "OUT", "A .nc, .zarr, .csv or .parquet; - prints CSV.")],
    station: flags.StationSettings = None,
    config: ConfigPath = DEFAULT_CONFIG,
) -> None:
    """Turn files into interval statistics, without an archive.

    Settings that have no flag, such as beams or quality, come from a --station of the configuration.

    \b
    Example:
      sodarflow process incoming/valley --clock UTC --stamps end -o valley.nc
    """
    from sodarflow.compute.true_time import clock_name
    from sodarflow.config import parse_settings
    from sodarflow.export import write
    from sodarflow.export.datasets import kind_of
    from sodarflow.standalone import statistics_of

    kind_of(output)
    given = flags.settings_from_flags(config, station, settings)
    with showing_progress():
        statistics, problems = statistics_of(files, parse_settings(given))
        write(statistics, output)
    first, last = statistics["time_bounds"].values[[0, -1], [0, 1]].astype("datetime64[m]").astype(str)
    measured = statistics["gate_measured"] > 0
    good = float(((statistics["quality_flag"] == 0) & measured).sum() / measured.sum())
    say(
        f"{statistics.sizes['time']:,} × {statistics.attrs['interval']} from {first} to {last} "
        f"({clock_name(statistics.attrs)}) at {statistics.sizes['height']} heights; "
        f"{good:.0%} of the measured cells have no flag."
    )
    finish(problems)
