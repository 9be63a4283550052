"""A dataset as one flat table: a row per time and height, with further dimensions spread into columns."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pyarrow as pa
import xarray as xr

from sodarflow.export.targets import MARK

_ROW_DIMS = ("station", "time", "month", "hour", "sector", "height")
# Numbered dimensions that are spread, as text ones are. Others, such as a lag, add rows.
_SPREAD = {"beam": "beam{:g}", "speed_bin": "bin{:g}"}
_FIELD_ATTRS = ("long_name", "units", "standard_name", "flag_meanings")


def tidy(dataset: xr.Dataset) -> pa.Table:
    """Missing values are nulls, times are UTC, and each field's metadata give its meaning and units."""
    dataset = _without_bounds(dataset)
    rows = {dim: dataset.sizes[dim] for dim in _row_dims(dataset)}
    fields, columns = [], []
    for name in _column_order(dataset, list(rows)):
        attrs = dataset[name].attrs
        metadata = {key: str(attrs[key]) for key in _FIELD_ATTRS if key in attrs}
        for label, variable in _spread(dataset, name, list(rows)):
            columns.append(_column(variable.set_dims(rows).to_numpy().ravel()))
            fields.append(pa.field(label, columns[-1].type, metadata=metadata))
    for name in ("release", MARK):
        if name in dataset.attrs:
            columns.append(pa.repeat(str(dataset.attrs[name]), int(np.prod(list(rows.values())))))
            fields.append(pa.field(name, pa.string()))
    return pa.table(columns, schema=pa.schema(fields))


def _without_bounds(dataset: xr.Dataset) -> xr.Dataset:
    bounds = [
        v.attrs[key] for v in dataset.coords.values() for key in ("bounds", "climatology") if key in v.attrs
    ]
    if "time_bounds" in dataset.variables:
        dataset = dataset.assign_coords(
            time_end=(dataset["time_bounds"].dims[:-1], dataset["time_bounds"].data[..., 1])
        )
    return dataset.drop_vars([*bounds, "time_bounds"], errors="ignore")


def _row_dims(dataset: xr.Dataset) -> list[str]:
    others = [
        str(dim)
        for dim in dataset.dims
        if dim not in _ROW_DIMS and dim not in _SPREAD and dataset[dim].dtype.kind not in "OSUT"
    ]
    return [dim for dim in _ROW_DIMS if dim in dataset.dims] + others


def _column_order(dataset: xr.Dataset, rows: list[str]) -> list[str]:
    """What names a row, then each value beside its error and limits, then the other coordinates."""
    keys = [name for name in (*_ROW_DIMS[:2], "time_end", *_ROW_DIMS[2:]) if name in dataset.coords]
    values = [
        name + suffix
        for name in map(str, dataset.data_vars)
        for suffix in ("", "_se", "_lower90", "_upper90")
        if name + suffix in dataset.data_vars
    ]
    others = [str(name) for name in dataset.coords if name not in dataset.dims]
    return list(dict.fromkeys([*keys, *rows, *values, *others]))


def _spread(dataset: xr.Dataset, name: str, rows: list[str]) -> Iterator[tuple[str, xr.Variable]]:
    variable = dataset[name].variable
    dims = [str(dim) for dim in variable.dims if dim not in rows]
    for place in product(*(enumerate(dataset[dim].to_numpy()) for dim in dims)):
        labels = [_SPREAD.get(dim, "{}").format(label) for dim, (_, label) in zip(dims, place, strict=True)]
        index = {dim: position for dim, (position, _) in zip(dims, place, strict=True)}
        yield "_".join([name, *labels]), variable.isel(index)


def _column(values: np.ndarray) -> pa.Array:
    if values.dtype.kind == "M":
        return pa.array(values.astype("datetime64[us]"), pa.timestamp("us", "UTC"), from_pandas=True)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind in "OSUT":
        return pa.array(values.astype(object), pa.string(), from_pandas=True)
    return pa.array(values, from_pandas=True)
