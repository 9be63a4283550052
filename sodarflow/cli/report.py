"""`sodarflow report`."""

from typing import Annotated

from sodarflow.cli import longterm, options
from sodarflow.cli.options import flag
from sodarflow.cli.output import showing_progress, tell_written

_HEIGHTS = options.heights_option("The heights to offer: 80,100. Default: up to eight.")


def report(
    chosen: options.Release,
    period: options.Period,
    heights: Annotated[list[float] | None, _HEIGHTS],
    of_reference: longterm.ReferenceOptions,
    output: Annotated[str, flag("--output", "OUT", "The page to write.")] = "report.html",
    stations: options.Stations = None,
    title: Annotated[str | None, flag("--title", "TEXT", "The page's heading.")] = None,
    hub: Annotated[
        float | None,
        flag("--hub", "M", "The height of a site's figures; the height that a network opens at."),
    ] = None,
    rotor: Annotated[float | None, flag("--rotor", "M", "The rotor's diameter.")] = None,
    mast: Annotated[
        str | None, flag("--mast", "STATION", "The station to verify the site's against.")
    ] = None,
    reference: Annotated[str | None, longterm.REFERENCE] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write one HTML page about the network or one site. It works offline, and prints to PDF from a browser.

    A report on one station leads with a one-page summary of the site. --clock, --stamps and --date-order
    describe a reference's file.

    \b
    Example:
      sodarflow report -o report.html
      sodarflow report -s valley --hub 120 --rotor 140 --mast steppe --title "Valley wind farm" -o valley.html
    """
    from sodarflow.report.page import write_report

    catalog = chosen.catalog()
    with showing_progress():
        write_report(
            catalog, output, stations=stations, title=title, heights=heights, hub=hub, rotor=rotor, mast=mast,
            reference=reference, **period._asdict(), **of_reference,
        )  # fmt: skip
    tell_written(output, catalog.release.id, as_json)
