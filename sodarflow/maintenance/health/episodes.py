"""Days on which a measure is amiss, joined into episodes whose start and end are known to the hour."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.arithmetic import ratio
from sodarflow.lazy import cached_property
from sodarflow.maintenance.health.hours import Hours
from sodarflow.records import Floats
from sodarflow.stats.runs import runs

USUAL_DAYS = 28
_FEWEST_USUAL_DAYS = 5
_FORTNIGHT = 14
# A fault that could not be judged for this many days, in calms for instance, is no longer reported.
_LONGEST_SILENCE = 7


@dataclass(frozen=True)
class Episode:
    since: datetime
    until: datetime | None  # None if it lasts to the end of the hours
    level: float
    usual: float
    rows: NDArray[np.intp]  # its days


@dataclass(frozen=True)
class Measure:
    """A weighted mean, as its sums by day and hour. A day needs `least` hours of weight to be judged."""

    hours: Hours
    total: NDArray[Any]
    weight: NDArray[Any]
    least: float = 4

    @cached_property
    def daily(self) -> Floats:
        weight = self.weight.sum(axis=1, dtype=float)
        return np.where(
            weight >= self.least - 1e-3, ratio(self.total.sum(axis=1, dtype=float), weight), np.nan
        )

    def unlike_usual(self, is_amiss: Callable[[float, Floats], Any]) -> Floats:
        """The usual level on each day that is amiss, else NaN.

        `is_amiss` gets the day's level, and the 10th, 50th and 90th percentile of the last sound days.
        """
        usual: Floats = np.full(len(self.daily), np.nan)
        sound: deque[float] = deque(maxlen=USUAL_DAYS)
        for row in np.flatnonzero(np.isfinite(self.daily)):
            ordered = sorted(sound)
            if len(ordered) >= _FEWEST_USUAL_DAYS:
                edge = len(ordered) // 10
                marks = np.array([ordered[edge], ordered[len(ordered) // 2], ordered[-1 - edge]])
                if is_amiss(self.daily[row], marks):
                    usual[row] = marks[1]
                    continue
            sound.append(self.daily[row])
        return usual

    def lastingly_beyond(self, limit: float) -> Floats:
        """0 on the days of any fortnight whose median lies beyond the limit with nearly all on its side."""
        rows = np.flatnonzero(np.isfinite(self.daily))
        usual, scaled = np.full(len(self.daily), np.nan), self.daily[rows] / limit
        if len(rows) >= _FEWEST_USUAL_DAYS:
            length = min(len(rows), _FORTNIGHT)
            windows = np.lib.stride_tricks.sliding_window_view(scaled, length)
            beyond = (np.median(windows, axis=1) >= 1) & ((windows > 0.25).mean(axis=1) >= 0.85)
            usual[rows[(np.convolve(beyond, np.ones(length)) > 0) & (scaled > 0.25)]] = 0
        return usual

    def episodes(self, usual: Floats, bridging: int = 0) -> list[Episode]:
        """`usual` is NaN on sound days. It takes more than `bridging` of them in a row to end an episode."""
        rows, found = np.flatnonzero(np.isfinite(self.daily)), []
        amiss = np.isfinite(usual[rows])
        for first, last in runs(amiss, bridging=bridging):
            own = rows[first:last][amiss[first:last]]
            normal = float(usual[own[0]])
            # The first and last day may be only partly amiss.
            level = float(self.daily[own[np.abs(self.daily[own] - normal).argsort()[len(own) // 2]]])
            lasts = len(rows) - last <= bridging and self.hours.days[own[-1]] >= -_LONGEST_SILENCE
            since = self._edge(own[0], level, normal, 1)
            until = None if lasts else self._edge(own[-1], level, normal, -1)
            found.append(Episode(since, until, level, normal, own))
        return found

    def _edge(self, row: int, level: float, usual: float, way: int) -> datetime:
        """The hour, on this day or its sound neighbour, that best parts the sound hours from the others."""
        days = self.hours.days
        beside = row - way
        rows = [beside, row] if 0 <= beside < len(days) and days[beside] == days[row] - way else [row]
        excess = (self.total[rows] - self.weight[rows] * (level + usual) / 2) * np.sign(level - usual)
        inside = excess[:, ::way].ravel()[::-1].cumsum(dtype=float)
        day, hour = divmod(len(inside) - 1 - int(inside.argmax()), 24)
        return self.hours.moment(rows[day], hour if way > 0 else 24 - hour)
