"""Any of sodarflow's datasets as a file of the kind that its name asks for."""

import warnings
from pathlib import Path

import xarray as xr

from sodarflow.compute.intervals import with_intervals
from sodarflow.errors import ConfigError, SodarflowWarning
from sodarflow.export.arrays import write_netcdf, write_zarr
from sodarflow.export.attributes import described
from sodarflow.export.months import by_month
from sodarflow.export.tables import stream_csv, stream_parquet
from sodarflow.export.targets import STDOUT, Target
from sodarflow.export.tidy import tidy

KINDS = (".nc", ".zarr", ".csv", ".parquet")


def kind_of(target: Target, kinds: tuple[str, ...] = KINDS) -> str:
    """The suffix that decides the format. Call it before long work, to refuse a wrong name at once."""
    suffix = ".csv" if str(target) == STDOUT else Path(target).suffix.lower()
    if suffix not in kinds:
        raise ConfigError(
            f"{target}: the name does not say what to write. "
            f"End it in {', '.join(kinds[:-1])} or {kinds[-1]}, or give - to print CSV."
        )
    return suffix


def write(dataset: xr.Dataset, target: Target, *, intervals: bool = False) -> None:
    """Write statistics, a climatology or an analysis to .nc, .zarr, .csv or .parquet; "-" prints CSV.

    `intervals` adds the 90% limits `X_lower90` and `X_upper90`. Lazy data are loaded a month at a time.
    An existing file is replaced only if it is an earlier export, and only once the new one is whole.
    """
    kind = kind_of(target)
    dataset = described(_with_limits(dataset) if intervals else dataset)
    if kind == ".nc":
        write_netcdf(dataset, target)
    elif kind == ".zarr":
        write_zarr(dataset, target)
    elif kind == ".parquet":
        stream_parquet(map(tidy, by_month(dataset)), target, dataset.attrs)
    else:
        stream_csv(map(tidy, by_month(dataset)), target)


def _with_limits(dataset: xr.Dataset) -> xr.Dataset:
    extended = with_intervals(dataset)
    if len(extended) == len(dataset):
        message = "No 90% intervals were written: these data have no standard errors."
        warnings.warn(message, SodarflowWarning, stacklevel=3)
    return extended
