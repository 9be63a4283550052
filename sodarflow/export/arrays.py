"""netCDF and Zarr, written some months at a time."""

import json
import warnings
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
import zarr

from sodarflow.export.months import by_months
from sodarflow.output_files import MARK, Target, replacing

# A stored chunk holds a week of 10-minute intervals, of one station.
_CHUNKS = {"time": 1008, "station": 1}
_EPOCH = np.datetime64("1970-01-01")
_TICKS = {"seconds": np.timedelta64(1, "s"), "microseconds": np.timedelta64(1, "us")}


def write_netcdf(dataset: xr.Dataset, target: Target) -> None:
    unit = _time_unit(dataset)
    encoding = _encoding(dataset, unit, "chunksizes")
    for name, options in encoding.items():
        if dataset[name].ndim and dataset[name].dtype.kind in "biufM":
            options.update(zlib=True, complevel=1, shuffle=True)
        elif name in dataset.coords and dataset[name].dtype.kind == "O":
            # CF allows no coordinate variable of strings. As characters, labels still select in xarray.
            options.update(dtype="S1", char_dim_name=f"{name}_characters")
    with replacing(target, _is_our_netcdf) as scratch:
        scratch.touch()  # netCDF reports every failure to create a file as a lack of permission
        months = by_months(dataset)
        growing = ["time"] if "time" in dataset.dims else []
        try:
            next(months).to_netcdf(scratch, engine="netcdf4", encoding=encoding, unlimited_dims=growing)
            for month in months:
                _append_netcdf(month, scratch, unit)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF: HDF error"):
                raise
            raise OSError("netCDF gave up, as it does on a full disk") from None


def write_zarr(dataset: xr.Dataset, target: Target) -> None:
    encoding = _encoding(dataset, _time_unit(dataset), "chunks")
    with replacing(target, _is_our_zarr) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        months = by_months(dataset)
        next(months).to_zarr(scratch, encoding=encoding, consolidated=False)
        for month in months:
            month.to_zarr(scratch, append_dim="time", consolidated=False)
        zarr.consolidate_metadata(scratch)


def _time_unit(dataset: xr.Dataset) -> str:
    times = [variable.to_numpy() for variable in dataset.variables.values() if variable.dtype.kind == "M"]
    whole = all(np.array_equal(time, time.astype("datetime64[s]"), equal_nan=True) for time in times)
    return "seconds" if whole else "microseconds"


def _encoding(dataset: xr.Dataset, time_unit: str, chunks_key: str) -> dict[str, dict[str, Any]]:
    encoding: dict[str, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        options = encoding[str(name)] = {}
        if variable.dtype.kind == "M":
            options.update(units=f"{time_unit} since {_EPOCH}", calendar="standard", dtype="int64")
        if name in dataset.coords:
            options["_FillValue"] = None
        if "time" in variable.dims:
            sizes = variable.sizes.items()
            options[chunks_key] = tuple(max(1, min(n, _CHUNKS.get(str(dim), n))) for dim, n in sizes)
    return encoding


def _append_netcdf(month: xr.Dataset, path: Path, time_unit: str) -> None:
    with netCDF4.Dataset(path, "a") as file:
        after = slice(len(file.dimensions["time"]), None)
        for name, variable in month.variables.items():
            if "time" not in variable.dims:
                continue
            values = variable.to_numpy()
            if values.dtype.kind == "M":
                values = (values - _EPOCH) // _TICKS[time_unit]
            stored = file[str(name)]
            stored.set_var_chunk_cache(size=0)  # or every variable keeps its chunks until the file closes
            stored[tuple(after if dim == "time" else slice(None) for dim in variable.dims)] = values


def _is_our_netcdf(path: Path) -> bool:
    with netCDF4.Dataset(path) as file:
        return MARK in file.ncattrs()


def _is_our_zarr(path: Path) -> bool:
    """Ours, and with nothing else put into it since."""
    attributes = json.loads((path / "zarr.json").read_bytes()).get("attributes", {})
    return MARK in attributes and all(
        child.name == "zarr.json" or (child / "zarr.json").is_file() for child in path.iterdir()
    )
