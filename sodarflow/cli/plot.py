"""`sodarflow plot`."""

from typing import Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli import settings as flags
from sodarflow.cli.lists import numbers, words
from sodarflow.cli.options import flag
from sodarflow.cli.output import finish, showing_progress, tell_written
from sodarflow.cli.source import Files, open_sources
from sodarflow.errors import ConfigError, suggestion

# Each kind of plot, and the options that apply to it beside --from and --to.
KINDS = {
    "section": "variable retrieval beam estimator limits decibels peaks top",
    "vectors": "limits top",
    "series": "variable height retrieval beam estimator limits decibels",
    "profile": "variable time retrieval top",
    "fits": "variable time top",
    "spreads": "time top",
    "pings": "time height beam",
    "densities": "time component top",
    "robust": "time component top",
    "regression": "time component top",
    "structure": "time component height",
    "rose": "height",
    "histogram": "height",
    "intensity": "height retrieval",
    "diurnal": "variable height retrieval limits",
    "composite": "variable height retrieval limits by",
    "availability": "variable top",
    "flags": "variable top",
    "scatter": "height",
    "deviation": "height by",
    "directions": "height",
}
OF_PAIRS = ("scatter", "deviation", "directions")
_HEIGHTS = options.heights_option("One or several: 40,100. Default: one near 100 m.")
_NAMED = 3  # stations in a file's name


def _kinds_from(start: str) -> list[str]:
    return [kind for kind in KINDS if kind.startswith(start)]


def plot(
    chosen: options.Release,
    period: options.Period,
    settings: flags.FileSettings,
    heights: Annotated[list[float] | None, _HEIGHTS],
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="One of those above.", autocompletion=_kinds_from)
    ],
    files: Files = None,
    stations: Annotated[
        list[str] | None, flag("--station", "NAME", "May be repeated. With files, its settings.")
    ] = None,
    output: Annotated[
        str | None, flag("--output", "OUT", ".png, .svg or .pdf. Default: STATION-KIND.png.")
    ] = None,
    variable: Annotated[
        list[str] | None, flag("--variable", "NAME", "A panel for each. Default: the wind.")
    ] = None,
    time: Annotated[
        str | None, flag("--time", "TIME", "A moment in the interval, UTC. Default: a late, full one.")
    ] = None,
    top: Annotated[float | None, flag("--top", "M", "Leave out the gates above.")] = None,
    limits: Annotated[
        str | None, flag("--limits", "LOW,HIGH", "Of the colour scale, or of a series.")
    ] = None,
    decibels: Annotated[
        bool | None,
        typer.Option("--decibels/--no-decibels", help="Default: only the echo strength."),
    ] = None,
    peaks: Annotated[
        bool, typer.Option("--peaks", help="Of a long section: the highest values, not means.")
    ] = False,
    retrieval: Annotated[
        list[str] | None,
        flag("--retrieval", "NAME", "direct, indirect, corrected or vendor. Default: the last two."),
    ] = None,
    beam: Annotated[int | None, flag("--beam", "N", "From 0, by zenith and then azimuth.")] = None,
    estimator: Annotated[str | None, flag("--estimator", "NAME", "Of direction_spread.")] = None,
    component: Annotated[
        list[str] | None, flag("--component", "NAME", "eastward, northward or upward. Default: all.")
    ] = None,
    by: Annotated[
        str | None, flag("--by", "BIN", "Of a deviation: speed or sector. Of a composite: season or year.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Draw a plot, from the archive or straight from files.

    \b
    Over time:
      section       any variable by time and height
      vectors       the wind as arrows, with jets marked
      series        a variable at some heights, with its 90% interval or its range
      availability  the share of valid intervals
      flags         why the wind, its direction or the turbulence is flagged
    One interval:
      profile       with 90% intervals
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
      histogram     speeds, with the Weibull fits
      intensity     turbulence intensity by speed, with the IEC curves
      diurnal       a map of month by hour
      composite     the daily cycle with its 90% interval; without --height, a map of hour by height
    One --station against a second, its reference:
      scatter       their speeds, with the fits
      deviation     the first's deviation by speed or sector
      directions    the turn between their directions

    \b
    Example:
      sodarflow plot vectors --station steppe
      sodarflow plot series -s steppe -s coast --height 60,140
      sodarflow plot rose incoming/valley/*.mnd --clock +01:00 --stamps end --height 100 -o rose.pdf
    """
    choices = _choices(
        kind, variable=words(variable) or None, component=words(component) or None,
        height=heights, top=top,
        time=options.moment(time, "--time"), limits=None if limits is None else numbers([limits], "--limits"),
        retrieval=words(retrieval) or None, beam=beam, estimator=estimator, decibels=decibels,
        peaks=peaks or None, by=by,
    )  # fmt: skip
    if kind in OF_PAIRS and (files or len(set(stations or ())) != 2):
        raise ConfigError(f"'{kind}' takes two stations of the archive: --station A --station REFERENCE.")

    from sodarflow.export.pictures import write_picture
    from sodarflow.output_files import PICTURES, file_name_part, suffix_of
    from sodarflow.plots.kinds import draw

    if output is not None:
        suffix_of(output, PICTURES)
    with showing_progress():
        sources = open_sources("draw", files, stations, chosen, settings)
        names = [file_name_part(source.station) for source in sources if source.station]
        prefix = "-".join(names) if len(names) <= _NAMED else f"{len(names)}-stations"
        output = output or "-".join(filter(None, [prefix[:200], f"{kind}.png"]))
        write_picture(draw(kind, sources, period, **choices), output)
    tell_written(output, sources[0].release, as_json)
    finish(sources[0].problems)


def _choices(kind: str, **choices: Any) -> dict[str, Any]:
    """Those that were given. One that the kind would ignore is refused."""
    if kind not in KINDS:
        raise ConfigError(f"There is no kind of plot '{kind}'. {suggestion(kind, KINDS)}")
    given = {name: value for name, value in choices.items() if value is not None}
    if stray := [name for name in given if name not in KINDS[kind].split()]:
        own = ", ".join(f"--{name}" for name in KINDS[kind].split())
        raise ConfigError(f"--{stray[0]} does not apply to '{kind}', which takes {own}, --from and --to.")
    if "retrieval" in given and kind != "profile":
        given["retrieval"], *others = given["retrieval"]
        if others:
            raise ConfigError(f"'{kind}' takes one --retrieval. A profile takes several.")
    return given
