"""`sodarflow export`."""

from dataclasses import replace
from typing import Annotated

import typer

from sodarflow.cli import options
from sodarflow.cli.lists import words
from sodarflow.cli.options import flag
from sodarflow.cli.output import print_json, say, showing_progress
from sodarflow.errors import ConfigError
from sodarflow.wording import counted

_OUTPUT = (
    "A .nc, .zarr, .csv or .parquet file, or - to print CSV; .tab for WAsP; .json for IEA Task 43 metadata. "
    "{station} in the name makes a file per station, {height} a .tab file per height."
)


def export(
    chosen: options.Release,
    period: options.Period,
    heights: options.Heights,
    output: Annotated[str, flag("--output", "FILE", _OUTPUT)],
    stations: options.Stations = None,
    variables: Annotated[
        list[str] | None, flag("--variable", "NAME", "Variables, each with its error and flag.")
    ] = None,
    good: Annotated[bool, typer.Option("--good", help="Blank the values that their flags reject.")] = False,
    intervals: Annotated[bool, typer.Option("--intervals", help="Add the limits of 90% intervals.")] = False,
    wide: Annotated[
        bool, typer.Option("--wide", help="In tables, give each height its own columns.")
    ] = False,
    climatology: Annotated[
        str | None,
        flag("--climatology", "KIND", "overall, monthly, diurnal or sectors. Default: the series."),
    ] = None,
    network: Annotated[
        bool, typer.Option("--network", help="Good values on common heights and a common interval.")
    ] = False,
    interval: Annotated[
        str | None, flag("--interval", "LENGTH", "The network's interval, like 1h. Implies --network.")
    ] = None,
    min_coverage: Annotated[
        float | None, flag("--min-coverage", "SHARE", "Blank a network's values that cover less of it.")
    ] = None,
    originals: Annotated[
        bool, typer.Option("--originals", help="Write one station's source files into the new folder -o.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write statistics or a climatology to files for other tools.

    Every file names the release that it came from. Lists take commas or a repeated option.

    \b
    Example:
      sodarflow export --station steppe --height 100 --good --intervals -o steppe.csv
      sodarflow export --network --height 80,100 --interval 1h -o network.parquet
      sodarflow export --climatology monthly -o monthly.nc
      sodarflow export --height 100 -o 'wasp/{station}.tab'
      sodarflow export --originals --station steppe -o steppe-files
    """
    from sodarflow.export.releases import export_release
    from sodarflow.export.selection import Request
    from sodarflow.output_files import STDOUT

    if as_json and output == STDOUT:
        raise ConfigError("--json lists the files written, and -o - writes none. Give -o a file's name.")
    request = Request(
        stations=stations or (),
        **period._asdict(),
        heights=heights or (),
        variables=words(variables) or (),
        good=good,
        intervals=intervals,
        climatology=climatology,
        wide=wide,
        network=network or interval is not None,
        interval=None if interval is None else options.duration(interval, "--interval"),
        min_coverage=min_coverage,
    )
    catalog = chosen.catalog()
    if originals:
        names = stations or catalog.stations
        if len(names) != 1 or output == STDOUT or replace(request, stations=()) != Request():
            raise ConfigError(
                "--originals takes one --station, and a folder for -o. It selects nothing else."
            )
        with showing_progress():
            files = list(map(str, catalog.export_originals(names[0], output)))
    else:
        with showing_progress():
            files = export_release(catalog, request, output)
    if as_json:
        print_json({"release": catalog.release.id, "files": files})
    elif output != STDOUT:
        for file in [f"{counted(len(files), 'file')} into {output}"] if originals else files:
            say(f"Wrote {file} from release {catalog.release.id}.")
