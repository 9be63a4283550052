"""`sodarflow events`."""

from typing import Annotated

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import say
from sodarflow.cli.tables import show_table
from sodarflow.wording import counted

_HEIGHTS = options.heights_option("Of ramps (a gate near 100), or two for shear (any 30 m layer).")


def events(
    chosen: options.Release,
    period: options.Period,
    form: options.Form,
    heights: Annotated[list[float] | None, _HEIGHTS],
    kind: Annotated[str, typer.Argument(metavar="KIND", help="jet, ramp or shear.")] = "jet",
    stations: options.Stations = None,
    min_duration: Annotated[
        str | None, flag("--min-duration", "LENGTH", "Of a jet (1h), or of shear (30min).")
    ] = None,
    min_speed: Annotated[float | None, flag("--min-speed", "M/S", "At a jet's nose. Default: any.")] = None,
    max_gap: Annotated[str | None, flag("--max-gap", "LENGTH", "Within an event. Default: 30min.")] = None,
    min_change: Annotated[
        float | None, flag("--min-change", "M/S", "Of a ramp (4), or across a layer (1 for each 10 m).")
    ] = None,
    within: Annotated[str | None, flag("--within", "LENGTH", "Time for a ramp. Default: 2h.")] = None,
) -> None:
    """List low-level jets that last, ramps of the wind speed, or episodes of strong shear.

    Strength is a jet's highest speed, or the change of the wind in a ramp or across a layer, in m/s.
    CSV and JSON give durations in seconds.

    \b
    Example:
      sodarflow events jet --min-duration 2h --min-speed 8
      sodarflow events ramp --station valley --height 100 --min-change 3 --csv
      sodarflow events shear --height 40,100
    """
    from sodarflow.config.values import duration_text

    table = chosen.catalog().events(
        kind, stations=stations, **period._asdict(), heights=heights, min_duration=min_duration,
        min_speed=min_speed, max_gap=max_gap, min_change=min_change, within=within,
    )  # fmt: skip
    if form:
        show_table(table, table.attrs, form)
        return
    if len(table):
        show_table(table.assign(duration=table["duration"].map(duration_text)), table.attrs, None)
    criteria = ", ".join(
        f"{name} {value}" for name, value in table.attrs.items() if name not in ("kind", "release")
    )
    say(f"{counted(len(table), 'episode' if kind == 'shear' else kind)} with {criteria}. Times are UTC.")
