"""`sodarflow query`."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli.lists import MONTH_NAMES, cyclic, numbers, words
from sodarflow.cli.options import flag
from sodarflow.cli.output import print_json, say, showing_progress
from sodarflow.cli.tables import show_table
from sodarflow.errors import ConfigError, SodarflowWarning

if TYPE_CHECKING:
    from pandas import DataFrame

    from sodarflow.catalog import Catalog

_SEARCH = "stations"
_OPTIONS = {"months": "month", "hours": "hour", "sectors": "sector"}


def query(
    chosen: options.Release,
    period: options.Period,
    form: options.Form,
    heights: options.Heights,
    kind: Annotated[
        str,
        typer.Argument(metavar="KIND", help="overall, monthly, diurnal, hourly, sectors; or stations."),
    ] = "overall",
    stations: options.Stations = None,
    variables: Annotated[
        list[str] | None,
        flag("--variable", "NAME", "Figures to show, or all. For stations: statistics they must have."),
    ] = None,
    months: Annotated[list[str] | None, flag("--month", "N", "Calendar months: 6,7 or dec-feb.")] = None,
    hours: Annotated[list[str] | None, flag("--hour", "N", "Hours of local standard time: 22-4.")] = None,
    sectors: Annotated[list[str] | None, flag("--sector", "DEG", "Centres of sectors: 330-30.")] = None,
    retrieval: Annotated[
        str | None,
        flag("--retrieval", "NAME", "Of turbulence. Default: corrected, or vendor. Also direct, indirect."),
    ] = None,
    accept: Annotated[list[str] | None, flag("--accept", "FLAG", "Count cells with these flags too.")] = None,
    shear_heights: Annotated[
        str | None, flag("--shear-heights", "M,M", "For shear_exponent. Default: the published pair.")
    ] = None,
    by: Annotated[str | None, flag("--by", "GROUPS", "Figures by season, year or day_night.")] = None,
    jet_ceiling: Annotated[
        float | None, flag("--jet-ceiling", "M", "Count jets under this. Default: the published one.")
    ] = None,
    sector_count: Annotated[
        int | None, flag("--sector-count", "N", "Number of sectors. Default: 12.")
    ] = None,
    calm: Annotated[float | None, flag("--calm", "M/S", "A weaker wind is calm. Default: 0.5.")] = None,
    scheduler: Annotated[str | None, flag("--scheduler", "ADDRESS", "A running Dask scheduler.")] = None,
    bbox: Annotated[str | None, flag("--bbox", "W,S,E,N", "Only stations in this box.")] = None,
    near: Annotated[str | None, flag("--near", "LAT,LON", "Sort stations by distance.")] = None,
    radius: Annotated[float | None, flag("--radius", "KM", "Only stations this near.")] = None,
    min_coverage: Annotated[
        float | None, flag("--min-coverage", "SHARE", "Only stations with this coverage, 0 to 1.")
    ] = None,
) -> None:
    """Show climatological figures, or search for stations.

    Lists take commas or a repeated option. Ranges include both ends.

    \b
    Example:
      sodarflow query --height 100
      sodarflow query diurnal -s valley --height 87 -v wind_speed,sigma_w --csv
      sodarflow query -s steppe --hour 22-4 -v shear_exponent,jet_frequency
      sodarflow query hourly --by season --height 100 -v wind_speed,sigma_w
      sodarflow query stations --height 150 --variable tke --min-coverage 0.8
    """
    from sodarflow.catalog.climate.questions import checked_sector_count
    from sodarflow.climatology.bins import SECTORS, centres
    from sodarflow.climatology.lost_gates import MOST_INFERRED
    from sodarflow.climatology.variables import KINDS
    from sodarflow.queries.arguments import one_of
    from sodarflow.queries.reasons import NothingFound

    one_of(kind, (*KINDS, _SEARCH), "query")
    shared, names = period._asdict(), words(variables)
    screen = {
        "bbox": bbox and numbers([bbox], "--bbox"),
        "near": near and numbers([near], "--near"),
        "radius": radius,
        "min_coverage": min_coverage,
    }
    circle = centres(checked_sector_count(SECTORS if sector_count is None else sector_count)).tolist()
    cells = {
        "months": cyclic(months, "--month", range(1, 13), MONTH_NAMES),
        "hours": cyclic(hours, "--hour", range(24)),
        "sectors": cyclic(sectors, "--sector", circle),
        "retrieval": retrieval,
        "accept": words(accept),
        "shear_heights": shear_heights and numbers([shear_heights], "--shear-heights"),
        "by": by,
        "jet_ceiling": jet_ceiling,
        "sector_count": sector_count,
        "calm": calm,
    }
    cells = {name: value for name, value in cells.items() if value not in (None, "", [])}
    if kind == _SEARCH and cells:
        given = ", ".join(f"--{_OPTIONS.get(name, name).replace('_', '-')}" for name in cells)
        raise ConfigError(
            f"Options such as {given} choose figures, not stations. Leave them out, or ask for overall, "
            "monthly, diurnal or sectors."
        )

    catalog = chosen.catalog()
    about = {"release": catalog.release.id, "kind": kind}
    try:
        with _cluster(scheduler):
            if kind == _SEARCH:
                found = _search(
                    catalog, stations=stations, height=heights, variable=names, **shared, **screen
                )
                table, details = found.reset_index(), found.attrs
            else:
                if any(value is not None for value in screen.values()):
                    found = _search(catalog, stations=stations, height=heights, **shared, **screen)
                    stations = list(found.index)
                table, details = _figures(
                    catalog, kind, names, stations=stations, heights=heights, **shared, **cells
                )
    except NothingFound as why:
        say(str(why))
        if form == "json":
            print_json({**about, "why": str(why), "rows": []})
    else:
        show_table(table, about | details, form)
        if not form and "few_days" in table and table["few_days"].any():
            say("few_days 1: under 20 days. That gives no error, and shows the weather, not the climate.")
        if not form and "inferred_fraction" in table and table["inferred_fraction"].max() > MOST_INFERRED:
            say("Where inferred_fraction is over 2/3, too much is lost: there is only measured_wind_speed.")


def _cluster(scheduler: str | None) -> AbstractContextManager[object]:
    """While it is connected, Dask computes there."""
    if not scheduler:
        return nullcontext()

    from sodarflow.cluster.startup import connect
    from sodarflow.config import Cluster

    return connect(Cluster.model_validate({"scheduler": scheduler}))


def _search(catalog: "Catalog", **conditions: Any) -> "DataFrame":
    from sodarflow.compute.true_time import clock_name
    from sodarflow.queries.reasons import NothingFound

    with warnings.catch_warnings(action="ignore", category=SodarflowWarning):
        found = catalog.search(**conditions)
    if found.empty:
        raise NothingFound(found.attrs["why"])
    if not all(catalog.entry(name).clock_known for name in found.index):
        found["clock"] = [clock_name(catalog.entry(name).facts()) for name in found.index]
    return found


def _figures(
    catalog: "Catalog", kind: str, names: list[str], **filters: Any
) -> tuple["DataFrame", dict[str, Any]]:
    from sodarflow.catalog.climate.rows import EVERY_FIGURE, check_figures, figure_rows

    check_figures(names, kind)
    with showing_progress():
        figures = catalog.climatology(
            kind, variables=[name for name in names if name != EVERY_FIGURE], **filters
        )
    table = figure_rows(figures, names)
    units = {name: figures[name].attrs["units"] for name in table if "units" in figures[name].attrs}
    return table, {**figures.attrs, "units": units}
