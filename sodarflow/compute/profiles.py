"""The last step for every source: flags that need the whole profile, then the profile's own figures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sodarflow.compute.exclusions import apply_exclusions
from sodarflow.compute.layout import Axes
from sodarflow.compute.retrievals import default_retrievals
from sodarflow.compute.validity import good_cells
from sodarflow.config import Quality, Settings
from sodarflow.records import Floats
from sodarflow.schema import FLAGS, DirectionFlag, Flag, TurbulenceFlag
from sodarflow.stats import flags
from sodarflow.stats.profiles.figures import profile_statistics

_PROFILED = (
    "eastward_wind",
    "northward_wind",
    "wind_speed",
    "upward_air_velocity",
    "sigma_east",
    "sigma_north",
)
_SIGMAS = ("sigma_u", "sigma_v", "sigma_w")
_USUAL_SIGMA_W = 0.1  # of the speed, for an instrument that gives none

Arrays = dict[str, NDArray[Any]]


def with_profiles(
    arrays: Arrays, axes: Axes, start: int, length: int, settings: Settings, days: int = 1
) -> Arrays:
    """The cells' statistics, with all their flags and the profiles' figures.

    They are those of successive intervals within a day, or of several whole `days`.
    """
    heights, shape = np.array(axes.heights), arrays["quality_flag"].shape
    arrays = arrays | {
        name: arrays[name].copy() if name in arrays else np.zeros(shape, np.int16) for name in FLAGS
    }
    starts = start + length * np.arange(shape[0])
    apply_exclusions(arrays, [one for one in settings.exclude if not one.sectors], starts, length, heights)
    _flag_winds(arrays, heights, settings.quality, days)
    # A sector is judged by the directions that have passed every other test.
    apply_exclusions(arrays, [one for one in settings.exclude if one.sectors], starts, length, heights)
    _flag_turbulence(arrays, axes, settings.quality)
    if (rate := arrays.get("dissipation_rate")) is not None:
        arrays["log_dissipation_rate"] = np.log10(np.where(rate > 0, rate, np.nan))
    if settings.instrument_kind == "lidar" and "upward_air_velocity" in arrays:
        _leave_out_settling(arrays, settings.quality)
    return arrays | profile_statistics(heights, arrays["quality_flag"] == 0, _profiled(arrays, axes))


def _flag_winds(arrays: Arrays, heights: Floats, quality: Quality, days: int) -> None:
    speed, flag = arrays["wind_speed"], arrays["quality_flag"]

    def spikes(east: Floats, north: Floats, valid: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return flags.spikes(heights, east, north, valid, quality.spike_tolerance, quality.spike_shear, days)

    if "upward_air_velocity" in arrays:
        falling = flags.precipitation(arrays["upward_air_velocity"], quality.precipitation_velocity)
        flag[falling] |= int(Flag.PRECIPITATION)
    flag[(flag == 0) & (speed > quality.max_speed)] |= int(Flag.SPIKE)
    echoes = flags.fixed_echoes(speed, flag == 0, quality.echo_ratio, quality.echo_speed, days)
    flag[echoes] |= int(Flag.FIXED_ECHO)
    # From pings, speed and direction rest on the same beams, and fail together.
    averaged = np.ones((len(flag), 1), bool)
    if "radial_count" in arrays:
        averaged[:, 0] = arrays["radial_count"].sum(axis=(1, 2)) == 0
    east, north = arrays["eastward_wind"], arrays["northward_wind"]
    flag[spikes(speed, np.zeros_like(speed), (flag == 0) & averaged)] |= int(Flag.SPIKE)
    turned = spikes(east, north, good_cells(arrays, "wind_from_direction") & np.isfinite(east + north))
    flag[turned & ~averaged] |= int(Flag.SPIKE)
    arrays["direction_flag"][turned & averaged] |= int(DirectionFlag.SPIKE)


def _flag_turbulence(arrays: Arrays, axes: Axes, quality: Quality) -> None:
    """An instrument's own figures were judged record by record."""
    bits = {"corrected": TurbulenceFlag.IMPOSSIBLE, "indirect": TurbulenceFlag.IMPOSSIBLE_INDIRECT}
    limit = flags.largest_sigma(arrays["wind_speed"], quality.max_sigma, quality.max_sigma_slope)
    for index, retrieval in enumerate(axes.retrievals):
        for name in _SIGMAS:
            if retrieval in bits and name in arrays:
                arrays["turbulence_flag"][arrays[name][..., index] > limit] |= int(bits[retrieval])


def _leave_out_settling(arrays: Arrays, quality: Quality) -> None:
    """A lidar follows flakes and droplets. They drift with the wind, but their fall is not the air's."""
    sigma = _USUAL_SIGMA_W * arrays["wind_speed"]
    if "sigma_w" in arrays:
        # The first retrieval is nearest to what the beams saw.
        sigma = np.where(np.isfinite(arrays["sigma_w"][..., 0]), arrays["sigma_w"][..., 0], sigma)
    trusted = np.where(
        arrays["quality_flag"] & ~int(Flag.PRECIPITATION), np.nan, arrays["upward_air_velocity"]
    )
    times = flags.settling(trusted, sigma, quality.settling_velocity)
    arrays["turbulence_flag"][times] |= int(TurbulenceFlag.PRECIPITATION)
    for name in arrays.keys() & {"upward_air_velocity", "upward_air_velocity_se"}:
        arrays[name] = np.where(times[:, None], np.nan, arrays[name])


def _profiled(arrays: Arrays, axes: Axes) -> dict[str, Floats]:
    """What the laws are fitted to, each where its own flags let it count."""
    values = {name: arrays[name] for name in _PROFILED if name in arrays}
    if defaults := [axes.retrievals.index(name) for name in default_retrievals(axes.retrievals)]:
        for name in arrays.keys() & _SIGMAS:
            first, last = arrays[name][..., defaults[0]], arrays[name][..., defaults[-1]]
            values[name] = np.where(np.isfinite(first), first, last)
    return {name: np.where(good_cells(arrays, name), cells, np.nan) for name, cells in values.items()}
