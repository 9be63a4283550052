"""A station's statistics boiled down to sums by the hour, from which every check is made."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.compute.layout import interval_of
from sodarflow.compute.validity import LEAST_SPEED_FOR_DIRECTION, good_cells
from sodarflow.records import Floats
from sodarflow.schema import FLAGS, DirectionFlag, Flag

INPUTS = (
    *FLAGS, "gate_measured", "wind_speed", "wind_from_direction", "upward_air_velocity", "battery_voltage",
    "noise_level",
)  # fmt: skip
HOUR, DAY = timedelta(hours=1), timedelta(days=1)

# Ratios of lighter winds are mostly noise.
_BREEZE = 3.0
_LOW_GATES = 150.0
_WIDEST_BRACKET = 2.6  # ratio of the heights from which a gate's speed is predicted
_LARGEST_DEVIATION = 0.4


@dataclass(frozen=True)
class Hours:
    """Only days with records are held. A day is any 24 hours that end a whole number of days before `end`."""

    end: datetime
    days: NDArray[np.int64]  # ascending; -1 is the last 24 hours
    heights: tuple[float, ...]
    sums: dict[str, NDArray[np.float32]]  # (day, hour) or (day, hour, height); each interval weighs its hours

    @classmethod
    def of(cls, parts: Iterable[xr.Dataset], end: datetime, heights: tuple[float, ...]) -> Self | None:
        """From successive pieces of statistics; None if they hold no record."""
        by_day: dict[int, dict[str, NDArray[np.float32]]] = {}
        for part in parts:
            recorded = part["gate_measured"].values.any(axis=1)
            hour = (part["time"].values[recorded] - np.datetime64(end)) // np.timedelta64(HOUR)
            days, day = np.unique(hour // 24, return_inverse=True)
            gates = np.searchsorted(heights, part["height"].values)
            for name, values in _terms(part):
                sums = np.zeros((len(days), 24, *[len(heights)] * (values.ndim - 1)), np.float32)
                place = (day, hour % 24) if values.ndim == 1 else (day[:, None], hour[:, None] % 24, gates)
                np.add.at(sums, place, np.nan_to_num(values[recorded]) * (interval_of(part) / HOUR))
                for number, own in zip(days.tolist(), sums, strict=True):
                    known = by_day.setdefault(number, {})
                    known[name] = known.get(name, 0) + own
        if not by_day:
            return None
        blanks = {name: np.zeros_like(own) for known in by_day.values() for name, own in known.items()}
        ordered = sorted(by_day)
        stacked = {
            name: np.stack([by_day[d].get(name, blank) for d in ordered]) for name, blank in blanks.items()
        }
        return cls(end, np.array(ordered), heights, stacked)

    def moment(self, row: int, hour: int = 0) -> datetime:
        return self.end + int(self.days[row]) * DAY + int(hour) * HOUR


def _terms(statistics: xr.Dataset) -> Iterator[tuple[str, Any]]:
    arrays: dict[Any, NDArray[Any]] = {name: array.values for name, array in statistics.items()}
    heights, flag, measured = statistics["height"].values, arrays["quality_flag"], arrays["gate_measured"] > 0
    excluded, valid = (flag & Flag.EXCLUDED) > 0, flag == 0
    # What the operator has excluded is known to be bad, and is no finding.
    judged = (measured & ~excluded).any(axis=1)
    yield "recorded", measured.any(axis=1) * 1.0
    yield "judged", judged * 1.0
    yield "valid", valid.any(axis=1) * 1.0
    yield "top", np.where(valid | (flag == Flag.EXCLUDED), heights, 0).max(axis=1) * valid.any(axis=1)
    for bit in Flag:
        hit = ((flag & bit) > 0) & measured & ~excluded
        yield f"flag {bit.name}", hit.any(axis=1) * ~valid.any(axis=1) * 1.0

    turned = arrays.get("direction_flag", np.zeros_like(flag))
    yield "stuck speed", (((flag & Flag.STUCK) > 0) & ~excluded) * 1.0
    is_flat = ((turned & DirectionFlag.STUCK) > 0) & ((turned & DirectionFlag.EXCLUDED) == 0)
    yield "stuck direction", (is_flat & ((flag & (Flag.STUCK | Flag.EXCLUDED)) == 0)) * 1.0

    blank = np.full(flag.shape, np.nan)
    speed = np.where(valid, arrays.get("wind_speed", blank), np.nan)
    # The flags keep an echo out of the climatology, but only the operator can remove its cause.
    heard = np.where(flag == Flag.FIXED_ECHO, arrays.get("wind_speed", blank), speed)
    deviation = _deviations(np.where(heard > 0, heard, np.nan), heights)
    yield "deviation", deviation
    yield "deviation weight", np.isfinite(deviation) * 1.0

    low = (heights <= max(_LOW_GATES, heights[0])) & (speed >= LEAST_SPEED_FOR_DIRECTION)
    directed = low & good_cells(arrays, "wind_from_direction")
    angle = np.radians(np.where(directed, arrays.get("wind_from_direction", blank), np.nan))
    share = np.isfinite(angle) / np.maximum(np.isfinite(angle).sum(axis=1, keepdims=True), 1)
    yield "directed", share.sum(axis=1)
    yield "from east", np.nansum(share * np.sin(angle), axis=1)
    yield "from north", np.nansum(share * np.cos(angle), axis=1)

    upward = np.where(low, arrays.get("upward_air_velocity", blank), np.nan)
    share = np.isfinite(upward) / np.maximum(np.isfinite(upward).sum(axis=1, keepdims=True), 1)
    yield "climbing", share.sum(axis=1)
    yield "climb", np.nansum(share * np.degrees(np.arctan2(upward, speed)), axis=1)

    for name in {"battery_voltage", "noise_level"} & arrays.keys():
        yield name, arrays[name]
        yield f"{name} weight", np.isfinite(arrays[name]) * 1.0


def _deviations(speed: Floats, heights: Floats) -> Floats:
    """The logarithm of each speed over the power law through its two nearest valid gates.

    Those are one on either side, except for the lowest gate. The top gate has none, as jets turn back there.
    """
    numbers, count = np.arange(len(heights)), len(heights)
    known = np.isfinite(speed) & (heights > 0)
    below = np.maximum.accumulate(np.where(known, numbers, -1), axis=1)
    below = np.pad(below[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    above = np.minimum.accumulate(np.where(known, numbers, count)[:, ::-1], axis=1)[:, ::-1]
    above = np.pad(above[:, 1:], ((0, 0), (0, 2)), constant_values=count)
    below[:, 0] = np.take_along_axis(above, above[:, :1], 1)[:, 0]
    above = above[:, :-1]
    found = known & (below >= 0) & (below < count) & (above < count)
    one, other = (np.where(found, gate, 0) for gate in (below, above))
    z, logs = np.log(np.maximum(heights, 0.1)), np.log(speed)
    first, second = (np.take_along_axis(logs, gate, 1) for gate in (one, other))
    share = (z - z[one]) / np.where(found, z[other] - z[one], np.nan)
    expected = first + share * (second - first)
    reach = np.maximum(z[one], z[other]) - np.minimum(z[one], z)
    usable = (reach <= np.log(_WIDEST_BRACKET)) & (expected >= np.log(_BREEZE))
    return np.where(usable, (logs - expected).clip(-_LARGEST_DEVIATION, _LARGEST_DEVIATION), np.nan)
