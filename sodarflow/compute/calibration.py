"""The operator's calibration of the horizontal speeds, applied to the statistics of successive intervals."""

from collections.abc import Iterable, Sequence

import numpy as np

from sodarflow.arithmetic import ratio
from sodarflow.compute.exclusions import Arrays, gates_at
from sodarflow.compute.masts.sensors import CUP_SPEEDS
from sodarflow.config import Calibration
from sodarflow.records import Floats
from sodarflow.stats.cycles import Integers

_SPEEDS = ("wind_speed", "wind_speed_scalar", "wind_speed_of_gust", *CUP_SPEEDS)
_HORIZONTAL_SIGMAS = ("wind_speed_std", "sigma_u", "sigma_v", "sigma_east", "sigma_north")


def lines_at(calibration: Sequence[Calibration], heights: Floats) -> tuple[Floats, Floats]:
    """Each gate's slope and offset."""
    slopes, offsets = np.ones(len(heights)), np.zeros(len(heights))
    for one in calibration:
        gates = gates_at(one.heights, heights).any(axis=0)
        slopes[gates], offsets[gates] = one.slope, one.offset
    return slopes, offsets


def calibrated(
    arrays: Arrays, heights: Floats, periods: Iterable[tuple[Integers | slice, Sequence[Calibration]]]
) -> Arrays:
    """`periods` has some of the intervals with the calibration that holds for them. The last one wins."""
    periods = list(periods)
    if not any(calibration for _, calibration in periods):
        return arrays
    speed = arrays["wind_speed"]
    slope, offset = np.ones(speed.shape), np.zeros(speed.shape)
    for intervals, calibration in periods:
        slope[intervals], offset[intervals] = lines_at(calibration, heights)

    changed = {name: np.maximum(slope * arrays[name] + offset, 0) for name in _SPEEDS if name in arrays}
    growth = np.where(speed > 0, ratio(changed["wind_speed"], speed), slope)
    factors = {
        **dict.fromkeys(["wind_speed", *_HORIZONTAL_SIGMAS], slope),
        **dict.fromkeys(["eastward_wind", "northward_wind"], growth),
        **dict.fromkeys(["turbulence_intensity", "intensity_u", "intensity_v"], ratio(slope, growth)),
        **dict.fromkeys(["anisotropy_wu", "anisotropy_wv"], 1 / slope),
        "intensity_w": ratio(np.ones_like(growth), growth),
    }
    for name, values in arrays.items():
        if name not in changed and (factor := factors.get(name.removesuffix("_se"))) is not None:
            changed[name] = values * (factor[..., None] if values.ndim > 2 else factor)
    if "tke" in arrays:
        # An instrument's own energy may come without a sigma, or be less than its sigmas add up to.
        vertical = np.minimum(np.nan_to_num(arrays.get("sigma_w", 0)) ** 2 / 2, arrays["tke"])
        changed["tke"] = vertical + (arrays["tke"] - vertical) * slope[..., None] ** 2
    return arrays | changed
