"""Local standard time, and how many intervals each of its months and hours can hold."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.config.values import zone_info

Integers = NDArray[np.int64]

_DAY = 86400
# One offset serves a whole record: a daily cycle must not jump when a region is moved to another zone.
_REFERENCE_YEAR = 2025


def standard_offset(timezone: str) -> timedelta:
    """The zone's offset from UTC outside summer time, in either hemisphere."""
    zone = zone_info(timezone)
    return min(zone.utcoffset(datetime(_REFERENCE_YEAR, month, 15)) or timedelta(0) for month in (1, 7))


def month_edges(start: datetime, end: datetime) -> list[datetime]:
    """`start`, the first moment of each month in between, and `end`."""
    months = np.arange(np.datetime64(start, "M"), np.datetime64(end, "M") + np.timedelta64(1, "M"))
    return [start, *(edge for edge in months.astype("M8[us]").tolist() if start < edge < end), end]


def _seconds(times: Any) -> Integers:
    return np.asarray(times).astype("datetime64[s]").astype(np.int64)


def _period(seconds: Integers) -> Integers:
    return seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


@dataclass(frozen=True)
class LocalTime:
    """An interval belongs to the hour of its midpoint. A period is one month of one year, from 1970-01 on."""

    timezone: str
    interval: timedelta

    @property
    def _offset(self) -> int:
        return int(standard_offset(self.timezone).total_seconds())

    def _midpoints(self, starts: Any) -> Integers:
        return _seconds(starts) + self._offset + int(self.interval.total_seconds()) // 2

    def place(self, starts: NDArray[np.datetime64]) -> tuple[Integers, Integers]:
        """The period and the hour of intervals that start at these UTC times."""
        midpoints = self._midpoints(starts)
        return _period(midpoints), midpoints % _DAY // 3600

    def possible(self, start: datetime, end: datetime) -> tuple[Integers, Integers, Integers]:
        """The periods that a UTC span touches; their intervals by hour within the span, and in all."""
        span = self._midpoints(np.array([start, end], "datetime64[s]"))
        first, last = _period(span)
        periods = np.arange(first, last + 1)
        edges = _seconds(np.append(periods, periods[-1] + 1).astype("datetime64[M]"))
        within = np.diff(self._before(np.clip(edges, span[0], span[1])), axis=0)
        whole = np.diff(self._before(edges), axis=0)
        touched = within.any(axis=1)
        return periods[touched], within[touched], whole[touched]

    def per_hour(self) -> Integers:
        """How many of a day's intervals belong to each hour."""
        return np.bincount(self._slots() // 3600, minlength=24)

    def _slots(self) -> Integers:
        """The midpoints of a day's intervals, in seconds since local midnight."""
        return np.sort(self._midpoints(np.arange(0, _DAY, int(self.interval.total_seconds()))) % _DAY)

    def _before(self, moments: Integers) -> Integers:
        """(moment, hour): how many midpoints lie between 1970 and each local moment."""
        per_hour = self.per_hour()
        earlier_hours = np.cumsum(per_hour) - per_hour
        today = np.searchsorted(self._slots(), moments % _DAY)[:, None] - earlier_hours
        return (moments // _DAY)[:, None] * per_hour + np.clip(today, 0, per_hour)
