"""From a station's statistics to its state, month by month, wherever the statistics are kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from sodarflow.climatology.datasets import finalise
from sodarflow.climatology.local_time import standard_offset
from sodarflow.climatology.outline import Outline, Span
from sodarflow.climatology.sample import INPUTS, WIND_INPUTS
from sodarflow.climatology.spec import EVERYTHING, Conditions, Spec, spec_for
from sodarflow.climatology.state import State, merge
from sodarflow.climatology.summary import summarise
from sodarflow.compute.layout import Axes, assemble
from sodarflow.config import ClimatologySettings
from sodarflow.schema import VARIABLES

# Reads the named variables of a period into memory; None if it has no statistics.
Load = Callable[[datetime, datetime, Sequence[str]], xr.Dataset | None]

_MERGED_AT_ONCE = 12


@dataclass(frozen=True)
class Driver:
    station: Outline
    statistics: Load | xr.Dataset
    spec: Spec
    conditions: Conditions = EVERYTHING

    def months(self) -> list[Span]:
        """Those that can hold a cell which meets the conditions."""
        return list(filter(self._may_hold, self.station.months(self.conditions.start, self.conditions.end)))

    def month_state(self, month: Span) -> State | None:
        assert not isinstance(self.statistics, xr.Dataset)
        return _summary(self.spec, self.conditions, self.statistics(*month, INPUTS))

    def state(self) -> State:
        """Of all months, on Dask's current scheduler."""
        tasks = [self._task(month) for month in self.months()]
        while len(tasks) > 1:
            starts = range(0, len(tasks), _MERGED_AT_ONCE)
            tasks = [dask.delayed(_merge_present)(*tasks[at : at + _MERGED_AT_ONCE]) for at in starts]
        return (tasks[0].compute() if tasks else None) or self._empty_state()

    def _task(self, month: Span) -> Delayed:
        if not isinstance(self.statistics, xr.Dataset):
            return dask.delayed(partial(self.month_state, month))()
        rows = slice(*self.statistics["time"].values.searchsorted(np.array(month, "datetime64[ns]")))
        part = self.statistics[[name for name in INPUTS if name in self.statistics]].isel(time=rows)
        return dask.delayed(partial(_summary, self.spec, self.conditions))(part)

    def _may_hold(self, month: Span) -> bool:
        offset = standard_offset(self.station.timezone)
        first, last = month[0] + offset, month[1] + offset + self.station.interval
        moments = (first, first + (last - first) / 2, last)
        return any(moment.month in self.conditions.months for moment in moments)

    def _empty_state(self) -> State:
        """The state of one interval without records."""
        station = self.station
        arrays = {name: np.full((1, 1), VARIABLES[name].fill, VARIABLES[name].dtype) for name in WIND_INPUTS}
        return summarise(
            assemble(arrays, station.start, station.interval, Axes(station.heights[:1])), self.spec
        )


def _summary(spec: Spec, conditions: Conditions, statistics: xr.Dataset | None) -> State | None:
    return summarise(statistics, spec, conditions) if statistics and statistics.sizes["time"] else None


def _merge_present(*states: State | None) -> State | None:
    present = [state for state in states if state]
    return merge(present) if present else None


def climatology_of(
    statistics: xr.Dataset,
    kind: str = "overall",
    *,
    heights: tuple[float, ...] = (),
    timezone: str = "UTC",
    conditions: Conditions = EVERYTHING,
) -> xr.Dataset:
    """The climatology of any statistics, in memory or lazy; by default at their gates."""
    name, station = statistics.attrs.get("station", ""), Outline.of_statistics(statistics, timezone)
    stations, settings = {name: station}, ClimatologySettings.model_construct(heights=heights)
    driver = Driver(station, statistics, spec_for(name, stations, settings), conditions)
    return finalise(lambda _: driver.state(), stations, settings, conditions, [kind])[kind]
