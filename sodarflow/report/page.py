"""The report: one HTML file that needs no network. The page draws its charts from the data it carries."""

from datetime import timedelta
from pathlib import Path

import xarray as xr

from sodarflow import progress
from sodarflow.catalog import Catalog, open_catalog
from sodarflow.catalog.citation import Citation
from sodarflow.errors import warn
from sodarflow.output_files import Target
from sodarflow.plots.selection import USUAL_HEIGHT
from sodarflow.queries import reasons
from sodarflow.queries.arguments import Moment, Names, Numbers, Period, passed_on
from sodarflow.report import charts, heights, record_charts
from sodarflow.report.facts import coverages, station_facts
from sodarflow.report.html_page import render, write_page
from sodarflow.report.request import ReportRequest, checked_request
from sodarflow.report.site_part import site_part
from sodarflow.studies.long_term.loading import Reference
from sodarflow.studies.site.result import Site


def write_report(
    catalog: Catalog | str | Path,
    path: Target,
    *,
    stations: Names = None,
    start: Moment = None,
    end: Moment = None,
    title: str | None = None,
    heights: Numbers = None,
    hub: float | None = None,
    rotor: float | None = None,
    mast: str | None = None,
    reference: str | Path | None = None,
    reference_height: float | None = None,
    reference_start: Moment = None,
    method: str | None = None,
    average: str | timedelta | None = None,
    coverage: float | None = None,
    clock: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
) -> None:
    """Write the report on a catalog's release, or on an archive's latest. Only an earlier report is replaced.

    A report on one station leads with a summary of the site at `hub`, verified against the station `mast`
    and carried over to the years of `reference`. The last arguments are `catalog.longterm`'s.
    """
    opened = catalog if isinstance(catalog, Catalog) else open_catalog(catalog)
    chosen = passed_on(Reference, locals())
    request = checked_request(opened, stations, start, end, heights, hub, rotor, mast, chosen)
    write_page(path, lambda: _page(opened, request, title))


def write_site_report(catalog: Catalog, path: Target, site: Site, period: Period, mast: str | None) -> None:
    """The report on a site that has been assessed already."""
    request = ReportRequest([site.station], period, (), site.hub, site.rotor, mast, Reference(None))
    write_page(path, lambda: _page(catalog, request, None, site))


def _page(catalog: Catalog, request: ReportRequest, title: str | None, assessed: Site | None = None) -> str:
    climatologies = charts.climatologies(catalog, request)
    offered, opening = _menu(climatologies, request)
    site = site_part(catalog, request, opening, assessed) if request.is_of_one_site else None
    coverage, facts, drawn = coverages(catalog, request), [], []
    for name in request.stations:
        reader = catalog.reader(name)
        recent = record_charts.recent_statistics(reader, request.period)
        facts.append(station_facts(reader, recent, request.period, coverage.get(name, 0)))
        drawn.append(
            charts.station_charts(reader.entry, climatologies, offered)
            | record_charts.record_charts(reader, recent, request.period)
        )
        progress.report("report: stations", len(facts), len(request.stations))
    return render(
        "report.html",
        scripts=("axes.js", "charts.js", "network.js", "site.js", "report.js"),
        styles=("report.css",),
        data={"stations": drawn, "style": charts.style(), "site": site and site.charts},
        title=title or (f"Wind at {request.stations[0]}" if request.is_of_one_site else "Wind report"),
        period=request.period,
        release=catalog.release,
        caveat=climatologies and climatologies["overall"].attrs.get("caveat"),
        citation=Citation.of(catalog.archive, catalog.release),
        stations=facts,
        drawn=drawn,
        part=site,
        heights=offered,
        first_height=opening,
    )


def _menu(climatologies: dict[str, xr.Dataset], request: ReportRequest) -> tuple[list[float], float | None]:
    """The heights on offer, and the one that the page opens at."""
    if not climatologies:
        return [], None
    counts = charts.usable_counts(climatologies["overall"]).transpose("station", "height")
    if request.heights:
        counts = counts.sel(height=[height for height in request.heights if height in counts["height"]])
    levels = counts["height"].values
    filled = levels[counts.values.any(axis=0)].tolist()
    if request.heights and not filled:
        raise reasons.nothing_found("no station has a valid wind at any of those heights")
    if empty := [f"{height:g}" for height in request.heights if height not in filled]:
        warn(f"Left out {', '.join(empty)} m: no station has a valid wind there.")
    opening = heights.opening_height(levels, counts.values, request.hub or USUAL_HEIGHT)
    if request.hub in filled and not request.is_of_one_site:
        opening = request.hub
    elif request.hub and opening and not request.is_of_one_site:
        warn(f"No station has a valid wind at {request.hub:g} m. A report on one station extrapolates to it.")
    if opening is None:
        return [], None
    return filled if request.heights else heights.offered_heights(levels, counts.values, opening), opening
