"""`sodarflow evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import say, showing_progress
from sodarflow.cli.tables import show_table
from sodarflow.errors import ConfigError
from sodarflow.output_files import PICTURES, suffix_of

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

_ARRAYS, _TABLES = (".nc", ".zarr"), (".csv", ".parquet")
_OUTPUT = (
    "A figure (.png, .svg, .pdf), everything (.nc, .zarr) or the pairs (.csv, .parquet); may be repeated."
)


def evaluate(
    chosen: options.Release,
    period: options.Period,
    form: options.Form,
    heights: options.Heights,
    model: Annotated[list[str], typer.Argument(metavar="MODEL", help="netCDF files or a Zarr store.")],
    stations: options.Stations = None,
    by: Annotated[str | None, flag("--by", "GROUP", "A row for each hour or season.")] = None,
    window: Annotated[
        str | None, flag("--interval", "LENGTH", "Around a model's time. Default: 1h.", "--window")
    ] = None,
    min_coverage: Annotated[float, flag("--min-coverage", "SHARE", "Of a window, by valid wind.")] = 0.8,
    outputs: Annotated[list[str] | None, flag("--output", "OUT", _OUTPUT)] = None,
) -> None:
    """Judge a gridded model, such as ERA5, against the stations: bias, RMSE, correlation and direction.

    Differences are the model minus the observation. CSV and JSON hold the 90% limits of every score.

    \b
    Example:
      sodarflow evaluate era5.nc --height 100 --by season -o era5.png -o pairs.csv
    """
    if by not in (None, "hour", "season"):
        raise ConfigError(f"--by takes hour or season, not '{by}'.")

    from sodarflow.export.origin import origin_attrs

    for output in outputs or ():
        suffix_of(output, (*PICTURES, *_ARRAYS, *_TABLES))
    catalog = chosen.catalog()
    with showing_progress():
        result = catalog.evaluate(
            model, stations=stations, heights=heights, **period._asdict(), window=window,
            min_coverage=min_coverage,
        )  # fmt: skip
    table = _rows(result, by)
    if not form:
        table = table[[name for name in table if not name.endswith("90") or name.startswith("bias")]]
    show_table(table, result.attrs, form)
    for station, lag in result["lag_minutes"].to_series().dropna().items():
        if lag:
            say(
                f"{station}: the model fits best if its times are moved {abs(lag):g} minutes "
                f"{'earlier' if lag > 0 else 'later'}. Check the station's clock and stamps, "
                "and that the model's times are UTC."
            )
    for output in outputs or ():
        _write(result.assign_attrs(origin_attrs(catalog, result["station"].values, *period)), output)
        say(f"Wrote {output}.")


def _rows(result: "Dataset", by: str | None) -> "DataFrame":
    dims = ["station", "height", *([by] if by else [])]
    names = {
        name: str(name).replace(f"_by_{by}", "")
        for name, array in result.items()
        if set(array.dims) == set(dims)
    }
    chosen = result[[*names, *([] if by else ["lag_minutes"])]].reset_coords(drop=True).rename(names)
    table = chosen.to_dataframe(dims).reset_index()
    return table[table["pair_count"] > 0]


def _write(result: "Dataset", output: str) -> None:
    from sodarflow.export import write
    from sodarflow.export.pictures import write_picture
    from sodarflow.plots.model_scores import evaluation

    suffix = Path(output).suffix.lower()
    if suffix in PICTURES:
        from matplotlib.figure import Figure

        write_picture(evaluation(result, figure=Figure(figsize=(11, 7.6), layout="constrained")), output)
    elif suffix in _TABLES:
        write(result[[name for name, array in result.items() if "time" in array.dims]], output)
    else:
        write(result, output)
