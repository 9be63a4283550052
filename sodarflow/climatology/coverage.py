"""How much of a period has valid winds, and the mean of monthly means, which depends on that."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.climatology.local_time import LocalTime
from sodarflow.climatology.outline import Outline
from sodarflow.climatology.spec import Conditions
from sodarflow.climatology.state import State
from sodarflow.records import Floats

COMPLETE = 0.8
# With less than about a week of data, a month's mean is the weather of those days.
_STAND_IN = 0.25
_ROUNDING = 1e-9


def is_complete(coverage: Floats) -> NDArray[np.bool_]:
    return coverage >= COMPLETE - _ROUNDING


@dataclass(frozen=True)
class Possible:
    """How many intervals the chosen period, months and hours can hold."""

    overall: int
    # (month, hour). A month is measured against at least its whole length, however little the period has.
    hourly: Floats
    per_day: int

    @classmethod
    def of(cls, station: Outline, conditions: Conditions) -> "Possible":
        start, end = conditions.start or station.start, conditions.end or station.end
        clock = LocalTime(station.timezone, station.interval)
        periods, within, whole = clock.possible(start, end)
        hours = np.isin(np.arange(24), conditions.hours)
        chosen = np.isin(periods % 12 + 1, conditions.months)[:, None] & hours
        in_period, one_month = np.zeros((12, 24)), np.zeros((12, 24))
        np.add.at(in_period, periods % 12, within * chosen)
        np.maximum.at(one_month, periods % 12, whole * chosen)
        per_day = int(clock.per_hour()[hours].sum())
        return cls(int(in_period.sum()), np.maximum(in_period, one_month), per_day)


def _days_in(periods: NDArray[np.int64]) -> NDArray[np.int64]:
    first, following = ((periods + step).astype("datetime64[M]").astype("datetime64[D]") for step in (0, 1))
    return (following - first).astype(np.int64)


def mean_of_monthly_means(state: State, possible: Possible) -> dict[str, Floats]:
    """Pools each calendar month's complete years, and averages the calendar months equally.

    Leaving out a month that is complete in no year would drop a season, the very bias that this mean is to
    avoid. So its incomplete years stand in, except in the strict figure.
    """
    periods = state.labels["period"]
    coverage = ratio(state.tables["period/valid"][..., 1], possible.per_day * _days_in(periods))
    _, weights, sums = np.moveaxis(state.tables["period/wind_speed"], -1, 0)
    to_month = (periods[:, None] % 12 == np.arange(12)).astype(float)

    def pooled(used: NDArray[np.bool_]) -> Floats:
        return ratio((sums * used) @ to_month, (weights * used) @ to_month)

    def average(means: Floats) -> Floats:
        return ratio(np.nansum(means, axis=-1), np.isfinite(means).sum(axis=-1))

    strict = pooled(is_complete(coverage))
    means = np.where(np.isfinite(strict), strict, pooled(coverage >= _STAND_IN))
    return {
        "wind_speed_momm": average(means),
        "wind_speed_momm_months": np.isfinite(means).sum(axis=-1),
        "wind_speed_momm_strict": average(strict),
    }
