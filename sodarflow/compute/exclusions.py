"""The operator's exclusions, applied to the statistics of successive intervals."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sodarflow.compute.clock import micros
from sodarflow.compute.layout import Axes, interval_of
from sodarflow.config import Exclusion, Settings
from sodarflow.errors import Problem
from sodarflow.records import Floats
from sodarflow.schema import FLAGS, VARIABLES, DirectionFlag, Flag
from sodarflow.stats.cycles import Integers

Arrays = dict[str, NDArray[Any]]
Mask = NDArray[np.bool_]

_SAME_GATE = 0.5
# Measured beside the gates, and judged by no flag.
_OF_NO_GATE = (
    "ground_temperature",
    "mast_temperature",
    "air_pressure",
    "relative_humidity",
    "inversion_height",
)


def gates_at(listed: Sequence[float] | None, heights: Floats) -> Mask:
    """For each height that a setting lists, the gates that it means. None means all."""
    if listed is None:
        return np.ones((1, len(heights)), bool)
    return np.abs(np.array(listed)[:, None] - heights) <= _SAME_GATE


def during(exclusion: Exclusion, starts: Integers, length: int) -> Mask:
    """Which of the spans of this length it touches."""
    first, last = micros(exclusion.start or datetime.min), micros(exclusion.end or datetime.max)
    return (starts + length > first) & (starts < last)


def _flag_of(name: str) -> str | None:
    """The flag that excludes a variable, if one stands for just its quantity."""
    if name in ("wind_speed", "wind_speed_scalar"):
        return "quality_flag"
    judged_by = VARIABLES[name].judged_by
    return judged_by[1] if len(judged_by) == 2 else None


def _targets(exclusion: Exclusion) -> tuple[set[str], list[str]]:
    """The flags that an exclusion sets, and the variables that it blanks."""
    if not exclusion.variables:
        if exclusion.sectors:
            return {"quality_flag"}, []
        return set(FLAGS), [] if exclusion.heights else list(_OF_NO_GATE)
    names = exclusion.named()
    flags = {flag for name in names if (flag := _flag_of(name))}
    return flags, [name for name in names if not _flag_of(name)]


def excluded_directions(exclude: Sequence[Exclusion], starts: Integers, length: int, heights: Floats) -> Mask:
    """Where the direction alone is excluded, so that a mean speed must not rest on it."""
    found = np.zeros((len(starts), len(heights)), bool)
    for one in exclude:
        if one.variables and not (one.sectors or one.as_written) and "direction_flag" in _targets(one)[0]:
            found |= during(one, starts, length)[:, None] & gates_at(one.heights, heights).any(axis=0)
    return found


def apply_exclusions(
    arrays: Arrays, exclude: Sequence[Exclusion], starts: Integers, length: int, heights: Floats
) -> None:
    """Set the flags in place. Variables that have none are replaced by copies with blanks."""
    if not (exclude := [one for one in exclude if not one.columns]):
        return
    whole = _excluded(arrays, "quality_flag") & _excluded(arrays, "direction_flag")
    for one, cells in [(one, _covered(one, arrays, starts, length, heights)) for one in exclude]:
        times = cells.any(axis=1) if one.sectors else during(one, starts, length)
        whole |= cells & (not one.sectors and not one.variables)
        flags, blanked = _targets(one)
        for flag in flags:
            arrays[flag][cells] |= int(FLAGS[flag]["EXCLUDED"])
        for name in (name for variable in blanked for name in (variable, f"{variable}_se") if name in arrays):
            arrays[name] = arrays[name].copy()
            arrays[name][cells if arrays[name].ndim > 1 else times] = np.nan
    # The two bits together mean that everything is excluded, the temperature too.
    apart = _excluded(arrays, "quality_flag") & _excluded(arrays, "direction_flag") & ~whole
    arrays["direction_flag"][apart] &= ~int(DirectionFlag.EXCLUDED)
    if "wind_from_direction" in arrays:
        arrays["wind_from_direction"] = np.where(apart, np.nan, arrays["wind_from_direction"])


def excluded_speeds(exclusion: Exclusion, statistics: xr.Dataset) -> Mask:
    """The cells (time, height) of a station's own gates whose speed this exclusion can have cost."""
    names = (*FLAGS, "gate_measured", "wind_from_direction")
    arrays = {
        name: statistics[name].transpose("time", "height").values for name in names if name in statistics
    }
    starts = statistics["time"].values.astype("datetime64[us]").view(np.int64)
    cells = _covered(exclusion, arrays, starts, micros(interval_of(statistics)), statistics["height"].values)
    return cells & ("quality_flag" in _targets(exclusion)[0])


def _excluded(arrays: Arrays, flag: str) -> Mask:
    return (arrays[flag] & int(FLAGS[flag]["EXCLUDED"])) > 0


def _covered(exclusion: Exclusion, arrays: Arrays, starts: Integers, length: int, heights: Floats) -> Mask:
    cells = during(exclusion, starts, length)[:, None] & gates_at(exclusion.heights, heights).any(axis=0)
    if exclusion.sectors and cells.any():
        direction = _known_directions(arrays, heights)
        cells &= np.any([_within(direction, *sector) for sector in exclusion.sectors], axis=0)
    return cells & (arrays.get("gate_measured", 1) > 0)


def _within(direction: Floats, start: float, end: float) -> Mask:
    return (direction - start) % 360 < ((end - start) % 360 or 360)


def _known_directions(arrays: Arrays, heights: Floats) -> Floats:
    """Each gate's own direction if it is sound, else that of the nearest gate whose is."""
    direction = arrays["wind_from_direction"]
    sound = (arrays.get("direction_flag", 0) == 0) & ((arrays["quality_flag"] & ~int(Flag.EXCLUDED)) == 0)
    sound &= np.isfinite(direction)
    nearest = direction.copy()
    distance = np.abs(heights[:, None] - heights)
    for row in np.flatnonzero(~sound.all(axis=1)):
        gates = np.flatnonzero(sound[row])
        nearest[row] = direction[row, gates[distance[:, gates].argmin(axis=1)]] if gates.size else np.nan
    return nearest


def idle_exclusions(settings: Settings, axes: Axes) -> list[Problem]:
    """Notes on excluded or calibrated heights that are no gates, and so change nothing."""
    heights, problems = np.array(axes.heights), []
    for name in ("exclude", "calibration"):
        for height in sorted({height for one in getattr(settings, name) for height in one.heights or ()}):
            # Beyond this day's gates may lie those of other days, but a mast's vane is near its cup.
            if heights[0] - 4 < height < heights[-1] + 4 and not gates_at([height], heights).any():
                gate = heights[np.abs(heights - height).argmin()]
                message = f"{name} names {height:g} m, which is no gate. The nearest is {gate:g} m."
                problems.append(Problem(message, lost=False))
    return problems
