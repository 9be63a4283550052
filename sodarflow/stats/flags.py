"""The flags that judge a cell by its profile. Cells are (time, height), with heights ascending."""

import numpy as np
from numpy.typing import NDArray

from sodarflow.stats.compiled import kernel

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# With so few gates there is no majority, and the lowest is no surer than the others.
_GATES_OF_A_MAST = 3
# An echo lasts if it is in over this share of a day's profiles, and those are at least so many.
_OFTEN, _MANY = 0.2, 6


def _near_ground(values: Floats, known: Mask) -> Floats:
    """The median of the three lowest gates that are known, as (time, 1)."""
    lowest = known & (known.cumsum(axis=1) <= 3)
    ordered = np.sort(np.where(lowest, values, np.nan), axis=1)
    count = lowest.sum(axis=1, keepdims=True)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(ordered, middle, 1).mean(axis=1, keepdims=True)


def precipitation(upward: Floats, limit: float) -> Mask:
    """Falling here and at the three lowest gates with a value. A downdraft stops at the ground."""
    return (upward < limit) & (_near_ground(upward, np.isfinite(upward)) < limit)


def settling(upward: Floats, sigma: Floats, limit: float) -> Mask:
    """The times at which the lowest gates sink by more than their own sigma, as snow and drizzle do.

    Air does so neither in convection nor down a gentle slope, where the sigma grows with the mean.
    """
    return _near_ground(upward - np.fmin(limit, -sigma), np.isfinite(upward))[:, 0] < 0


@kernel
def _from_below(speed: Floats, valid: Mask) -> Floats:
    """For each valid gate, the speed of the nearest valid one below it. NaN if there is none."""
    below = np.full(speed.shape, np.nan)
    for time in range(len(speed)):
        last = np.nan
        for gate in range(speed.shape[1]):
            if valid[time, gate]:
                below[time, gate], last = last, speed[time, gate]
    return below


