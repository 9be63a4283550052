"""`sodarflow plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli import settings as flags
from sodarflow.cli.lists import numbers, words
from sodarflow.cli.output import finish, showing_progress, tell_written
from sodarflow.errors import ConfigError, Problem, suggestion

if TYPE_CHECKING:
    from sodarflow.catalog.arguments import Period
    from sodarflow.plots.sources import Archived, Files

# Each kind of figure, and the options that apply to it beside --from and --to.
KINDS = {
    "section": "variable retrieval beam estimator limits top",
    "vectors": "limits top",
    "series": "variable height retrieval beam estimator limits",
    "profile": "variable time top",
    "fits": "variable time top",
    "spreads": "time top",
    "pings": "time height beam",
    "densities": "time component top",
    "robust": "time component top",
    "regression": "time component top",
    "structure": "time component height",
    "rose": "height",
    "histogram": "height",
    "intensity": "height",
    "diurnal": "variable height limits",
    "availability": "top",
    "flags": "top",
}


def _kinds_from(start: str) -> list[str]:
    return [kind for kind in KINDS if kind.startswith(start)]


def plot(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="One of those above.", autocompletion=_kinds_from)
    ],
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="Files, instead of the archive.")
    ] = None,
    station: Annotated[
        str | None, options.flag("--station", "NAME", "A station; with files, its settings.", "-s")
    ] = None,
    output: Annotated[
        str | None, options.flag("--output", "OUT", ".png, .svg or .pdf. Default: STATION-KIND.png.", "-o")
    ] = None,
    variable: Annotated[
        list[str] | None, options.flag("--variable", "NAME", "A panel for each. Default: the wind.")
    ] = None,
    height: Annotated[float | None, options.flag("--height", "M", "Default: one near 100 m.")] = None,
    time: Annotated[
        str | None,
        options.flag("--time", "TIME", "A moment in the interval, UTC. Default: a late, full one."),
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    top: Annotated[float | None, options.flag("--top", "M", "Leave out the gates above.")] = None,
    limits: Annotated[
        str | None, options.flag("--limits", "LOW,HIGH", "Of the colour scale, or of a series.")
    ] = None,
    retrieval: Annotated[
        str | None, options.flag("--retrieval", "NAME", "direct, indirect or vendor.")
    ] = None,
    beam: Annotated[int | None, options.flag("--beam", "N", "From 0, by zenith and then azimuth.")] = None,
    estimator: Annotated[str | None, options.flag("--estimator", "NAME", "Of direction_spread.")] = None,
    component: Annotated[
        list[str] | None, options.flag("--component", "NAME", "eastward, northward or upward. Default: all.")
    ] = None,
    interval: flags.Interval = None,
    censoring: flags.Censoring = None,
    error_model: flags.ErrorModel = None,
    clock: flags.Clock = None,
    stamps: flags.Stamps = None,
    positive: flags.Positive = None,
    direction_offset: flags.DirectionOffset = None,
    snr_threshold: flags.SnrThreshold = None,
    date_order: flags.DateOrder = None,
    file_format: flags.Format = None,
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    archive: options.ArchiveUrl = None,
    release: options.ReleaseName = None,
    as_json: options.AsJson = False,
) -> None:
    """Draw a figure, from the archive or straight from files.

    \b
    Over time:
      section       any variable by time and height
      vectors       the wind as arrows, with jets marked
      series        a variable at one height, with its 90% interval
      availability  the share of valid intervals
      flags         why cells are flagged
    One interval:
      profile       with 90% intervals, direct beside indirect
      fits          profiles with their fitted laws
    One interval of single pings:
      spreads       the estimates of the spread of direction
      pings         one cell's pings with the censor's limits
      densities     kernel densities by height
      robust        robust locations beside means
      regression    the robust regression beside the cubic
      structure     structure functions in time
    Climatology at one height:
      rose          the wind rose
      histogram     speeds, with the Weibull fit
      intensity     turbulence intensity by speed, with the IEC curves
      diurnal       a map of month by hour

    The options from --interval to --format are for files.

    \b
    Example:
      sodarflow plot vectors --station steppe
      sodarflow plot rose incoming/valley/*.mnd --clock +01:00 --stamps end --height 100 -o rose.pdf
    """
    choices = _choices(
        kind, variable=words(variable) or None, component=words(component) or None, height=height, top=top,
        time=options.moment(time, "--time"), limits=None if limits is None else numbers([limits], "--limits"),
        retrieval=retrieval, beam=beam, estimator=estimator,
    )  # fmt: skip
    settings = {
        "interval": interval, "censoring": censoring, "error_model": error_model, "clock": clock,
        "stamps": stamps, "positive": positive, "direction_offset": direction_offset,
        "snr_threshold": snr_threshold, "date_order": date_order, "format": file_format,
    }  # fmt: skip
    period = options.period(start, end)
    if files and (archive or release):
        raise ConfigError("Give either files, or --archive and --release; not both.")
    if not files and (stray := [name for name, value in settings.items() if value is not None]):
        raise ConfigError(
            f"--{stray[0].replace('_', '-')} is for files. A station's settings are in its configuration."
        )

    from sodarflow.export.pictures import picture_format, write_picture
    from sodarflow.output_files import file_name_part
    from sodarflow.plots.kinds import draw

    if output is not None:
        picture_format(output)
    problems: list[Problem] = []
    source: Archived | Files
    with showing_progress():
        if files:
            source, problems = _files(files, config, station, settings, period)
        else:
            source = _archived(options.archive_url(config, archive), release, station, period)
            station, release = source.station, source.catalog.release.id
        output = output or "-".join([*([file_name_part(station)[:200]] if station else []), f"{kind}.png"])
        write_picture(draw(kind, source, **choices), output)
    tell_written(output, release, as_json)
    finish(problems)


def _choices(kind: str, **choices: Any) -> dict[str, Any]:
    """Those that were given. One that the kind would ignore is refused."""
    if kind not in KINDS:
        raise ConfigError(f"There is no kind of figure '{kind}'. {suggestion(kind, KINDS)}")
    given = {name: value for name, value in choices.items() if value is not None}
    if stray := [name for name in given if name not in KINDS[kind].split()]:
        own = ", ".join(f"--{name}" for name in KINDS[kind].split())
        raise ConfigError(f"--{stray[0]} does not apply to '{kind}', which takes {own}, --from and --to.")
    return given


def _archived(url: str, release: str | None, station: str | None, period: "Period") -> "Archived":
    from sodarflow.catalog import open_catalog
    from sodarflow.plots.sources import Archived

    catalog = open_catalog(url, release)
    if station is None and len(catalog.stations) != 1:
        raise ConfigError(
            f"Say what to draw: some files, or --station with one of {', '.join(catalog.stations)}."
        )
    return Archived(catalog, catalog.stations[0] if station is None else station, period)


def _files(
    files: list[str], config: Path, station: str | None, given: dict[str, Any], period: "Period"
) -> tuple["Files", list[Problem]]:
    from sodarflow.config import load_config, parse_settings
    from sodarflow.plots.sources import Files
    from sodarflow.standalone import statistics_of

    settings = parse_settings(flags.settings_from_flags(config, station, **given))
    statistics, problems = statistics_of(files, settings)
    timezone = None
    if station is not None:
        statistics.attrs["station"], timezone = station, load_config(config).stations[station].timezone
    return Files(files, settings, statistics, period, timezone or settings.clock or "UTC"), problems
