"""The corrected cube: pings in cycles, on UTC, positive away, with weak signals as gaps."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.compute.clock import micros
from sodarflow.compute.corrections import with_declared
from sodarflow.compute.day_records import pieces_of_day
from sodarflow.compute.layout import Axes, place, union
from sodarflow.compute.pings.cycles import ping_tables
from sodarflow.compute.pings.tables import PingTable
from sodarflow.config import Settings
from sodarflow.errors import Problem
from sodarflow.records import STATED, Floats, Sourced
from sodarflow.schema import RADIAL_VELOCITY, VARIABLES
from sodarflow.stats.cycles import SECOND, Integers

DIMS = RADIAL_VELOCITY.dims
_ATTRS = {
    "radial_velocity": RADIAL_VELOCITY.attrs(),
    "snr": VARIABLES["snr"].attrs(),
    "delay": {"long_name": "time from the first ping of the cycle to that of the beam", "units": "s"},
}


class Cycles(NamedTuple):
    time: Integers
    values: dict[str, NDArray[np.floating]]  # over their `dims_of`
    axes: Axes
    instrument: dict[str, Any]  # what is known of it, which `process` reads from the cube's attributes

    def take(self, rows: slice) -> "Cycles":
        return self._replace(time=self.time[rows], values={k: one[rows] for k, one in self.values.items()})


def dims_of(name: str) -> tuple[str, ...]:
    return DIMS[:2] if name == "delay" else DIMS


def day_tables(
    day: date, sourced: Sequence[Sourced], settings: Settings, interval: timedelta
) -> tuple[list[tuple[PingTable, Integers]], list[Problem]]:
    start = micros(datetime.combine(day, time()))
    problems: list[Problem] = []
    pings = [one for one in sourced if one.records.kind == "pings"]
    pieces = pieces_of_day(start, pings, settings, interval, problems)
    return ping_tables(pieces, start, micros(interval), problems), problems


def day_cycles(
    day: date, sourced: Sequence[Sourced], settings: Settings, interval: timedelta
) -> tuple[list[Cycles], list[Problem]]:
    tables, problems = day_tables(day, sourced, settings, interval)
    if sourced:
        settings = with_declared(settings, sourced[-1].records.declared)
    instrument, cycles = settings.model_dump(include=set(STATED), exclude_none=True), []
    for table, times in tables:
        filled = {"radial_velocity": table.filled()}
        if table.has_snr:
            filled["snr"] = table.filled(with_snr=True)
        values = {name: one.transpose(0, 3, 2, 1)[table.occupied] for name, one in filled.items()}
        assert table.delays is not None
        cycles.append(Cycles(times, values | {"delay": table.delays / SECOND}, table.axes, instrument))
    return cycles, problems


def joined_values(parts: Sequence[Cycles], name: str, axes: Axes) -> Floats:
    """One variable of all the parts, on these axes and in the order of time."""
    times = np.concatenate([part.time for part in parts])
    places = np.argsort(np.argsort(times, kind="stable"))
    whole = np.full(axes.shape(dims_of(name), len(times)), np.nan)
    for part, rows in zip(parts, np.split(places, np.cumsum([len(one.time) for one in parts])), strict=False):
        if name in part.values:
            whole[rows] = place(part.values[name], dims_of(name), part.axes, axes, np.nan)
    return whole


def joined_cube(parts: Sequence[Cycles], values: Callable[[str, Axes], Any] | None = None) -> xr.Dataset:
    """`values` gives each variable in place of `joined_values`, for instance lazily."""
    axes, values = union(part.axes for part in parts), values or partial(joined_values, parts)
    names = [name for name in _ATTRS if any(name in part.values for part in parts)]
    times = np.sort(np.concatenate([part.time for part in parts])).astype("M8[us]").astype("M8[ns]")
    start_of_cycle = {"standard_name": "time", "long_name": "first ping of the cycle, UTC"}
    return xr.Dataset(
        {name: (dims_of(name), values(name, axes), _ATTRS[name]) for name in names},
        {"time": ("time", times, start_of_cycle), **axes.coordinates(["beam"])},
        parts[-1].instrument,
    ).set_coords("delay")
