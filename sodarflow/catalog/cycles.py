"""A station's censored pings, sorted into its intervals, for statistics of the researcher's own."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.catalog.pings import PingDay, read_days
from sodarflow.cluster.workers import task
from sodarflow.compute.clock import moment
from sodarflow.compute.layout import Axes, axes_of, place, union
from sodarflow.compute.pings.cube import day_tables
from sodarflow.config.values import duration_text
from sodarflow.queries.arguments import Period
from sodarflow.records import Floats
from sodarflow.schema import CELL, RADIAL_VELOCITY, VARIABLES
from sodarflow.stats.cycle_winds import solved_winds
from sodarflow.stats.cycles import Integers
from sodarflow.stats.geometry import from_direction
from sodarflow.stats.papers.censor import censor_limits

_DIMS = ("time", "cycle", "beam", "height")
_COMPONENTS = ("eastward_wind", "northward_wind", "upward_air_velocity")


def _extents(day: PingDay) -> list[tuple[Integers, Axes, int]]:
    """For each geometry, the starts of its intervals, its axes and the most cycles in an interval."""
    tables = [table for table, _ in day_tables(*day.inputs())[0]]
    found = [(one.starts[day.within(one.starts)], one.axes, one.occupied.shape[1]) for one in tables]
    return [extent for extent in found if len(extent[0])]


def _block(day: PingDay, starts: Integers, axes: Axes, cycles: int, good: bool) -> Floats:
    """(time, cycle, beam, height), with the wind's three components after the beams."""
    whole = np.full((len(starts), cycles, len(axes.beams) + 3, len(axes.heights)), np.nan)
    for table, _ in day_tables(*day.inputs())[0]:
        asked = day.within(table.starts)
        if not len(values := table.filled()[asked]):
            continue
        low, high = (limit[..., None] for limit in censor_limits(values, day.settings.censoring))
        kept = np.where((low <= values) & (values <= high), values, np.nan).transpose(0, 3, 2, 1)
        winds = solved_winds(kept.swapaxes(2, 3), table.azimuth, table.zenith).swapaxes(2, 3)
        parts = [
            place(kept, ("time", "time", "beam", "height"), table.axes, axes, np.nan),
            place(winds, ("time", "time", "time", "height"), table.axes, axes, np.nan),
        ]
        whole[np.searchsorted(starts, table.starts[asked]), : kept.shape[1]] = np.concatenate(parts, 2)
    return np.where(_valid(day, starts, axes)[:, None, None], whole, np.nan) if good else whole


def _valid(day: PingDay, starts: Integers, axes: Axes) -> Floats:
    stored = day.reader.load(moment(starts[0]), moment(starts[-1] + 1), ["quality_flag"])
    if stored is None:
        return np.zeros((len(starts), len(axes.heights)))
    flags = stored["quality_flag"].reindex(time=_moments(starts), fill_value=1).values
    return place(flags, CELL, axes_of(stored), axes, 1) == 0


def station_cycles(reader: StationReader, period: Period, good: bool) -> xr.Dataset:
    """Only the pings tell how many cycles an interval holds, so each day is read once now."""
    days = read_days(reader, period, _extents)
    starts = [np.sort(np.concatenate([times for times, _, _ in extents])) for _, extents in days]
    _, geometries, counts = zip(*(extent for _, extents in days for extent in extents), strict=True)
    axes, cycles = union(geometries), max(counts)
    beams = len(axes.beams)
    shape = cycles, beams + 3, len(axes.heights)
    whole = da.concatenate(
        [
            da.from_delayed(task(_block, day, own, axes, cycles, good), (len(own), *shape), float)
            for (day, _), own in zip(days, starts, strict=True)
        ]
    )
    winds = {name: whole[:, :, beams + number] for number, name in enumerate(_COMPONENTS)}
    east, north = winds["eastward_wind"], winds["northward_wind"]
    winds["wind_speed"] = da.hypot(east, north)
    winds["wind_from_direction"] = da.map_blocks(from_direction, east, north, dtype=float)
    variables: dict[str, Any] = {"radial_velocity": (_DIMS, whole[:, :, :beams], RADIAL_VELOCITY.attrs())}
    for name, values in winds.items():
        attrs = {"standard_name": name, "units": VARIABLES[name].units}
        variables[name] = (("time", "cycle", "height"), values, attrs)
    time = "time", _moments(np.concatenate(starts)), {"long_name": "start of the interval, UTC"}
    coordinates = {"time": time, **axes.coordinates(["beam"])}
    return xr.Dataset(variables, coordinates, {"interval": duration_text(reader.entry.interval)})


def _moments(microseconds: Integers) -> np.ndarray:
    return microseconds.astype("datetime64[us]").astype("datetime64[ns]")
