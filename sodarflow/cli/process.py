"""`sodarflow process`."""

from typing import Annotated

import typer

from sodarflow.cli import settings as flags
from sodarflow.cli.options import DEFAULT_CONFIG, ConfigPath
from sodarflow.cli.output import finish, say, showing_progress


def process(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="Files, folders, globs or URLs.")],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="OUT", help="A .nc, .zarr, .csv or .parquet; - prints CSV."),
    ],
    interval: flags.Interval = None,
    censoring: flags.Censoring = None,
    error_model: flags.ErrorModel = None,
    clock: flags.Clock = None,
    stamps: flags.Stamps = None,
    positive: flags.Positive = None,
    direction_offset: flags.DirectionOffset = None,
    snr_threshold: flags.SnrThreshold = None,
    file_format: flags.Format = None,
    date_order: flags.DateOrder = None,
    station: flags.StationSettings = None,
    config: ConfigPath = DEFAULT_CONFIG,
) -> None:
    """Turn files into interval statistics, without an archive.

    Settings that have no flag, such as beams or quality, come from a --station of the configuration.

    \b
    Example:
      sodarflow process incoming/valley --clock UTC --stamps end -o valley.nc
    """
    from sodarflow.config import parse_settings
    from sodarflow.export import write
    from sodarflow.export.datasets import kind_of
    from sodarflow.standalone import statistics_of
    from sodarflow.standalone.long_gaps import without_long_holes

    kind_of(output)
    given = flags.settings_from_flags(
        config,
        station,
        interval=interval,
        censoring=censoring,
        error_model=error_model,
        clock=clock,
        stamps=stamps,
        positive=positive,
        direction_offset=direction_offset,
        snr_threshold=snr_threshold,
        format=file_format,
        date_order=date_order,
    )
    with showing_progress():
        statistics, problems = statistics_of(files, parse_settings(given))
        if statistics.chunks:
            say("The records lie far apart, so the output leaves out holes of over a week.")
            statistics = without_long_holes(statistics)
        write(statistics, output)
    first, last = statistics["time_bounds"].values[[0, -1], [0, 1]].astype("datetime64[m]").astype(str)
    measured = statistics["gate_measured"] > 0
    good = float(((statistics["quality_flag"] == 0) & measured).sum() / measured.sum())
    say(
        f"{statistics.sizes['time']:,} × {statistics.attrs['interval']} from {first} to {last} UTC at "
        f"{statistics.sizes['height']} heights; {good:.0%} of the measured cells have no flag."
    )
    finish(problems)
