"""Picking what to draw, and saying why when there is nothing."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.climatology.interpolation import SAME_HEIGHT
from sodarflow.compute.layout import interval_of
from sodarflow.compute.validity import well_covered
from sodarflow.errors import ConfigError, suggestion
from sodarflow.plots.columns import gate_edges
from sodarflow.plots.labels import span_text
from sodarflow.plots.layers import counts_in, one_layer
from sodarflow.queries.arguments import Moment, number, numbers, period
from sodarflow.queries.reasons import NothingFound
from sodarflow.records import Floats
from sodarflow.schema import FLAGS, VARIABLES

Limits = Iterable[float] | None

USUAL_HEIGHT = 100
_FIRST_LOOK = 144  # intervals


def nothing_to_draw(reason: str) -> NothingFound:
    return NothingFound(f"Nothing to draw: {reason}.")


def variable_of(statistics: xr.Dataset, name: str) -> xr.DataArray:
    is_statistics = isinstance(statistics, xr.Dataset) and "interval" in statistics.attrs
    if not is_statistics or "quality_flag" not in statistics or {"time", "height"} - set(statistics.coords):
        raise ConfigError(
            "This plot takes interval statistics with their quality_flag: the whole Dataset that "
            "catalog.station() or sodarflow.process() gives, or a part of it chosen with .sel()."
        )
    if not statistics["time"].size or not statistics["height"].size:
        raise nothing_to_draw("the selection holds no interval, or no height")
    if name in statistics.data_vars:
        return statistics[name]
    if name in VARIABLES:
        own = [str(other) for other in statistics.data_vars if other in VARIABLES]
        offered = [other for other in own if VARIABLES[other].content == "physicalMeasurement"]
        of_pings = bool(VARIABLES[name].sample) or name.startswith(("radial_", "opposed_", "direction_"))
        averages = " (many statistics take single pings)" * (of_pings and "radial_count" not in statistics)
        raise nothing_to_draw(
            f"these data have no {name}{averages}. Among theirs are {', '.join(offered[:10])}"
        )
    raise ConfigError(f"There is no variable '{name}'. {suggestion(name, map(str, statistics.data_vars))}")


def whole(statistics: xr.Dataset, name: str = "quality_flag") -> xr.Dataset:
    """Checked, and with the dimensions back that `.sel()` of one time or height has dropped."""
    variable_of(statistics, name)
    for dim in {"time", "height"} - set(statistics.dims):
        own = [key for key in statistics.data_vars if key not in VARIABLES or dim in VARIABLES[str(key)].dims]
        statistics = (
            statistics.drop_vars(own)
            .drop_vars(dim)
            .merge(statistics[own].expand_dims(dim), compat="override")
        )
    return statistics


def span_of(statistics: xr.Dataset) -> str:
    times = statistics["time"].values.ravel()
    return span_text(times[0], times[-1] + np.timedelta64(interval_of(statistics)))


def by_station(statistics: xr.Dataset | Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """One station's statistics, a list of them, or a network along the dimension `station`, as a list."""
    if not isinstance(statistics, xr.Dataset):
        records = list(statistics) if isinstance(statistics, list | tuple) else [statistics]
        if not records:
            raise nothing_to_draw("the list of stations is empty")
        return records  # type: ignore[return-value]
    if "station" not in statistics.coords:
        return [statistics]
    names = np.atleast_1d(statistics["station"].values).tolist()
    parts = (statistics.isel(station=row, missing_dims="ignore") for row in range(len(names)))
    return [_as_station(part, name) for part, name in zip(parts, names, strict=True)]


def _as_station(part: xr.Dataset, name: str) -> xr.Dataset:
    """A network holds only the values that count, unless it was asked for its flags too."""
    if "quality_flag" not in part and {"time", "height"} <= set(part.dims):
        part = part.assign(
            quality_flag=(("time", "height"), np.zeros((part.sizes["time"], part.sizes["height"]), "int16"))
        )
    return part.assign_attrs(station=name)


def filled(statistics: xr.Dataset, name: str) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where the default retrieval, or any beam or estimator, has a value that counts, and where any value."""
    part = statistics[[name, *(flag for flag in FLAGS if flag in statistics and flag != name)]].compute()
    layer = one_layer(part[name], retrieval=None)
    known = layer.notnull().any([dim for dim in layer.dims if dim not in ("time", "height")]).variable
    valid = (known & counts_in(part, layer)).transpose("time", "height")
    return valid.values, known.set_dims(valid.sizes).values


def checked_limits(limits: Limits) -> tuple[float, float] | None:
    if limits is None:
        return None
    low, high = numbers(limits, "the limits as two numbers, low and high", 2)
    if low >= high:
        raise ConfigError(f"The lower limit, {low:g}, must be under the upper, {high:g}.")
    return low, high


def usual_height(heights: Floats, counts: Floats) -> int:
    """The position of the height nearest to 100 m, among those that are well covered."""
    return int(np.where(well_covered(counts), np.abs(heights - USUAL_HEIGHT), np.inf).argmin())


def nearest_gate(heights: Floats, height: float) -> int:
    edges, wanted = gate_edges(heights), number(height, "one height in metres")
    if not edges[0] <= wanted <= edges[-1]:
        raise nothing_to_draw(f"the gates are at {heights[0]:g} to {heights[-1]:g} m, not at {wanted:g} m")
    return int(np.abs(heights - wanted).argmin())


def chosen_gate(heights: Floats, counts: Floats, height: float | None) -> int:
    return usual_height(heights, counts) if height is None else nearest_gate(heights, height)


def filled_height(heights: Floats, counts: Floats, height: float | None, lack: str) -> int:
    """The position of exactly this height, or of the usual one. `lack` opens the reason if it has no data."""
    if height is None:
        return usual_height(heights, counts)
    wanted = number(height, "one height in metres")
    nearest = int(np.where(counts > 0, np.abs(heights - wanted), np.inf).argmin())
    if abs(heights[nearest] - wanted) > SAME_HEIGHT:
        raise nothing_to_draw(f"{lack} at {wanted:g} m. The nearest is at {heights[nearest]:g} m")
    return nearest


def by_height(array: xr.DataArray) -> xr.DataArray:
    if "height" not in array.dims:
        raise ConfigError(f"{array.name} has one value for each profile. Draw it as a series.")
    return array


def interval_at(statistics: xr.Dataset, time: Moment, name: str) -> int:
    """The position of the interval that holds `time`; by default, of a late and full profile."""
    if time is None:
        return _late_and_full(statistics, name)
    moment, times = np.datetime64(period(time, None)[0], "ns"), statistics["time"].values
    row = int(times.searchsorted(moment, side="right")) - 1
    if row < 0 or moment >= times[row] + np.timedelta64(interval_of(statistics)):
        raise nothing_to_draw(f"no interval holds {time}; the data run from {span_of(statistics)}")
    return row


def _late_and_full(statistics: xr.Dataset, name: str) -> int:
    """Looks back from the end in growing steps, so that a long record is not read for its last day."""
    end, length, flagged_only = statistics.sizes["time"], _FIRST_LOOK, None
    while end > 0:
        start = max(end - length, 0)
        valid, present = (
            cells.sum(axis=1) for cells in filled(statistics.isel(time=slice(start, end)), name)
        )
        if valid.any():
            return end - 1 - int(valid[::-1].argmax())
        if flagged_only is None and present.any():
            flagged_only = end - 1 - int(present[::-1].argmax())
        end, length = start, min(4 * length, 50_000)
    if flagged_only is None:
        raise nothing_to_draw(f"there is no {name} from {span_of(statistics)}")
    return flagged_only
