"""The length of averages whose own file cannot show it, from the station's other files."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta

from sodarflow.config import Settings
from sodarflow.records import LEAST_GRID, Doubt, Extent

_TEN_MINUTES = 600
# Rows that are left at random seldom look regular on so many days, or share too wide a grid.
_ENOUGH = 3


class RecordLengths:
    """A length is established where it is declared, shown by many stamps, or regular on most days.

    Doubtful records are no longer than the established ones nearest in time. Where there are none, they
    take the widest grid on which all the station's stamps lie.
    """

    def __init__(self, extents: Iterable[Extent], settings: Settings) -> None:
        averages = [extent for extent in extents if extent.kind == "averages"]
        regular: dict[float | None, set[date]] = defaultdict(set)
        for extent in (extent for extent in averages if extent.doubt == Doubt.REGULAR):
            regular[extent.usual_length].add(extent.first.date())
        all_days = len({extent.first.date() for extent in averages})
        self._usual = {
            length
            for length, days in regular.items()
            if length and (2 * len(days) > all_days or (len(days) >= _ENOUGH and length <= _TEN_MINUTES))
        }
        self._by_day: dict[date, float] = {}
        for extent in averages:
            if extent.usual_length and not self._is_doubtful(extent):
                day = extent.first.date()
                self._by_day[day] = min(extent.usual_length, self._by_day.get(day, math.inf))
        self._days = sorted(self._by_day)
        self._given = settings.usual_length and settings.usual_length.total_seconds()
        self._grid = None if self._days else _common_grid(averages)

    def _is_doubtful(self, extent: Extent) -> bool:
        is_usual = extent.doubt == Doubt.REGULAR and extent.usual_length in self._usual
        return not extent.usual_length or (extent.doubt != Doubt.NONE and not is_usual)

    def _near(self, day: date) -> float | None:
        if self._given or not self._days:
            return self._given or self._grid
        index = bisect_left(self._days, day)
        return self._by_day[min(self._days[max(index - 1, 0) : index + 1], key=lambda one: abs(one - day))]

    def resolved(self, extent: Extent) -> Extent:
        """The extent with the length that its records will be given."""
        if extent.kind == "pings" or (extent.doubt == Doubt.NONE and extent.usual_length):
            return extent
        day = extent.first.date()
        # The length is settled for each UTC day, which a written day may lie on either side of.
        around = [self._near(day + timedelta(days)) or _TEN_MINUTES for days in (-1, 0, 1)]
        length = min(extent.usual_length or math.inf, around[1])
        return replace(extent, usual_length=length, longest=max(extent.longest or 0, *around))

    def settle(self, settings: Settings, extents: Iterable[Extent], day: date) -> Settings:
        """The settings for a UTC day, with `usual_length` if any of its records need it."""
        needed = any(one.kind == "averages" and (one.doubt or not one.usual_length) for one in extents)
        if not needed or settings.usual_length or not (length := self._near(day)):
            return settings
        return settings.model_copy(update={"usual_length": timedelta(seconds=length)})


def _common_grid(averages: list[Extent]) -> float | None:
    grids = {(extent.first.date(), *extent.grid) for extent in averages if extent.grid}
    own = {(one.first.date(), one.usual_length) for one in averages if Doubt.NONE < one.doubt < Doubt.BOUND}
    seen = Counter(length for _, length in own if length)
    phase = min((phase for _, _, phase in grids), default=0)
    step = math.gcd(*(number for _, step, other in grids for number in (step, other - phase)))
    commonest = min(seen, key=lambda length: (-seen[length], length), default=0)
    # Stamps that wander, or a logger that restarts at any moment, share no grid.
    if step < LEAST_GRID <= commonest and 2 * seen[commonest] > max(
        len({day for day, _, _ in grids}), seen.total()
    ):
        return commonest
    is_shown = step in seen or (len(grids) >= _ENOUGH and not 86400 % max(step, 1))
    return float(step) if step >= 60 and (is_shown or (step <= _TEN_MINUTES and len(grids) > 1)) else None
