"""A few of a station's variables over any span, in memory. Time without records is left out."""

from collections.abc import Callable, Iterable
from functools import partial

import xarray as xr

from sodarflow.archive import StationReader
from sodarflow.queries.arguments import Period
from sodarflow.queries.months import by_month
from sodarflow.studies.winds import MEAN_WIND_INPUTS, mean_winds

_Work = Callable[[xr.Dataset], xr.Dataset]


def gathered(reader: StationReader, period: Period, inputs: Iterable[str], work: _Work) -> xr.Dataset | None:
    """What `work` makes of each month's intervals with records of wind, joined in time."""
    parts = by_month(reader, period, {"gate_measured", "wind_speed", *inputs}, partial(_of_records, work))
    return xr.concat(parts, "time", join="outer") if parts else None


def valid_winds(reader: StationReader, period: Period, heights: tuple[float, ...]) -> xr.Dataset | None:
    """The `mean_winds` at these heights."""
    return gathered(reader, period, MEAN_WIND_INPUTS, partial(mean_winds, heights=heights))


def _of_records(work: _Work, statistics: xr.Dataset) -> xr.Dataset | None:
    recorded = statistics["gate_measured"].values.any(axis=1)
    if "wind_speed" not in statistics or not recorded.any():
        return None
    return work(statistics.isel(time=recorded).drop_vars("time_bounds"))
