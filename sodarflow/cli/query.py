"""`sodarflow query`."""

import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli.lists import MONTH_NAMES, cyclic, numbers, words
from sodarflow.cli.options import flag
from sodarflow.cli.output import print_json, say, showing_progress
from sodarflow.cli.tables import one_format, show_table
from sodarflow.errors import ConfigError, SodarflowWarning, suggestion

if TYPE_CHECKING:
    from pandas import DataFrame

    from sodarflow.catalog import Catalog

_SEARCH = "stations"


def query(
    kind: Annotated[
        str,
        typer.Argument(metavar="KIND", help="overall, monthly, diurnal, sectors; or stations, to list them."),
    ] = "overall",
    stations: options.Stations = None,
    start: options.Start = None,
    end: options.End = None,
    heights: options.Heights = None,
    variables: Annotated[
        list[str] | None,
        flag("--variable", "NAME", "Figures to show, or all. For stations: statistics they must have.", "-v"),
    ] = None,
    months: Annotated[list[str] | None, flag("--month", "N", "Calendar months: 6,7 or dec-feb.")] = None,
    hours: Annotated[list[str] | None, flag("--hour", "N", "Hours of local standard time: 22-4.")] = None,
    sectors: Annotated[list[str] | None, flag("--sector", "DEG", "Centres of 30° sectors: 330-30.")] = None,
    retrieval: Annotated[
        str | None, flag("--retrieval", "NAME", "Of turbulence: direct, indirect or vendor.")
    ] = None,
    accept: Annotated[list[str] | None, flag("--accept", "FLAG", "Count cells with these flags too.")] = None,
    shear_heights: Annotated[
        str | None, flag("--shear-heights", "M,M", "For shear_exponent. Default: the published pair.")
    ] = None,
    bbox: Annotated[str | None, flag("--bbox", "W,S,E,N", "Only stations in this box.")] = None,
    near: Annotated[str | None, flag("--near", "LAT,LON", "Sort stations by distance.")] = None,
    radius: Annotated[float | None, flag("--radius", "KM", "Only stations this near.")] = None,
    min_coverage: Annotated[
        float | None, flag("--min-coverage", "SHARE", "Only stations with this coverage, 0 to 1.")
    ] = None,
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    archive: options.ArchiveUrl = None,
    release: options.ReleaseName = None,
    as_csv: options.AsCsv = False,
    as_json: options.AsJson = False,
) -> None:
    """Show climatological figures, or search for stations.

    Lists take commas or a repeated option. Ranges include both ends.

    \b
    Example:
      sodarflow query --height 100
      sodarflow query diurnal -s valley --height 87 -v wind_speed,sigma_w --csv
      sodarflow query -s steppe --hour 22-4 -v shear_exponent,jet_frequency
      sodarflow query stations --height 150 --variable tke --min-coverage 0.8
    """
    from sodarflow.schema import CLIMATOLOGIES

    if kind not in (kinds := (*CLIMATOLOGIES, _SEARCH)):
        raise ConfigError(f"There is no query '{kind}'. {suggestion(kind, kinds)}")
    one_format(as_csv, as_json)
    first, last = options.period(start, end)
    shared = {"start": first, "end": last}
    levels, names = numbers(heights, "--height"), words(variables)
    screen = {
        "bbox": bbox and numbers([bbox], "--bbox"),
        "near": near and numbers([near], "--near"),
        "radius": radius,
        "min_coverage": min_coverage,
    }
    cells = {
        "months": cyclic(months, "--month", range(1, 13), MONTH_NAMES),
        "hours": cyclic(hours, "--hour", range(24)),
        "sectors": cyclic(sectors, "--sector", range(0, 360, 30)),
        "retrieval": retrieval,
        "accept": words(accept),
        "shear_heights": shear_heights and numbers([shear_heights], "--shear-heights"),
    }
    if kind == _SEARCH and any(cells.values()):
        raise ConfigError(
            "--month, --hour, --sector, --retrieval, --accept and --shear-heights choose figures, not "
            "stations. Leave them out, or ask for overall, monthly, diurnal or sectors."
        )

    from sodarflow.catalog.reasons import NothingFound

    catalog = options.open_catalog(config, archive, release)
    about = {"release": catalog.release.id, "kind": kind}
    try:
        if kind == _SEARCH:
            found = _search(catalog, stations=stations, height=levels, variable=names, **shared, **screen)
            table, details = found.reset_index(), found.attrs
        else:
            if any(value is not None for value in screen.values()):
                stations = list(_search(catalog, stations=stations, height=levels, **shared, **screen).index)
            table, details = _figures(
                catalog, kind, names, stations=stations, heights=levels, **shared, **cells
            )
    except NothingFound as why:
        say(str(why))
        if as_json:
            print_json({**about, "why": str(why), "rows": []})
    else:
        show_table(table, about | details, as_csv, as_json)


def _search(catalog: "Catalog", **conditions: Any) -> "DataFrame":
    from sodarflow.catalog.reasons import NothingFound

    with warnings.catch_warnings(action="ignore", category=SodarflowWarning):
        found = catalog.search(**conditions)
    if found.empty:
        raise NothingFound(found.attrs["why"])
    return found


def _figures(
    catalog: "Catalog", kind: str, names: list[str], **filters: Any
) -> tuple["DataFrame", dict[str, Any]]:
    from sodarflow.catalog.rows import check_figures, figure_rows

    check_figures(names, kind)
    with showing_progress():
        figures = catalog.climatology(kind, **filters)
    table = figure_rows(figures, names)
    units = {name: figures[name].attrs["units"] for name in table if "units" in figures[name].attrs}
    return table, {**figures.attrs, "units": units}
