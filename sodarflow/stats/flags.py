"""The flags that judge a cell by its profile. Cells are (time, height), with heights ascending."""

import numpy as np
from numpy.typing import NDArray

from sodarflow.stats.compiled import kernel

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def precipitation(upward: Floats, limit: float) -> Mask:
    """Falling here and at the three lowest gates with a value. A downdraft stops at the ground."""
    known = np.isfinite(upward)
    lowest = known & (known.cumsum(axis=1) <= 3)
    ordered = np.sort(np.where(lowest, upward, np.nan), axis=1)
    count = lowest.sum(axis=1, keepdims=True)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    return (upward < limit) & (np.take_along_axis(ordered, middle, 1).mean(axis=1, keepdims=True) < limit)


@kernel
def fixed_echoes(speed: Floats, valid: Mask, ratio: float, least_speed: float) -> Mask:
    """Gates far slower than both valid neighbours, as when a building returns the pulse."""
    echoes = np.zeros(speed.shape, np.bool_)
    for time in range(len(speed)):
        below = gate = -1
        for above in range(speed.shape[1]):
            if valid[time, above]:
                if below >= 0:
                    around = min(speed[time, below], speed[time, above])
                    echoes[time, gate] = around > least_speed and speed[time, gate] < ratio * around
                below, gate = gate, above
    return echoes


@kernel
def _agree(profile: Floats, one: int, other: int, tolerance: float, shear: float) -> bool:
    """`profile` has a line per gate: height, east, north, speed. Without a direction, speeds are compared."""
    difference = np.hypot(profile[one, 1] - profile[other, 1], profile[one, 2] - profile[other, 2])
    if np.isnan(difference):
        difference = abs(profile[one, 3] - profile[other, 3])
    return difference <= tolerance + shear * abs(profile[one, 0] - profile[other, 0])


@kernel
def _cut_off(winds: Floats, valid: Mask, tolerance: float, shear: float) -> Mask:
    found = np.zeros(valid.shape, np.bool_)
    gates = np.empty(valid.shape[1], np.int64)
    for time in range(len(valid)):
        profile, count = winds[time], 0
        for gate in range(valid.shape[1]):
            if valid[time, gate]:
                gates[count] = gate
                count += 1
        anchor = 0
        for index in range(count - 1):
            if _agree(profile, gates[index], gates[index + 1], tolerance, shear):
                anchor = index
                break
        for step in (-1, 1):
            accepted, index = anchor, anchor + step
            while 0 <= index < count:
                if _agree(profile, gates[accepted], gates[index], tolerance, shear):
                    accepted = index
                else:
                    found[time, gates[index]] = True
                index += step
    return found


def spikes(
    heights: Floats, east: Floats, north: Floats, speed: Floats, valid: Mask, tolerance: float, shear: float
) -> Mask:
    """Valid gates that cannot be reached from the lowest pair of agreeing gates, else from the lowest gate.

    Two gates agree if their winds differ by at most `tolerance` plus `shear` times their distance.
    """
    winds = np.stack(np.broadcast_arrays(heights, east, north, speed), axis=-1)
    return _cut_off(winds, valid, tolerance, shear)
