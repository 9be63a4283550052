"""The last step for every source: flags that need the whole profile, then the profile's own figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.compute.clock import micros
from sodarflow.compute.layout import Axes
from sodarflow.config import Exclusion, Settings
from sodarflow.errors import Problem
from sodarflow.records import Floats
from sodarflow.schema import Flag
from sodarflow.stats import flags
from sodarflow.stats.profiles import profile_statistics

_SAME_GATE = 0.5
_PROFILED = (
    "eastward_wind",
    "northward_wind",
    "wind_speed",
    "upward_air_velocity",
    "sigma_east",
    "sigma_north",
)

Arrays = dict[str, NDArray[Any]]


def with_profiles(arrays: Arrays, axes: Axes, start: int, length: int, settings: Settings) -> Arrays:
    """The cells' statistics of successive intervals, with flags 64 to 512 and the profiles' figures."""
    heights, quality = np.array(axes.heights), settings.quality
    speed, flag = arrays["wind_speed"], arrays["quality_flag"].copy()

    def mark(bit: Flag, where: NDArray[np.bool_]) -> None:
        flag[where] |= int(bit)

    starts = start + length * np.arange(len(flag))
    for exclusion in settings.exclude:
        during = np.ones(len(flag), bool)
        if exclusion.start:
            during &= starts + length > micros(exclusion.start)
        if exclusion.end:
            during &= starts < micros(exclusion.end)
        gates = _listed(exclusion, heights).any(axis=0)
        mark(Flag.EXCLUDED, during[:, None] & gates & (arrays["gate_measured"] > 0))
    if "upward_air_velocity" in arrays:
        mark(
            Flag.PRECIPITATION,
            flags.precipitation(arrays["upward_air_velocity"], quality.precipitation_velocity),
        )
    mark(Flag.SPIKE, (flag == 0) & (speed > quality.max_speed))
    mark(Flag.FIXED_ECHO, flags.fixed_echoes(speed, flag == 0, quality.echo_ratio, quality.echo_speed))
    winds = arrays["eastward_wind"], arrays["northward_wind"], speed
    mark(Flag.SPIKE, flags.spikes(heights, *winds, flag == 0, quality.spike_tolerance, quality.spike_shear))
    others = {name: arrays.get(name, np.zeros_like(flag)) for name in ("direction_flag", "turbulence_flag")}
    return (
        arrays
        | others
        | {"quality_flag": flag}
        | profile_statistics(heights, flag == 0, _profiled(arrays, axes))
    )


def _listed(exclusion: Exclusion, heights: Floats) -> NDArray[np.bool_]:
    """For each height of an exclusion, the gates that it means."""
    if exclusion.heights is None:
        return np.ones((1, len(heights)), bool)
    return np.abs(np.array(exclusion.heights)[:, None] - heights) <= _SAME_GATE


def idle_exclusions(settings: Settings, axes: Axes) -> list[Problem]:
    """Notes on excluded heights that lie between the gates, and so exclude nothing."""
    heights = np.array(axes.heights)
    idle = {
        height
        for exclusion in settings.exclude
        for height, gates in zip(exclusion.heights or (), _listed(exclusion, heights), strict=False)
        if not gates.any() and heights[0] < height < heights[-1]
    }
    nearest = {height: heights[np.abs(heights - height).argmin()] for height in sorted(idle)}
    return [
        Problem(f"exclude names {height:g} m, which is no gate. The nearest is {gate:g} m.", lost=False)
        for height, gate in nearest.items()
    ]


def _profiled(arrays: Mapping[str, NDArray[Any]], axes: Axes) -> dict[str, Floats]:
    values = {name: arrays[name] for name in _PROFILED if name in arrays}
    preferred = [axes.retrievals.index(name) for name in ("direct", "vendor") if name in axes.retrievals]
    for name in ("sigma_u", "sigma_v", "sigma_w"):
        if name in arrays and preferred:
            first, last = arrays[name][..., preferred[0]], arrays[name][..., preferred[-1]]
            values[name] = np.where(np.isfinite(first), first, last)
    return values