def fixed_echoes(speed: Floats, valid: Mask, ratio: float, least_speed: float, days: int = 1) -> Mask:
    """Gates far slower than both valid neighbours, as when a building returns the pulse.

    One profile shows that only in a fresh wind. So an echo that lasts costs its gate the whole of each of
    the equally long `days`: one in many of the day's profiles, or in their mean. The mean of n profiles is
    √n times surer, so it tells in a wind that is so much weaker, and where no gate above is valid.
    """
    below, above = _from_below(speed, valid), _from_below(speed[:, ::-1], valid[:, ::-1])[:, ::-1]
    around = np.minimum(below, above)
    echoes, judged = (around > least_speed) & (speed < ratio * around), np.isfinite(below)
    count, heard, own, beside = (
        np.where(judged, cells, 0).reshape(days, -1, speed.shape[1]).sum(axis=1)
        for cells in (judged, echoes, speed, np.fmin(below, above))
    )
    lasting = (heard > _OFTEN * count) | ((own < ratio * beside) & (beside > least_speed * np.sqrt(count)))
    return echoes | (valid & (lasting & (count >= _MANY)).repeat(len(speed) // days, axis=0))


def largest_sigma(speed: Floats, in_calm: float, slope: float) -> Floats:
    """Beyond this a sigma is no turbulence: convection gives some 2 m/s, rough ground 0.4 of the wind."""
    return in_calm + slope * speed


@kernel
def _excess(profile: Floats, one: int, other: int, shear: float) -> float:
    """How far two winds differ beyond what their distance allows. A gate's line is height, east, north."""
    difference = np.hypot(profile[one, 1] - profile[other, 1], profile[one, 2] - profile[other, 2])
    return difference - shear * abs(profile[one, 0] - profile[other, 0])


@kernel
def _without_lone_outliers(profile: Floats, gates: NDArray[np.int64], tolerance: float, shear: float) -> int:
    """Drop each gate that breaks the profile while its two neighbours agree better without it."""
    count = 1
    for index in range(1, len(gates) - 1):
        below, gate, above = gates[count - 1], gates[index], gates[index + 1]
        down, up = _excess(profile, below, gate, shear), _excess(profile, gate, above, shear)
        across = _excess(profile, below, above, 0.0)
        if max(down, up) <= tolerance or across > min(down, up, tolerance):
            gates[count] = gate
            count += 1
    gates[count] = gates[-1]
    return count + 1


@kernel
def _reached(profile: Floats, gates: NDArray[np.int64], anchor: int, tolerance: float, shear: float) -> Mask:
    """Moving away from the anchor, each gate that agrees with the last one accepted."""
    reached = np.zeros(len(profile), np.bool_)
    reached[gates[anchor]] = True
    for step in (-1, 1):
        accepted, index = anchor, anchor + step
        while 0 <= index < len(gates):
            if _excess(profile, gates[accepted], gates[index], shear) <= tolerance:
                accepted = index
                reached[gates[index]] = True
            index += step
    return reached


@kernel
def _sound(profile: Floats, gates: NDArray[np.int64], tolerance: float, shear: float) -> Mask:
    """The gates reached from the best pair of neighbours that agree. None, if there is no such pair."""
    gates = gates[: _without_lone_outliers(profile, gates, tolerance, shear)]
    best, seen = np.zeros(len(profile), np.bool_), np.zeros(len(profile), np.bool_)
    for index in range(len(gates) - 1):
        if not seen[gates[index]] and _excess(profile, gates[index], gates[index + 1], shear) <= tolerance:
            reached = _reached(profile, gates, index, tolerance, shear)
            # Signals weaken with height, so a higher stretch must outnumber what it would condemn.
            if (reached & ~best).sum() > 2 * (best & ~reached).sum():
                best = reached
            seen |= reached
    return best


@kernel
def _is_smooth(profile: Floats, valid: Mask, tolerance: float, shear: float) -> bool:
    """Whether there are several valid gates, and each agrees with the one below. Most profiles are so."""
    below, pairs = -1, 0
    for gate in range(len(valid)):
        if valid[gate]:
            if below >= 0 and not _excess(profile, below, gate, shear) <= tolerance:
                return False
            below, pairs = gate, pairs + (below >= 0)
    return pairs > 0


@kernel
def _cut_off(winds: Floats, valid: Mask, tolerance: float, shear: float) -> Mask:
    sound, agreeing = valid.copy(), np.zeros(len(valid), np.bool_)
    for time in range(len(valid)):
        if _is_smooth(winds[time], valid[time], tolerance, shear):
            agreeing[time] = True
        elif valid[time].sum() > 1:
            sound[time] = _sound(winds[time], np.flatnonzero(valid[time]), tolerance, shear)
            agreeing[time] = sound[time].any()
    witnesses = np.flatnonzero(agreeing)
    for time in range(len(valid)):
        if valid[time].any() and not sound[time].any():
            gates, anchor, least = np.flatnonzero(valid[time]), 0, np.inf
            if valid.shape[1] <= _GATES_OF_A_MAST and len(witnesses):
                other = witnesses[np.abs(witnesses - time).argmin()]
                for index in range(len(gates)):
                    now, then = winds[time, gates[index]], winds[other, gates[index]]
                    change = np.hypot(now[1] - then[1], now[2] - then[2])
                    if change < least:
                        anchor, least = index, change
            sound[time] = _reached(winds[time], gates, anchor, tolerance, shear)
    return valid & ~sound


def spikes(
    heights: Floats, east: Floats, north: Floats, valid: Mask, tolerance: float, shear: float, days: int = 1
) -> Mask:
    """Valid gates that cannot be reached from the lowest pair of agreeing gates.

    Two gates agree if their winds differ by at most `tolerance` plus `shear` times their distance. A higher
    pair takes the place of the lowest if it saves over twice the gates that it loses. With no such pair the
    lowest gate is trusted, or on a mast the one that has changed least from the nearest time with a pair.
    That time is sought within the day, if the cells are those of several equally long `days`.
    """
    winds = np.stack(np.broadcast_arrays(heights, east, north), axis=-1)
    by_day = zip(np.split(winds, days), np.split(valid, days), strict=True)
    return np.concatenate([_cut_off(blowing, known, tolerance, shear) for blowing, known in by_day])
