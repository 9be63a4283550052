"""One station's interval statistics, as an analyst asks for them."""

import numpy as np
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.catalog import reasons
from sodarflow.catalog.arguments import Period
from sodarflow.climatology.interpolation import at_heights
from sodarflow.errors import warn

# These say why a cell is flagged, so they stay.
_NEVER_MASKED = ("availability", "time_coverage")


def station_series(
    reader: StationReader, period: Period, heights: tuple[float, ...], good: bool
) -> xr.Dataset:
    entry = reader.entry
    if reason := reasons.out_of_reach(entry, period, heights):
        raise reasons.nothing_found(reason)
    series = reader.statistics()
    times = series["time"].values.astype("datetime64[us]")
    first, last = (None if edge is None else times.searchsorted(np.datetime64(edge, "us")) for edge in period)
    series = series.isel(time=slice(first, last))
    if not series.sizes["time"]:
        raise reasons.nothing_found(f"none of the {series.attrs['interval']} intervals starts in the period")
    if heights:
        if beyond := [f"{height:g}" for height in heights if not reasons.reaches(entry, height)]:
            warn(f"{reasons.range_text(entry)}, so there is nothing at {', '.join(beyond)} m.")
        series = at_heights(series, heights)
    return _only_good(series) if good else series


def _only_good(series: xr.Dataset) -> xr.Dataset:
    valid = series["quality_flag"].variable == 0
    masked = {
        name: array.variable.copy(data=array.variable.where(valid).data)
        for name, array in series.data_vars.items()
        if "height" in array.dims and array.dtype.kind == "f" and name not in _NEVER_MASKED
    }
    return series.assign(masked)
