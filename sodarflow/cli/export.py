"""`sodarflow export`."""

from typing import Annotated

import typer

from sodarflow.cli.lists import numbers, words
from sodarflow.cli.options import (
    DEFAULT_CONFIG,
    ArchiveUrl,
    AsJson,
    ConfigPath,
    End,
    ReleaseName,
    Start,
    Stations,
    archive_url,
    period,
)
from sodarflow.cli.output import print_json, say, showing_progress
from sodarflow.errors import ConfigError

_OUTPUT = (
    "A .nc, .zarr, .csv or .parquet file, or - to print CSV; .tab for WAsP; .json for IEA Task 43 metadata. "
    "{station} in the name makes a file per station, {height} a .tab file per height."
)


def export(
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)],
    stations: Stations = None,
    start: Start = None,
    end: End = None,
    heights: Annotated[
        list[str] | None,
        typer.Option("--height", metavar="M", help="Heights, interpolated between gates: 80,100."),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option("--variable", "-v", metavar="NAME", help="Variables, each with its error and flag."),
    ] = None,
    good: Annotated[bool, typer.Option("--good", help="Blank the values of flagged cells.")] = False,
    intervals: Annotated[bool, typer.Option("--intervals", help="Add the limits of 90% intervals.")] = False,
    wide: Annotated[
        bool, typer.Option("--wide", help="In tables, give each height its own columns.")
    ] = False,
    climatology: Annotated[
        str | None,
        typer.Option(
            "--climatology", metavar="KIND", help="overall, monthly, diurnal or sectors. Default: the series."
        ),
    ] = None,
    config: ConfigPath = DEFAULT_CONFIG,
    archive: ArchiveUrl = None,
    release: ReleaseName = None,
    as_json: AsJson = False,
) -> None:
    """Write statistics or a climatology to files for other tools.

    Every file names the release that it came from. Lists take commas or a repeated option.

    \b
    Example:
      sodarflow export --station steppe --height 100 --good --intervals -o steppe.csv
      sodarflow export --climatology monthly -o monthly.nc
      sodarflow export --height 100 -o 'wasp/{station}.tab'
    """
    from sodarflow.catalog import open_catalog
    from sodarflow.export.releases import export_release
    from sodarflow.export.selection import Request
    from sodarflow.output_files import STDOUT

    if as_json and output == STDOUT:
        raise ConfigError("--json lists the files written, and -o - writes none. Give -o a file's name.")
    first, last = period(start, end)
    request = Request(
        stations=stations or (),
        start=first,
        end=last,
        heights=numbers(heights, "--height") or (),
        variables=words(variables),
        good=good,
        intervals=intervals,
        climatology=climatology,
        wide=wide,
    )
    catalog = open_catalog(archive_url(config, archive), release=release)
    with showing_progress():
        files = export_release(catalog, request, output)
    if as_json:
        print_json({"release": catalog.release.id, "files": files})
    elif output != STDOUT:
        for file in files:
            say(f"Wrote {file} from release {catalog.release.id}.")
