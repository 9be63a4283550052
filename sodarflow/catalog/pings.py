"""A station's corrected cube of radial velocities, in memory or a day at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.climatology.station_facts import Span
from sodarflow.cluster.workers import task
from sodarflow.compute.clock import micros
from sodarflow.compute.layout import Axes
from sodarflow.compute.pings.cube import Cycles, day_cycles, dims_of, joined_cube, joined_values
from sodarflow.config import Station
from sodarflow.errors import ConfigError
from sodarflow.queries import reasons
from sodarflow.queries.arguments import Period
from sodarflow.records import Sourced
from sodarflow.stats.cycles import Integers

Part = TypeVar("Part")


@dataclass(frozen=True)
class PingDay:
    """One UTC day of a station's pings, as far as it lies in the `span`. Workers read it for themselves."""

    reader: StationReader
    day: date
    written: Sequence[date]
    span: Span

    @property
    def settings(self) -> Station:
        return Station.model_validate(self.reader.entry.settings)

    def inputs(self) -> tuple[date, list[Sourced], Station, timedelta]:
        return self.day, self.reader.written(self.written), self.settings, self.reader.entry.interval

    def within(self, times: Integers) -> slice:
        return slice(*times.searchsorted([micros(edge) for edge in self.span]))

    def cycles(self) -> list[Cycles]:
        parts = (one.take(self.within(one.time)) for one in day_cycles(*self.inputs())[0])
        return [part for part in parts if len(part.time)]


def read_days(
    reader: StationReader, period: Period, read: Callable[[PingDay], list[Part]]
) -> list[tuple[PingDay, list[Part]]]:
    """The days that have pings in the period, each with what `read` finds in it."""
    entry, span = reader.entry, reasons.span_within(reader.entry, period)
    if not entry.has_pings:
        raise ConfigError(f"'{entry.name}' has no pings: its files hold the instrument's averages only.")
    days = [PingDay(reader, day, written, span) for day, written in reader.feeding(*span).items()]
    found = dask.compute(*(task(read, day) for day in days))
    if not any(found):
        raise ConfigError("There are no pings in that period.")
    return [(day, parts) for day, parts in zip(days, found, strict=True) if parts]


def station_pings(reader: StationReader, period: Period, lazy: bool) -> xr.Dataset:
    """Only the pings tell when the cycles begin, so a lazy cube too reads each day now, for its time axis."""
    days = read_days(reader, period, _outlines if lazy else PingDay.cycles)
    reads: list[Any] = [task(PingDay.cycles, day) for day, _ in days]

    def lazily(name: str, axes: Axes) -> da.Array:
        blocks = []
        for read, (_, parts) in zip(reads, days, strict=True):
            shape = axes.shape(dims_of(name), sum(len(part.time) for part in parts))
            blocks.append(da.from_delayed(dask.delayed(joined_values)(read, name, axes), shape, float))
        return da.concatenate(blocks)

    return joined_cube([part for _, parts in days for part in parts], lazily if lazy else None)


def _outlines(day: PingDay) -> list[Cycles]:
    """Without their values."""
    return [part._replace(values=dict.fromkeys(part.values, np.empty(0))) for part in day.cycles()]
