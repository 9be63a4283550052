"""The report: one HTML file that needs no network. The page draws its charts from the data it carries."""

from sodarflow import progress
from sodarflow.catalog import Catalog
from sodarflow.output_files import Target
from sodarflow.report import charts
from sodarflow.report.facts import station_facts
from sodarflow.report.html_page import render, write_page


def write_report(catalog: Catalog, path: Target) -> None:
    """Write the report on the catalog's release. Only an earlier report is ever replaced."""
    write_page(path, lambda: _page(catalog))


def _page(catalog: Catalog) -> str:
    climatologies = charts.climatologies(catalog)
    facts, drawn = [], []
    for name in catalog.stations:
        reader = catalog.archive.station(catalog.release, name)
        recent = charts.recent_statistics(reader)
        facts.append(station_facts(reader, recent))
        drawn.append(charts.station_charts(reader, climatologies, recent))
        progress.report("report: stations", len(facts), len(catalog.stations))
    heights = charts.offered_heights(drawn)
    return render(
        "report.html",
        scripts=("axes.js", "charts.js", "report.js"),
        styles=("report.css",),
        data={"stations": drawn, "style": charts.style()},
        release=catalog.release,
        tags=sorted(tag for tag, release in catalog.archive.tags().items() if release == catalog.release.id),
        stations=facts,
        heights=heights,
        first_height=charts.usual_height(drawn, heights),
    )
