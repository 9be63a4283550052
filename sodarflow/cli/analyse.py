"""`sodarflow analyse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli import settings as flags
from sodarflow.cli.options import flag
from sodarflow.cli.output import finish, print_json, say, showing_progress
from sodarflow.cli.source import Files, Stations, open_sources
from sodarflow.cli.tables import print_frame
from sodarflow.errors import ConfigError

if TYPE_CHECKING:
    from sodarflow.analysis.span import Span
    from sodarflow.analysis.suite import Study

Heights = Annotated[list[float] | None, flag("--height", "M", "A gate; may be repeated. Default: all.")]
Components = Annotated[
    list[str] | None, flag("--component", "NAME", "eastward, northward or upward. Default: all three.")
]
Interval = Annotated[
    str | None, flag("--interval", "LENGTH", "Of one sample of pings. Default: as processed.")
]
_SETTINGS = flags.file_flags(*(name for name in flags.FILE_FLAGS if name != "interval"))
Resamples = Annotated[int, typer.Option(metavar="N", help="Of the bootstrap.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Of the bootstrap.")]
Output = Annotated[
    str | None, flag("--output", "OUT", "Write each interval's results: .nc, .zarr, .csv, .parquet.")
]


def analyse(
    chosen: options.Release,
    period: options.Period,
    settings: Annotated[dict[str, Any], _SETTINGS],
    files: Files = None,
    stations: Stations = None,
    heights: Heights = None,
    components: Components = None,
    interval: Interval = None,
    resamples: Resamples = 200,
    seed: Seed = 0,
    output: Output = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare robust with classical estimates; show lags, laws and jets.

    Pings take seconds per interval; without --from and --to their last hour is analysed. Averages allow only
    the lags, laws and jets.

    \b
    Example:
      sodarflow analyse --station steppe --from 2024-06-01T20:00 --to 2024-06-01T20:10
    """
    from sodarflow.analysis.bootstrap_variables import check_resampling
    from sodarflow.analysis.span import chosen_span
    from sodarflow.analysis.suite import study
    from sodarflow.export.datasets import kind_of

    check_resampling(resamples, seed)
    if output:
        kind_of(output)
    if output == "-" and as_json:
        raise ConfigError("--json and -o - both print to stdout. Give one of them.")
    if len(set(stations or ())) > 1:
        raise ConfigError("An analysis is of one --station. Run it once for each.")
    settings |= {"interval": interval} if files and interval else {}
    with showing_progress():
        (source,) = open_sources("analyse", files, stations, chosen, settings)
        span = chosen_span(source, period, heights or [])
        _announce(span)
        length = span.statistics.attrs["interval"] if interval in (None, "auto") else interval
        result = study(span, interval=length, component=components, resamples=resamples, seed=seed)
    if output != "-":
        _print(result, as_json)
    if output:
        from sodarflow.catalog.source import ArchivedStation
        from sodarflow.export.origin import origin_attrs

        edges = span.statistics.time_bounds.values[[0, -1], [0, 1]].astype("datetime64[us]").tolist()
        if isinstance(source, ArchivedStation):
            _write(result, output, origin_attrs(source.catalog, [source.station], *edges))
        else:
            _write(result, output, {})
    finish(source.problems)


def _announce(span: "Span") -> None:
    from sodarflow.compute.true_time import clock_name

    first, last = span.statistics.time_bounds.values[[0, -1], [0, 1]].astype("datetime64[m]")
    kind = "Averages" if span.cube is None else "Pings"
    say(f"{kind} from {first} to {last} {clock_name(span.statistics.attrs)}.")
    if span.shortened:
        say("That is the last hour; --from and --to choose another period.")
    if span.cube is None:
        say("Densities, robust locations, the bootstrap and regressions need single pings, and are left out.")


def _print(result: "Study", as_json: bool) -> None:
    from sodarflow.analysis.tables import tables

    if as_json:
        origin = {key: result.profiles.attrs.get(key) for key in ("station", "release")}
        print_json(origin | {table.name: table.rows.to_dict("records") for table in tables(result)})
        return
    if result.cells is not None and result.cells.sizes["time"] > 1:
        print(
            f"Each figure is the mean of {result.cells.sizes['time']} intervals; -o writes them one by one.\n"
        )
    for table in tables(result):
        print(table.title)
        if len(table.rows):
            print_frame(table.rows, table.digits)
        print("" if len(table.rows) else "none\n")


def _write(result: "Study", output: str, origin: dict[str, object]) -> None:
    """Lags have axes of their own, so they go into files of their own."""
    from sodarflow.export import write

    write(result.main_result().assign_attrs(origin), output)
    if output == "-":
        return
    path = Path(output)
    beside = {path.with_stem(f"{path.stem}-lags-in-{axis}"): lags for axis, lags in result.lags.items()}
    for target, lags in beside.items():
        write(lags.assign_attrs(origin), target)
    say(f"Wrote {output}, {' and '.join(map(str, beside))}.")
